"""Removing temporary files when the process is told to end, which by default skips every ``finally``."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import NoReturn

SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]

_cleanups: list[Callable[[], object]] = []


@contextlib.contextmanager
def cleaning_up(cleanup: Callable[[], object]) -> Iterator[None]:
    """Call `cleanup` when the block ends, even if a signal ends the process there. It may be called twice.

    A signal that the program handles or ignores is left to it. Only the main thread can catch one.
    """
    in_main = threading.current_thread() is threading.main_thread()
    unhandled = [number for number in SIGNALS if in_main and signal.getsignal(number) is signal.SIG_DFL]
    with contextlib.ExitStack() as undo:
        _cleanups.append(cleanup)
        undo.callback(_cleanups.remove, cleanup)
        for number in unhandled:
            undo.callback(signal.signal, number, signal.SIG_DFL)
            signal.signal(number, _clean_up_and_end)
        undo.callback(cleanup)
        yield


def _clean_up_and_end(number: int, _: object) -> NoReturn:
    for cleanup in _cleanups.copy():
        with contextlib.suppress(OSError):
            cleanup()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    raise SystemExit(128 + number)  # a container's first process outlives a signal that it does not handle
