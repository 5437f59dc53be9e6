"""Workbooks saved as Strict Open XML, which differ from the usual kind in the names of their schemas."""

import io
import re
import zipfile

_STRICT = b"http://purl.oclc.org/ooxml/"
_SCHEMA = re.compile(re.escape(_STRICT) + rb"(\w+)/")


def as_transitional(data: bytes) -> bytes:
    """The workbook under the names that openpyxl knows."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "_rels/.rels" not in archive.namelist() or _STRICT not in archive.read("_rels/.rels"):
            return data
        with zipfile.ZipFile(copy := io.BytesIO(), "w") as renamed:
            for part in archive.namelist():
                renamed.writestr(part, _SCHEMA.sub(rb"http://schemas.openxmlformats.org/\1/2006/", archive.read(part)))
    return copy.getvalue()
