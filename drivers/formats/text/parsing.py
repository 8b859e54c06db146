"""The lines of a table as numbers: whole passages at once where they are regular, and otherwise line by line."""

import math
import re
import struct
from array import array
from bisect import bisect_right
from collections.abc import Sequence
from contextlib import closing, suppress
from copy import copy
from typing import Protocol

import msgspec
import numpy as np
from numpy.typing import NDArray

from drivers.formats.text.cells import MISSING, Clock, is_stamped_message, is_value, to_number
from drivers.formats.text.layout import Column, Layout, is_comment, split
from drivers.formats.text.lines import Passage, Passages, trimmed
from drivers.formats.text.spool import Spool
from stream_core.errors import InputError
from stream_core.numeric.arrays import Floats

# A row of plain numbers is also a JSON list, and this parser rounds as `float` does at several times its speed.
_JSON_NUMBERS = msgspec.json.Decoder(list[float])
_JSON_OR_NULL = msgspec.json.Decoder(list[float | None])
_LONGEST_FOOTER = 30
_LINES_NAMED = 3
_WORD = re.compile(r"[^\W\d]{2}")


class LineList:
    """Counts lines, and remembers the first few."""

    def __init__(self, numbers: Sequence[int] = ()) -> None:
        self.count = len(numbers)
        self._first = list(numbers[:_LINES_NAMED])

    def add(self, number: int) -> None:
        """Count one more line."""
        self.count += 1
        if len(self._first) < _LINES_NAMED:
            self._first.append(number)

    def __str__(self) -> str:
        more = f" and {self.count - len(self._first)} more" if self.count > len(self._first) else ""
        return f"line{'s' if self.count > 1 else ''} {', '.join(map(str, self._first))}{more}"


class Rows(Protocol):
    """A table's rows, or some of them. `filled` is the number of rows up to each column's last value."""

    spool: Spool
    filled: NDArray[np.intp]

    def line_of(self, row: int) -> int:
        """The line of the file that a row came from."""


