"""Opening xlsx through openpyxl, with the slips mended that other programs make and Excel forgives."""

import re
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from io import BytesIO
from pathlib import Path
from typing import IO, Any
from zipfile import BadZipFile, ZipFile

from drivers.formats.extra import reading
from drivers.formats.limits import check_count, check_unpacked_text
from stream_core.errors import InputError

_ZIP_MARK = b"PK\3\4"
# Excel keeps a workbook that has a password in this older container, as it does an .xls.
_OLD_OFFICE_MARK = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_IS_ENCRYPTED = 1
_LAST_ROW = 1 << 20
_SAVE_AGAIN = "Save it again as xlsx or CSV."

_NO_NUMBER = re.compile(rb"(?<=v>)\s*[+-]?(?i:nan|inf|infinity|na|null|none)\s*(?=</)")
_DECIMAL_COMMA = re.compile(rb"(?<=v>)([+-]?\d*),(?=\d+(?:[eE][+-]?\d+)?</)")
_ODD_ROW_NUMBER = re.compile(rb"""(row\s[^<>]{0,500}?)\br=["'](?!\d{1,6}["'])([^"'<>]*)["']""")


def is_workbook(_path: Path, head: bytes) -> bool:
    """Whether the file is in one of Excel's containers."""
    return head.startswith((_ZIP_MARK, _OLD_OFFICE_MARK))


class Workbook:
    """An open workbook. `titles` are those of its sheets, and `lost` those of sheets that it names but lacks."""

    def __init__(self, book: Any, named: list[str], file_bytes: int) -> None:
        self.titles: list[str] = [sheet.title for sheet in book.worksheets]
        self.lost = sorted(set(named) - set(book.sheetnames))
        self._book = book
        self._file_bytes = file_bytes
        self._cells_read = 0

    def rows(self, title: str) -> Iterator[tuple[int, tuple[object, ...]]]:
        """The number and the values of each row that has cells."""
        sheet = self._book[title]
        # Some programs write a wrong size, which would cut the table short.
        sheet.reset_dimensions()
        for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
            self._cells_read += len(row) or 1
            check_count(self._cells_read, "cells", self._file_bytes)
            if row:
                yield number, row


@contextmanager
def open_workbook(path: Path) -> Iterator[Workbook]:
    """Open a workbook for its values. Whatever goes wrong while it is open is raised as an InputError."""
    from openpyxl.reader.excel import ExcelReader

    file_bytes = path.stat().st_size
    with reading("xlsx"), path.open("rb") as file, _checked_archive(file, file_bytes) as archive:
        # It warns of styles and extensions that it does not keep.
        with warnings.catch_warnings(action="ignore"):
            reader = ExcelReader(file, read_only=True, data_only=True, keep_links=False)
            reader.archive = archive
            reader.read()
        with closing(reader.wb) as book:
            if not book.worksheets:
                raise InputError(f"The workbook's sheets are missing. {_SAVE_AGAIN}")
            yield Workbook(book, [sheet.name for sheet in reader.parser.sheets], file_bytes)


def _checked_archive(file: IO[bytes], file_bytes: int) -> ZipFile:
    if file.read(len(_OLD_OFFICE_MARK)) == _OLD_OFFICE_MARK:
        raise InputError("This workbook has a password, or is an old .xls. Save it as xlsx or CSV, without a password.")
    try:
        archive = _MendedArchive(file)
    except BadZipFile:
        raise InputError(f"This is no whole xlsx workbook. {_SAVE_AGAIN}") from None
    members = archive.infolist()
    check_unpacked_text(sum(member.file_size for member in members), file_bytes, "If you trust it, save it as CSV.")
    check_count(len(members), "arrays", file_bytes)
    if any(member.flag_bits & _IS_ENCRYPTED for member in members):
        raise InputError("This file is encrypted. Save it as xlsx or CSV, without a password.")
    if "[Content_Types].xml" not in archive.namelist():
        raise InputError(
            f"This zip archive is no whole xlsx workbook. Unpack it, if it holds signal files. {_SAVE_AGAIN}"
        )
    return archive


class _MendedArchive(ZipFile):
    def open(self, name: Any, *arguments: Any, **options: Any) -> Any:
        member = super().open(name, *arguments, **options)
        if name == "xl/styles.xml":
            with member:
                return BytesIO(_number_formats(member.read()))
        return _MendedSheet(member) if "worksheets/" in name and name.endswith(".xml") else member


def _number_formats(styles: bytes) -> bytes:
    """Reduce the styles to the formats of numbers, which tell dates from them. openpyxl refuses many of the others."""
    formats = b"".join(re.findall(rb'<numFmt (?:\s*(?:numFmtId="\d+"|formatCode="[^"]*")){2}\s*/>', styles))
    cell_styles = re.split(rb"</?(?:\w+:)?cellXfs\b", styles)[1:2]
    entries = re.findall(rb"<(?:\w+:)?xf\b([^<>]*)>", b"".join(cell_styles))
    numbers = (found[1] if (found := re.search(rb'numFmtId="(\d+)"', entry)) else b"0" for entry in entries)
    listed = b"".join(b'<xf numFmtId="%b"/>' % number for number in numbers)
    return b"<styleSheet><numFmts>%b</numFmts><cellXfs>%b</cellXfs></styleSheet>" % (formats, listed)


class _MendedSheet:
    """A sheet's XML, mended as it is read: NaN becomes an empty cell, and a decimal comma a point."""

    def __init__(self, member: IO[bytes]) -> None:
        self._member = member
        self._rest = b""

    def __enter__(self) -> "_MendedSheet":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._member.close()

    def read(self, size: int = -1) -> bytes:
        """Read about `size` bytes, up to the end of a row, so that no cell is cut in two."""
        pieces = [self._rest]
        self._rest = b""
        while piece := self._member.read(size):
            whole, row_end, rest = piece.rpartition(b"row>")
            if row_end:
                pieces += [whole, row_end]
                self._rest = rest
                break
            pieces.append(piece)
        text = _NO_NUMBER.sub(b"", b"".join(pieces))
        text = _DECIMAL_COMMA.sub(rb"\1.", text)
        return _ODD_ROW_NUMBER.sub(_possible_row_number, text)


def _possible_row_number(match: re.Match[bytes]) -> bytes:
    """A row whose number Excel could not have given loses it, and so follows the row before."""
    number = match[2]
    is_possible = number.isdigit() and len(number) < 8 and int(number) <= _LAST_ROW
    return match[0] if is_possible else match[1]
