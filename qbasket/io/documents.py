"""What market and scenario files share: TOML, a format version, and no unknown keys."""

import codecs
import contextlib
import pathlib
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import tomli_w

from qbasket.checks import brief, suggestion
from qbasket.errors import InputError
from qbasket.io.atomic import replacing
from qbasket.io.paths import read_bytes

MAX_BYTES = 128_000_000
OTHER_FORMATS = (".csv", ".xlsx", ".json")

# tomli_w gives each entry a line, and escapes line breaks in text, so this matches only arrays of numbers or dates.
TALL_ARRAY = re.compile(r"\[\n((?: +[-+.e\d]+,\n)+) *\]")


@contextlib.contextmanager
def blaming(place: object) -> Iterator[None]:
    """Begin any `InputError` with the place that it came from."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def read_document(path: pathlib.Path, newest_version: int = 1) -> dict[str, Any]:
    """The keys of a TOML file, less its format version, which is checked."""
    data = read_bytes(path, MAX_BYTES)
    with blaming(path):
        _check_suffix(path)
        _check_size(data)
        text = _decoded(data)
        try:
            document = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"this is not valid TOML: {error}; {_remedy(text, str(error))}") from None
        version = document.pop("format_version", 1)
        if type(version) is not int or version < 1:
            raise InputError(f"format_version must be a whole number from 1, not {brief.repr(version)}")
        if version > newest_version:
            raise InputError(
                f"its format_version is {version}, but this qbasket reads up to version {newest_version}; "
                "upgrade to a newer qbasket"
            )
    return document


def write_document(document: Mapping[str, Any], path: pathlib.Path, version: int = 1) -> None:
    """Write the keys as TOML under a format version, atomically."""
    text = tomli_w.dumps({"format_version": version, **document})
    text = TALL_ARRAY.sub(lambda array: f"[{' '.join(array[1].split()).rstrip(',')}]", text)
    with blaming(f"cannot write {path}"):
        _check_suffix(path)
        try:
            data = text.encode()
        except UnicodeEncodeError as error:
            raise InputError(f"a name holds {text[error.start]!r}, which is not valid Unicode; rename it") from None
        _check_size(data)
    with replacing(path) as stream:
        stream.write(data)


def section(
    value: Any, name: str, known: Collection[str] | None = None, required: Collection[str] = ()
) -> dict[str, Any]:
    """A TOML table that has the required keys, and only known ones."""
    if not isinstance(value, dict):
        raise InputError(f"{name} must be a table of keys, not {brief.repr(value)}")
    for key in value:
        if known is not None and key not in known:
            raise InputError(f"{name} has the unknown key {brief.repr(key)}; {suggestion(key, known)}")
    for key in required:
        if key not in value:
            raise InputError(f"{name} has no {key}; add it")
    return value


def _remedy(text: str, error: str) -> str:
    line = re.search(r"at line (\d+)", error)
    if re.search(r'"[^"]*\\', text.split("\n")[int(line[1]) - 1 if line else -1]):
        return "a backslash starts an escape here, so write a path with forward slashes, or in single quotes"
    return 'write text as "text", numbers as 0.04 and dates as 2026-06-19'


def _check_suffix(path: pathlib.Path) -> None:
    if path.suffix.lower() in OTHER_FORMATS:
        raise InputError(f"markets and scenarios are kept in TOML, not in {path.suffix} files; name a .toml file")


def _check_size(data: bytes) -> None:
    if len(data) > MAX_BYTES:
        raise InputError(f"a TOML file may hold at most {MAX_BYTES / 1e6:g} MB; keep large tables in CSV files")


def _decoded(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    else:  # TOML starts with an ASCII character, so a zero beside it betrays UTF-16
        encoding = {0: "utf-16-be", 1: "utf-16-le"}.get(data[:2].find(0), "utf-8-sig")
    try:
        return re.sub("\r+\n?", "\n", data.decode(encoding))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is neither UTF-8 nor UTF-16; save the file as UTF-8") from None