class Numbers:
    """All rows of a table, with a place in `spool` for each of the layout's columns.

    A line of words is skipped. A damaged line is refused, unless it is at the end or `skip_damaged` is set.
    """

    def __init__(self, passages: Passages, layout: Layout, skip_damaged: bool = False) -> None:
        self.spool = Spool(len(layout.columns))
        self.filled = np.zeros(len(layout.columns), int)
        """The number of rows up to each column's last value."""
        self.notices: list[str] = []
        self._layout = layout
        self._skip_damaged = skip_damaged
        self._clocks = {column.position: Clock(column.stamps) for column in layout.columns if column.stamps}
        self._wordy = LineList()
        self._damaged = LineList()
        self._remarked = LineList()
        self._error: InputError | None = None
        # Each row from which line numbers run on by one, and its line.
        self._run_rows = array("q")
        self._run_lines = array("q")
        with closing(passages):
            for passage in passages:
                self._add(passage)
        if not self.spool.count:
            raise self._error or InputError("No row holds numbers. Save one sample a line and one channel a column.")
        if self._skip_damaged and self._damaged.count > self.spool.count:
            raise InputError(f"Most lines are garbled or unlike the others: {self._damaged}. Save one sample a line.")
        self.notices += filter(None, (clock.calendar.notice for clock in self._clocks.values()))
        if self._wordy.count:
            self.notices.append(f"Skipped as words or comments among the numbers: {self._wordy}.")
        if self._damaged.count:
            self.notices.append(f"Skipped as cut short, garbled or no sample: {self._damaged}.")
        if self._remarked.count:
            self.notices.append(f"Words beyond the last column are left out: {self._remarked}.")

    def line_of(self, row: int) -> int:
        """The line of the file that a row came from."""
        run = bisect_right(self._run_rows, row) - 1
        return int(self._run_lines[run] + row - self._run_rows[run])

    def lines_of(self, rows: NDArray[np.intp]) -> NDArray[np.intp]:
        """The lines of the file that these rows came from."""
        run_rows = np.asarray(self._run_rows)
        runs = np.searchsorted(run_rows, rows, "right") - 1
        return np.asarray(np.asarray(self._run_lines)[runs] + rows - run_rows[runs])

    def _add(self, passage: Passage) -> None:
        numbers, text, is_open = passage
        if numbers[-1] < self._layout.first_line:
            return
        if above := bisect_right(numbers, self._layout.first_line - 1):
            numbers = numbers[above:]
            text = text.split("\n", above)[-1]
        rows = None if self._error else self._at_once(text, len(numbers))
        if rows is None:
            numbers, rows = self._line_by_line(numbers, text, numbers[-1] if is_open else 0)
        if not len(rows):
            return
        runs = [0] if isinstance(numbers, range) else [0, *(np.flatnonzero(np.diff(numbers) != 1) + 1)]
        self._run_rows.extend(self.spool.count + row for row in runs)
        self._run_lines.extend(numbers[row] for row in runs)
        self.spool.append(rows)
        if np.isfinite(rows[-1]).all():
            self.filled[:] = self.spool.count
        else:
            finite = np.isfinite(rows)
            self.filled = np.where(finite.any(0), self.spool.count - finite[::-1].argmax(0), self.filled)

    def _at_once(self, text: str, count: int) -> Floats | None:
        """Parse a whole passage in one go. None unless every line is a row, with as many cells as the others."""
        layout = self._layout
        separator = self._layout.separator
        if '"' in text:
            if any(separator in quoted or "\n" in quoted for quoted in text.split('"')[1::2]):
                return None
            text = text.replace('"', "")
        if separator == " " and ("  " in text or "\t" in text or " \n" in text or text[0] == " "):
            text = "\n".join([" ".join(line.split()) for line in text.split("\n")])
        if text[: text.index("\n")].endswith(separator) and text.count(separator + "\n") == count:
            text = text.replace(separator + "\n", "\n")
        width = text.count(separator, 0, text.index("\n")) + 1
        if width > layout.width or width <= layout.columns[-1].position:
            return None
        data = text.encode()
        skeleton = ((separator * (width - 1) + "\n") * count).encode()
        # What is left without the characters of numbers shows both that there is nothing else, and each row's width.
        others = data.translate(None, f"0123456789+-eE{layout.decimal} ".replace(separator, "").encode())
        has_nan = others != skeleton and others.translate(None, b"naN") == skeleton
        if (others == skeleton or has_nan) and width == len(layout.columns) and not self._clocks:
            listed = data.translate(bytes.maketrans(f"{layout.decimal}{separator}\n".encode(), b".,,"))
            if (rows := _as_json(listed, count, width)) is not None:
                return rows
        if others.translate(None, bytes(set(range(256)) - set(skeleton[:width]))) != skeleton:
            return None
        if b"#" in others or b"%" in others or b"//" in others:
            return None
        return self._by_column(text[:-1].replace("\n", separator).split(separator), width)

    def _by_column(self, cells: list[str], width: int) -> Floats | None:
        clocks = {position: copy(clock) for position, clock in self._clocks.items()}
        rows = np.empty((len(cells) // width, self.spool.width))
        try:
            for place, column in enumerate(self._layout.columns):
                own = cells[column.position :: width]
                if column.date_position is not None:
                    own = list(map(_dated, cells[column.date_position :: width], own))
                if column.stamps:
                    rows[:, place] = list(map(clocks[column.position].seconds, map(str.strip, own)))
                else:
                    rows[:, place] = self._plain_numbers(own)
        except ValueError:
            return None
        if np.isnan(rows).all(1).any():
            return None
        self._clocks = clocks
        return rows

    def _plain_numbers(self, cells: list[str]) -> list[float]:
        text = "\n".join(cells)
        if "_" in text or (self._layout.decimal == "," and "." in text):
            raise ValueError(text)
        if self._layout.decimal == ",":
            cells = text.replace(",", ".").split("\n")
        try:
            return list(map(float, cells))
        except ValueError:
            return [math.nan if cell.strip().lower() in MISSING else float(cell) for cell in cells]

    def _line_by_line(self, numbers: Sequence[int], text: str, open_line: int) -> tuple[list[int], Floats]:
        kept = []
        rows = []
        for number, line in zip(numbers, text.split("\n"), strict=False):
            try:
                row = self._row(number, trimmed(line), self._skip_damaged or number == open_line) if line else None
            except InputError as error:
                self._damaged.add(number)
                self._error = self._error or error
                if self._damaged.count > _LONGEST_FOOTER and not self._skip_damaged:
                    raise self._error from None
                continue
            if row is not None:
                if self._error and not self._skip_damaged:
                    raise self._error
                self._error = None
                kept.append(number)
                rows.append(row)
        return kept, np.array(rows)

    def _row(self, number: int, line: str, may_be_cut: bool) -> list[float] | None:
        layout = self._layout
        cells = split(line, layout.separator)
        if len(cells) == layout.width and layout.decimal == "." and not self._clocks and "_" not in line:
            with suppress(ValueError):
                if not is_comment(line):
                    return [float(cells[column.position]) for column in layout.columns]
        if not any(cells):
            return None
        wanted = [cells[column.position] if column.position < len(cells) else "" for column in layout.columns]
        stated_missing = any(wanted) and all(cell.lower() in MISSING for cell in wanted)
        is_message = len(cells) != layout.width and _WORD.match(wanted[0]) and wanted[0].lower() not in MISSING
        if (
            is_comment(line)
            or is_message
            or is_stamped_message(wanted)
            or not (stated_missing or any(map(is_value, wanted)))
        ):
            self._wordy.add(number)
            return None
        is_cut = may_be_cut and any(c.position >= len(cells) and not c.is_blank for c in layout.columns)
        if is_cut or (any(map(is_value, cells[layout.width :])) and is_value(cells[0])):
            raise InputError(f"Line {number} has {len(cells)} values, not {layout.width}. Mend or remove it.")
        if any(cells[layout.width :]):
            self._remarked.add(number)
        for place, column in enumerate(layout.columns):
            if column.date_position is not None and column.date_position < len(cells):
                wanted[place] = _dated(cells[column.date_position], wanted[place])
        return [self._value(cell, column, number) for cell, column in zip(wanted, layout.columns, strict=True)]

    def _value(self, cell: str, column: Column, line: int) -> float:
        decimal = self._layout.decimal
        try:
            return self._clocks[column.position].seconds(cell) if column.stamps else to_number(cell, decimal)
        except ValueError:
            # A column that starts empty is most often for remarks.
            if column.is_blank and not is_value(cell):
                return math.nan
            what = "a time" if column.stamps else f"a number with the decimal mark {decimal!r}"
            raise InputError(
                f"Line {line} has {cell[:40]!r} where {what} should be. Mend it or empty the cell."
            ) from None


def _dated(date: str, time: str) -> str:
    """Join the two cells into one stamp. A blank time stays blank."""
    return time if time.strip().lower() in MISSING else f"{date.strip()} {time.strip()}".lstrip()


def _as_json(listed: bytes, count: int, width: int) -> Floats | None:
    """`listed` has a comma after every cell. None if JSON has no such numbers, or if a row has none at all."""
    with suppress(msgspec.MsgspecError):
        values = _JSON_NUMBERS.decode(b"".join((b"[", memoryview(listed)[:-1], b"]")))
        if len(values) == count * width:
            return np.frombuffer(struct.Struct(f"{len(values)}d").pack(*values)).reshape(count, width)
    listed = (b"," + listed).replace(b",+", b",").replace(b",,", b",null,").replace(b",,", b",null,")
    listed = listed.replace(b"nan", b"null").replace(b"NaN", b"null")
    with suppress(msgspec.MsgspecError, ValueError):
        rows = np.array(_JSON_OR_NULL.decode(b"[" + listed[1:-1] + b"]"), float).reshape(count, width)
        return None if np.isnan(rows).all(1).any() else rows
    return None
