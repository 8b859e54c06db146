"""xlsx, through openpyxl, under the rules for delimited text."""

import warnings
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import datetime, time, timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError
from zipfile import BadZipFile, ZipFile

from drivers.formats.text.lines import Lines
from drivers.formats.text.packed import check_unpacked_size
from drivers.formats.text.table import Table, open_table
from drivers.kinds import Hints
from drivers.recording import Recording
from stream_core.errors import InputError

_ROWS_GLANCED_AT = 200


def is_spreadsheet(_path: Path, head: bytes) -> bool:
    """Whether the file is a zip archive, as xlsx is."""
    return head.startswith(b"PK\3\4")


def open_spreadsheet(path: Path, hints: Hints) -> Recording:
    """Open the sheet that has the most numbers near its top."""
    with _workbook(path) as book:
        counts = {
            sheet.title: sum(map(_has_number, islice(_cells(sheet), _ROWS_GLANCED_AT))) for sheet in book.worksheets
        }
    title = max(counts, key=counts.__getitem__)
    recording = open_table(path, Table("xlsx", partial(_lines, path, title)), hints)
    if len(counts) == 1:
        return recording
    return replace(recording, notices=(f"Of {len(counts)} sheets, only {title!r} is read.", *recording.notices))


@contextmanager
def _workbook(path: Path) -> Iterator[Any]:
    import openpyxl

    try:
        with path.open("rb") as file:
            with ZipFile(file) as archive:
                unpacked = sum(member.file_size for member in archive.infolist())
            check_unpacked_size(path.stat().st_size, unpacked, "If you trust it, save it as CSV.")
            # It warns of styles and extensions that it does not keep.
            with warnings.catch_warnings(action="ignore"):
                book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            with closing(book):
                yield book
    except (BadZipFile, KeyError, ParseError, EOFError, zlib.error) as error:
        raise InputError(f"This is no whole xlsx workbook ({error}). Save it again as xlsx or CSV.") from None


def _cells(sheet: Any) -> Iterator[tuple[object, ...]]:
    # Some programs write a wrong size, which would cut the table short.
    sheet.reset_dimensions()
    yield from sheet.iter_rows(values_only=True)


def _has_number(row: tuple[object, ...]) -> bool:
    return any(isinstance(cell, int | float) for cell in row)


def first_sheet_lines(path: Path) -> Lines:
    """The rows of the first sheet, as lines with tabs."""
    with _workbook(path) as book:
        title = book.worksheets[0].title
    return _lines(path, title)


def _lines(path: Path, title: str) -> Lines:
    with _workbook(path) as book:
        width = max(map(len, islice(_cells(book[title]), _ROWS_GLANCED_AT)), default=0)
        for number, row in enumerate(_cells(book[title]), 1):
            yield number, "\t".join([*map(_text, row), *[""] * (width - len(row))])


def _text(cell: object) -> str:
    if isinstance(cell, datetime | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes:.0f}:{seconds:09.6f}"
    return "" if cell is None else " ".join(str(cell).replace('"', " ").split())
