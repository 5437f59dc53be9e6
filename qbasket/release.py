"""Telling one copy of qbasket from another. Two commits can share a version number, so it goes by the source."""

import hashlib
import importlib.resources
from collections.abc import Iterator
from importlib.resources.abc import Traversable


def _sources(folder: Traversable) -> Iterator[bytes]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.name.endswith(".py") and entry.name.removesuffix(".py").isidentifier():
            yield entry.name.encode()
            yield entry.read_bytes().replace(b"\r\n", b"\n")
        elif entry.name.isidentifier() and entry.name != "__pycache__" and entry.is_dir():
            yield from _sources(entry)


#: Read once, so that a process which outlives an upgrade still answers for the code that it runs.
CHECKSUM = hashlib.sha256(b"\0".join(_sources(importlib.resources.files("qbasket")))).hexdigest()[:12]
