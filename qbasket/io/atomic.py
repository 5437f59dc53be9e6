"""Writing a file whole, or not at all."""

import contextlib
import os
import pathlib
import secrets
import shutil
from collections.abc import Iterator
from typing import BinaryIO

from qbasket.errors import InputError
from qbasket.io.termination import cleaning_up


@contextlib.contextmanager
def replacing(path: pathlib.Path) -> Iterator[BinaryIO]:
    """A stream that takes the file's place, and its permissions, once the block ends well. Links are followed."""
    with _draft_of(path) as (target, draft, stream):
        yield stream
        stream.flush()
        os.fsync(stream.fileno())
        stream.close()
        os.replace(draft, target)


def check_writable(path: pathlib.Path) -> None:
    """Raise now what `replacing` would raise at its start."""
    with _draft_of(path):
        pass


@contextlib.contextmanager
def _draft_of(path: pathlib.Path) -> Iterator[tuple[pathlib.Path, pathlib.Path, BinaryIO]]:
    """The real file, and a new one beside it that is removed afterwards."""
    try:
        target = pathlib.Path(os.path.realpath(path))
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {target.parent}; create it first")
        exists = os.path.lexists(target)
        if exists and not target.is_file():
            raise InputError(f"cannot write {path}: it is not an ordinary file; choose another name")
        if exists and not os.access(target, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only; choose another name")
        draft = target.with_name(f".qbasket-{secrets.token_hex(8)}.tmp")
        with cleaning_up(lambda: draft.unlink(missing_ok=True)), draft.open("xb") as stream:
            if exists:  # before any data, which may be private
                _copy_permissions(target, draft)
            yield target, draft, stream
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error


def _copy_permissions(source: pathlib.Path, destination: pathlib.Path) -> None:
    if hasattr(os, "chown"):
        status = source.stat()
        for owner, group in (-1, status.st_gid), (status.st_uid, -1):
            with contextlib.suppress(OSError):  # only root may give a file away
                os.chown(destination, owner, group)
    shutil.copymode(source, destination)
