"""Tables about recordings, such as a list of files with their groups or labels, as text or xlsx."""

import csv
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from drivers.formats.code_pages import decode
from drivers.formats.workbooks import is_workbook, open_workbook
from drivers.naming import naming
from stream_core.errors import InputError

MAX_ROWS = 100_000
_MAX_BYTES = 1 << 26
_MAX_COLUMNS = 1000
_HEADER_WITHIN = 30
_SEPARATORS = ("\t", ";", ",", "|")

FILE_TITLES = (
    "file",
    "filename",
    "path",
    "recording",
    "file_path",
    "fname",
    "audio_file",
    "audio_filename",
    "audio_path",
    "wav_file",
    "wav_path",
    "sound_file",
    "recording_file",
    "recording_path",
    "begin_path",
    "begin_file",
    "files",
    "wav",
    "audio",
    "record",
    "datei",
    "dateiname",
    "fichier",
    "archivo",
)
_NUMBERED = ("", "_id", "_no", "_nr", "_num", "_number", "_code", "_name")
PERSON_TITLES = (
    *(who + ending for who in ("subject", "patient", "participant", "person", "volunteer") for ending in _NUMBERED),
    "subj",
    "subj_id",
    "sub",
    "sub_id",
    "pat_id",
    "pt_id",
    "pid",
    "usubjid",
    "proband",
    "sujet",
    "paciente",
)

Titles = Mapping[str, Sequence[str]]
"""For each key, the titles that its column may have, the best first. Case, spaces and punctuation do not count."""
_Line = tuple[int, list[str]]


@dataclass(frozen=True, slots=True)
class Records:
    """A table's rows.

    `rows` go by line number, and hold the cells of the columns that were found. `unused` names the others.
    """

    folder: Path
    separator: str
    rows: dict[int, dict[str, str]]
    unused: tuple[str, ...]

    def path_of(self, cell: str) -> Path:
        """The file that a cell names, relative to the table. Windows' backslashes work everywhere."""
        return path if (path := self.folder / cell).exists() else self.folder / cell.replace("\\", "/")


def read_records(path: Path, columns: Titles, required: Sequence[str], notices: list[str]) -> Records:
    """Read the columns that have one of the titles. Every other column is named in `notices`."""
    with naming(path):
        for separator, source in _readings(path, notices):
            top = list(islice(source, _HEADER_WITHIN))
            for position, (_, header) in enumerate(top):
                if set(required) <= set(places := find_columns(header, columns)):
                    lines = [*top[position + 1 :], *islice(source, MAX_ROWS + 1)]
                    if len(lines) > MAX_ROWS:
                        raise InputError(f"The table has over {MAX_ROWS} rows. Split it.")
                    lines = _data_lines(lines, header, separator, notices)
                    unused = _unused(header, lines, places)
                    if unused:
                        notices.append(f"{path}: these columns are not used: {', '.join(unused)}.")
                    return Records(path.parent, separator, _rows(lines, places, required), unused)
        raise InputError(f"No line names the columns {' and '.join(required)}. Add one at the top.")


def find_columns(header: Sequence[str], columns: Titles) -> dict[str, int]:
    """The position of each key that has a column."""
    titles = [_title_key(cell) for cell in header]
    places = {}
    for key, names in columns.items():
        if found := next((name for name in map(_title_key, names) if name in titles), None):
            places[key] = titles.index(found)
    return places


def word_key(text: str) -> str:
    """One key for all spellings of a label or group that differ in case, width, spacing or a full stop."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split()).rstrip(".")


def _title_key(title: str) -> str:
    return re.sub(r"[\W_]", "", word_key(title))


def _readings(path: Path, notices: list[str]) -> Iterator[tuple[str, Iterator[_Line]]]:
    """The ways in which the file may divide into cells: by each separator, or by each sheet."""
    with path.open("rb") as file:
        content = file.read(_MAX_BYTES + 1)
    if len(content) > _MAX_BYTES:
        raise InputError(f"This is over {_MAX_BYTES >> 20} MiB, too large for a list of files. Check the path.")
    if is_workbook(path, content):
        sheets = _sheets(path)
        for title, lines in sheets.items():
            if len(sheets) > 1 and lines:
                notices.append(f"Of the {len(sheets)} sheets of {path}, only {title!r} is read.")
                yield "\t", iter(lines)
                notices.pop()  # The table was not on this sheet.
            else:
                yield "\t", iter(lines)
        return
    text, notice = decode(content)
    if notice:
        notices.append(f"{path} {notice}")
    for separator in _SEPARATORS:
        yield separator, _text_lines(text.replace("\0", "").replace("\ufeff", "").split("\n"), separator)


def _text_lines(lines: Sequence[str], separator: str) -> Iterator[_Line]:
    position = 0
    while position < len(lines):
        # A quoted cell may hold line breaks, but a stray quote must not swallow the rows after it.
        rest = (lines[i] + "\n" for i in range(position, len(lines)))
        reader = csv.reader(rest, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            cells = next(reader)
            length = reader.line_num
        except csv.Error:
            short = lines[position][: csv.field_size_limit()]
            cells = next(csv.reader([short], delimiter=separator, skipinitialspace=True))
            length = 1
        cells = [_plain(cell) for cell in cells]
        if any(cell.strip("`") for cell in cells):
            yield position + 1, cells
        position += length


def _sheets(path: Path) -> dict[str, list[_Line]]:
    sheets = {}
    with open_workbook(path) as book:
        for title in book.titles:
            rows = islice(book.rows(title), 11 * MAX_ROWS)
            lines = ((n, ["" if c is None else _plain(str(c)) for c in row[:_MAX_COLUMNS]]) for n, row in rows)
            sheets[title] = [(number, cells) for number, cells in lines if any(cells)]
    return sheets


def _plain(cell: str) -> str:
    cell = re.sub(r"\x1b\[[\d;]*m", "", cell)  # a terminal's colours
    cell = "".join(letter for letter in re.sub(r"[\t\n]", " ", cell) if letter >= " ").strip()
    # This is how spreadsheets are told to keep the zeros of 007.
    return kept[1] if (kept := re.fullmatch(r'="([^"]*)"', cell)) else cell


def _data_lines(lines: Sequence[_Line], header: list[str], separator: str, notices: list[str]) -> list[_Line]:
    kept = []
    comments = []
    for number, cells in lines:
        if cells[0].startswith("# "):
            comments.append(number)
        elif any(cells[len(header) :]):
            raise InputError(
                f"Line {number} has more cells than the header. Put quotes round a cell with {separator!r}."
            )
        elif cells != header:
            kept.append((number, cells + [""] * (len(header) - len(cells))))
    if comments:
        notices.append(f"Lines that start with # are skipped: {len(comments)}, the first at line {comments[0]}.")
    if not kept:
        raise InputError("The table has no rows under its header.")
    return kept


def _unused(header: Sequence[str], lines: Sequence[_Line], places: Mapping[str, int]) -> tuple[str, ...]:
    return tuple(
        repr(title[:60]) if title else f"column {place + 1} (no title)"
        for place, title in enumerate(header)
        if place not in places.values() and (title or any(cells[place] for _, cells in lines))
    )


def _rows(lines: Sequence[_Line], places: Mapping[str, int], required: Sequence[str]) -> dict[int, dict[str, str]]:
    rows = {number: {key: cells[place] for key, place in places.items()} for number, cells in lines}
    for number, row in rows.items():
        if missing := [key for key in required if not row[key]]:
            raise InputError(f"Line {number} has no {missing[0]}. Fill it in, or remove the line.")
    return rows
