"""xlsx, through openpyxl, under the rules for delimited text."""

from dataclasses import replace
from datetime import datetime, time, timedelta
from functools import partial
from itertools import islice
from pathlib import Path

from drivers.formats.text.lines import Lines
from drivers.formats.text.table import Table, open_table
from drivers.formats.workbooks import open_workbook
from drivers.kinds import Hints
from drivers.recording import Recording

_ROWS_GLANCED_AT = 200


def open_spreadsheet(path: Path, hints: Hints) -> Recording:
    """Open the sheet that has the most numbers near its top."""
    with open_workbook(path) as book:
        counts = {
            title: sum(_has_number(row) for _, row in islice(book.rows(title), _ROWS_GLANCED_AT))
            for title in book.titles
        }
    title = max(counts, key=counts.__getitem__)
    recording = open_table(path, Table("xlsx", partial(_lines, path, title)), hints)
    notices = [f"The sheet {lost!r} is missing from the workbook." for lost in book.lost[:3]]
    if len(counts) > 1:
        notices.append(f"Of {len(counts)} sheets, only {title!r} is read.")
    return replace(recording, notices=(*notices, *recording.notices))


def _has_number(row: tuple[object, ...]) -> bool:
    return any(isinstance(cell, int | float) for cell in row)


def _lines(path: Path, title: str) -> Lines:
    with open_workbook(path) as book:
        width = max((len(row) for _, row in islice(book.rows(title), _ROWS_GLANCED_AT)), default=0)
        for number, row in book.rows(title):
            yield number, "\t".join([*map(_text, row), *[""] * (width - len(row))])


def _text(cell: object) -> str:
    if isinstance(cell, datetime | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes:.0f}:{seconds:09.6f}"
    return "" if cell is None else " ".join(str(cell).replace('"', " ").split())
