"""Finding the encoding of a text file."""

import codecs
import io
import re

from qbasket.checks import brief
from qbasket.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "cp936", "cp949", "cp950"]
SAMPLE_BYTES = 4096


def open_text(name: str, data: bytes, given: str | None) -> tuple[io.TextIOWrapper, str | None]:
    """The bytes as a stream of text, with the line ends as they were saved; and the encoding, if it is only a guess.

    A byte-order mark outranks `given`.
    """
    declared = next((encoding for mark, encoding in MARKS.items() if data.startswith(mark)), None)
    if given is not None and not declared:
        return _opened_as(name, data, given), None
    encoding = declared or _unmarked_utf16(data[:SAMPLE_BYTES]) or "utf-8"
    if encoding.startswith("utf-8") and data.count(0, 0, SAMPLE_BYTES) > 3:
        raise InputError(f"{name} is neither text nor an .xlsx workbook; save it as CSV or .xlsx")
    guess = None
    try:
        data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"{name} is damaged: byte {error.start} is not {encoding}; save it again") from None
        guess = _code_page(data)
    return io.TextIOWrapper(io.BytesIO(data), guess or encoding, errors="replace", newline=""), guess


def _opened_as(name: str, data: bytes, encoding: str) -> io.TextIOWrapper:
    try:
        return io.TextIOWrapper(io.BytesIO(data.decode(encoding).encode()), "utf-8", newline="")
    except UnicodeError as error:
        raise InputError(f"{name} is not in the encoding {encoding!r} ({error}); name another, or none") from None
    except (LookupError, TypeError, ValueError):
        raise InputError(f"encoding must be a name such as 'cp1250', not {brief.repr(encoding)}") from None


def _unmarked_utf16(sample: bytes) -> str | None:
    """In UTF-16, one of the two bytes of every digit and delimiter is zero."""
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if abs(even - odd) <= len(sample) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _code_page(data: bytes) -> str:
    """Western European, unless whole words lie outside ASCII: detectors misjudge a few accents."""
    text = data.decode("utf-8", errors="replace")
    broken = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", errors="ignore")) > 4 * broken:
        return "utf-8"  # with a stray byte
    word = re.search(rb"[\x80-\xff]{4}", data)
    if word is None:
        return "cp1252"
    from charset_normalizer import from_bytes

    sample = data[max(word.start() - SAMPLE_BYTES, 0) : word.start() + SAMPLE_BYTES]
    words = re.findall(rb"(?:[\x80-\xff][\x40-\x7e]?)+", sample)
    best = from_bytes(b" ".join(words), cp_isolation=OTHER_SCRIPTS).best()
    return best.encoding if best else "cp1252"
