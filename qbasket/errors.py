"""The errors that qbasket raises and the warnings that it gives."""

import sys
import types
import warnings
from collections.abc import Iterable


class QBasketError(Exception):
    """The base of every qbasket error."""


class InputError(QBasketError, ValueError):
    """The input is wrong, or beyond a documented size limit."""


class NotApplicableError(QBasketError):
    """This engine cannot price this process or contract, or would take minutes."""


class ConvergenceError(QBasketError):
    """The method ran and found no answer."""


class QBasketWarning(UserWarning):
    """The base of every qbasket warning."""


class AccuracyWarning(QBasketWarning):
    """A number may be wrong: a tolerance was missed, an approximation is far off, or an input looks like a slip."""


class ExpiredWarning(QBasketWarning):
    """The option has expired."""


class ExpiryMessage(str):
    """A warning's text that `warn` gives as an `ExpiredWarning`."""

    __slots__ = ()


def about(subject: str, message: str) -> str:
    """The message with its subject in front. It stays the same kind of warning."""
    return type(message)(f"{subject}: {message}")


def warn(messages: Iterable[str]) -> None:
    """Give each message as a warning that points at the user's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and _is_ours(frame):
        frame, level = frame.f_back, level + 1
    for message in messages:
        category = ExpiredWarning if isinstance(message, ExpiryMessage) else AccuracyWarning
        warnings.warn(str(message), category, stacklevel=level)


def _is_ours(frame: types.FrameType) -> bool:
    """attrs counts, since it stands between an assignment and our checks."""
    package = frame.f_globals.get("__name__", "").partition(".")[0]
    return package in ("qbasket", "attr") or frame.f_code.co_filename.startswith("<attrs generated")
