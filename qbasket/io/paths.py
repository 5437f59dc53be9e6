"""Finding a user's file, and reading it."""

import os
import pathlib

from qbasket.checks import brief
from qbasket.errors import InputError


def as_path(path: str | os.PathLike[str]) -> pathlib.Path:
    """A file's path, with ``~`` expanded."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"path must be a file's name, not {brief.repr(path)}{backslash_hint(path)}")
    return pathlib.Path(os.path.expanduser(path))


def read_bytes(path: pathlib.Path, limit: int) -> bytes:
    """The file's contents, cut off one byte beyond the limit. A pipe does not tell its size beforehand."""
    try:
        with path.open("rb") as stream:
            return stream.read(limit + 1)
    except OSError as error:
        hint = backslash_hint(path)
        raise InputError(f"cannot read {repr(str(path)) if hint else path}: {error.strerror}{hint}") from None


def backslash_hint(path: object) -> str:
    """The remedy for a Windows path whose backslashes became control characters, as in ``"C:\\temp"``, or nothing."""
    if isinstance(path, str | os.PathLike) and any(character < " " for character in str(path)):
        return "; a backslash in it was read as an escape, so write the path with forward slashes, or as a raw string"
    return ""
