"""Keeps a small workbook from taking minutes or gigabytes.

openpyxl builds most parts of a workbook whole in memory, and a sheet one whole row at a time.
So the elements of each part are counted before it gets to see them.
"""

import io
import re
import zipfile
from typing import IO, Any

from midroll.common.errors import InvalidError, TooLargeError
from midroll.history.table import MAX_BYTES, MAX_CELLS, check_size, check_width, too_large

_MAX_PARTS = 5_000
_MAX_AT_ONCE = 150_000
"""Elements in one row, in one shared string, or in the parts that are read whole."""
_MAX_OPENED_BYTES = 6 * MAX_BYTES
"""A sheet is opened up to four times, and any number of sheets can name one part."""
_ROW_END = re.compile(rb"</(?:\w{1,20}:)?(?:row|si)>|<(?:\w{1,20}:)?(?:row|si)\b[^<>]{0,500}/>")


class BoundedArchive(zipfile.ZipFile):
    def __init__(self, content: bytes) -> None:
        self.fp = None  # which the destructor expects
        if content.count(b"PK\x01\x02") > _MAX_PARTS:
            raise _too_intricate()
        super().__init__(io.BytesIO(content))
        parts = self.infolist()
        if sum(part.file_size for part in parts) > MAX_BYTES:
            raise too_large(f"{MAX_BYTES // 1_000_000} MB once unpacked")
        # Other methods unpack without a bound, and no spreadsheet writes them.
        usual = {part.compress_type for part in parts} <= {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}
        if not usual or "[Content_Types].xml" not in self.namelist():
            raise InvalidError("it is a zip archive but not xlsx. Unpack it, or save it as xlsx.")
        self._checked: set[str] = set()
        self._opened_bytes = self._elements_read_whole = 0

    def read(self, name: Any, pwd: Any = None) -> bytes:
        xml = self._unpacked(name)
        self._elements_read_whole += _elements(xml)
        if self._elements_read_whole > _MAX_AT_ONCE:
            raise _too_intricate()
        return xml

    def open(self, name: Any, *arguments: Any, **options: Any) -> IO[bytes]:
        if name not in self._checked:
            _check_rows(self._unpacked(name))
            self._checked.add(name)
        self._opened_bytes += self.getinfo(name).file_size + 100_000
        if self._opened_bytes > _MAX_OPENED_BYTES:
            raise _too_intricate()
        return super().open(name, *arguments, **options)

    def _unpacked(self, name: str) -> bytes:
        with super().open(name) as part:
            xml = part.read(self.getinfo(name).file_size)  # with no size, a false one is no limit
        if b"<!DOCTYPE" in xml.replace(b"\0", b""):  # also in UTF-16
            raise InvalidError("its XML defines entities, as no spreadsheet's does. Save it again.")
        return xml


def _check_rows(xml: bytes) -> None:
    elements = _elements(xml)
    if elements <= _MAX_AT_ONCE:
        return
    if elements > MAX_CELLS:
        raise too_large(f"{MAX_CELLS:,} cells")
    rows = start = 0
    for rows, end in enumerate(_ROW_END.finditer(xml), start=1):
        check_size(rows)
        if end.start() - start > _MAX_AT_ONCE and _elements(xml[start : end.end()]) > _MAX_AT_ONCE:
            raise _too_intricate()
        start = end.end()
    if _elements(xml[start:]) > _MAX_AT_ONCE:
        raise _too_intricate()
    check_width(elements // (3 * rows))  # a cell is up to three elements


def _elements(xml: bytes) -> int:
    """With a tenth of the attributes, of which one element can have millions."""
    return xml.count(b"<") - xml.count(b"</") + (xml.count(b'="') + xml.count(b"='")) // 10


def _too_intricate() -> TooLargeError:
    return TooLargeError(
        "it is past the limit on the cells in a row, or on a workbook's sheets and styles. Save"
        " the counts as CSV, one reading a row."
    )
