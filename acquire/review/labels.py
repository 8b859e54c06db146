"""Labelled stretches, in one table for each folder, which `fractalung train` reads as it is."""

import csv
import io
import os
import shutil
import threading
from pathlib import Path
from unicodedata import normalize

import msgspec

from acquire.batch import label_columns
from drivers.export.tables import as_text
from drivers.formats.code_pages import decode
from drivers.formats.metadata_tables import find_columns
from stream_core.errors import InputError

TABLE_NAME = "fractalung-labels.csv"
_COLUMNS = ("file", "start_s", "end_s", "label", "patient", "channel")
_TITLES = {name: label_columns.COLUMNS[name.removesuffix("_s")] for name in _COLUMNS}
_LONGEST_TEXT = 100
_LOCK = threading.Lock()

_Row = dict[str, str]


class Label(msgspec.Struct, frozen=True):
    start: float
    end: float
    label: str
    patient: str = ""
    channel: str = ""


class Labels:
    """Those of one `file`, whose time 0 is at `delay` on the review's axis.

    The table is read afresh for each change, so other files' rows, further columns and edits by hand are kept.
    """

    def __init__(self, file: Path, table: Path | None = None, delay: float = 0.0) -> None:
        self.table = (table or file.with_name(TABLE_NAME)).absolute()
        self._file, self.delay = os.path.abspath(file), delay  # noqa: PTH100 (a link is labelled by its own name)

    def listed(self) -> list[Label]:
        return sorted(filter(None, map(self._label, self._read()[0])), key=lambda each: each.start)

    def notices(self) -> list[str]:
        """What in the table is guessed or not shown. A table that cannot be read says so when it is used."""
        try:
            further = [repr(title[:60]) for key, title in self._read()[1].items() if key not in _COLUMNS]
            guess = decode(self.table.read_bytes()).notice
        except (InputError, OSError):
            return []
        notices = [f"{self.table} {guess}"] if guess else []
        if further:
            notices.append(f"{self.table}: these columns are kept, but not used: {', '.join(further)}.")
        return notices

    def add(self, label: Label) -> None:
        """Store a label, unless the table has it already."""
        with _LOCK:
            rows, columns, separator = self._read()
            row = self._row(label, rows, separator)
            if self._label(row) not in map(self._label, rows):
                self._write([*rows, row], columns, separator)

    def edit(self, old: Label, new: Label) -> None:
        """Put `new` in the row of `old`, which keeps its place and its further columns."""
        with _LOCK:
            rows, columns, separator = self._read()
            changed = self._row(new, rows, separator)
            self._write([row | changed if self._label(row) == old else row for row in rows], columns, separator)

    def remove(self, label: Label) -> None:
        """Delete a label's row."""
        with _LOCK:
            rows, columns, separator = self._read()
            self._write([row for row in rows if self._label(row) != label], columns, separator)

    def _row(self, label: Label, rows: list[_Row], separator: str) -> _Row:
        """Check a label, and write it as a row with the decimal mark of the other `rows`."""
        name = " ".join(label.label.split())
        patient = " ".join(label.patient.split())
        if not name:
            raise InputError("Type a label first, such as wheeze.")
        for text in (name, patient):
            if as_text(text) != text or len(text) > _LONGEST_TEXT or not text.isprintable():
                raise InputError(
                    f"A label or patient is plain text of up to {_LONGEST_TEXT} characters. It cannot have =, +, - "
                    "or @ at its start or right after a semicolon, where a spreadsheet would see a formula."
                )
        start = max(0.0, round(label.start - self.delay, 6))
        end = round(label.end - self.delay, 6)
        if not start < end:
            raise InputError("Select a stretch of this channel's signal to label first.")
        times = [f"{t:.6f}".rstrip("0").rstrip(".") for t in (start, end)]
        if separator != "," and any("," in row["start_s"] + row["end_s"] for row in rows):
            times = [text.replace(".", ",") for text in times]
        cells = self._file_cell(), *times, name, patient, as_text(label.channel)
        return dict(zip(_COLUMNS, cells, strict=True))

    def _file_cell(self) -> str:
        try:
            cell = Path(os.path.relpath(self._file, self.table.parent)).as_posix()
        except ValueError:  # another drive
            return self._file
        return cell if cell[0].isalnum() or cell[0] == "." else f"./{cell}"

    def _label(self, row: _Row) -> Label | None:
        if os.path.normpath(self.table.parent / row["file"].strip()) != self._file:
            return None
        try:
            start, end = (
                float(normalize("NFKC", row[key]).replace(",", ".")) + self.delay for key in ("start_s", "end_s")
            )
        except ValueError:  # a label of the whole file
            return None
        return Label(start, end, *(row.get(key, "").strip() for key in ("label", "patient", "channel")))

    def _read(self) -> tuple[list[_Row], _Row, str]:
        """The rows, each column's title and the separator. A spreadsheet may have saved it in its own way."""
        try:
            data = self.table.read_bytes() if self.table.exists() else b""
            text = decode(data).text if data.strip() else ",".join(_COLUMNS)
            separator = max(",;\t", key=text.partition("\n")[0].count)
            reader = csv.DictReader(io.StringIO(text, newline=""), delimiter=separator, restval="")
            rows, columns = list(reader), list(reader.fieldnames or ())
        except (OSError, UnicodeError, csv.Error) as error:
            raise InputError(f"{self.table} cannot be read ({error}). Mend it, or use --labels.") from None
        is_regular = len(set(columns)) == len(columns) and not any(None in row for row in rows)
        places = find_columns(columns, _TITLES)
        if not (set(_COLUMNS[:4]) <= set(places) and is_regular) or "\ufffd" in text:
            raise InputError(
                f"{self.table} needs the columns {', '.join(_COLUMNS[:4])}, one title for each column, and text that "
                "can be read. Mend it, or name another table with --labels."
            )
        keys = {columns[place]: key for key, place in places.items()}
        rows = [{keys.get(title, title): cell for title, cell in row.items()} for row in rows]
        titles = {keys.get(title, title): title for title in columns}
        return rows, titles | {name: name for name in _COLUMNS if name not in titles}, separator

    def _write(self, rows: list[_Row], columns: _Row, separator: str) -> None:
        draft = self.table.with_name(f".{self.table.name}.{os.getpid()}")
        try:
            draft.touch(0o600)
            try:
                # The mark at the start tells Excel that it is UTF-8.
                with draft.open("w", encoding="utf-8-sig", newline="") as file:
                    writer = csv.DictWriter(file, list(columns), delimiter=separator)
                    writer.writerow(columns)
                    writer.writerows(rows)
                    file.flush()
                    os.fsync(file.fileno())
                if self.table.exists():
                    shutil.copymode(self.table, draft)
                draft.replace(self.table)
            finally:
                draft.unlink(missing_ok=True)
        except (OSError, UnicodeError) as error:
            raise InputError(
                f"{self.table} cannot be written ({getattr(error, 'strerror', error)}). Close it in other programs, "
                "or start again with --labels and a table in a folder that you may write to."
            ) from None
