"""How a table is laid out: its separator, its first row, and its columns of numbers."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace

from drivers.formats.text.cells import MISSING, find_decimal_mark, is_value, looks_like_clock
from drivers.formats.text.dates import looks_like_date
from drivers.formats.text.header import Header, Row, find_header
from drivers.formats.text.lines import Lines
from drivers.formats.text.titles import name_and_unit
from stream_core.errors import InputError

_SEPARATORS = ("\t", ";", "|", ",", " ")
_HEAD_LINES = 600
_LONGEST_HEAD = 5000
_BODY_LINES = 300
_VARIED = 30
_COMMENT = re.compile(r'\s*"?(#(?![A-Z/0]+[!?]|N/A|#)|%|//|sep=)', re.IGNORECASE)
_STARTS_WITH_NUMBER = re.compile(r"\W{0,12}\d")

Head = Sequence[tuple[int, str]]


@dataclass(frozen=True, slots=True)
class Column:
    """One column of numbers or times.

    `stamps` are its first cells if it holds clock times. It `is_blank` if the first lines have nothing in it.
    `date_position` is that of the column with the dates of its clock times, if they stand apart.
    """

    position: int
    name: str
    unit: str
    stamps: tuple[str, ...] = ()
    is_blank: bool = False
    date_position: int | None = None

    @property
    def label(self) -> str:
        """Its name, or one made of its position."""
        return self.name or f"column_{self.position + 1}"


@dataclass(frozen=True, slots=True)
class Layout:
    """How to read a table's rows. `preamble` holds the lines over the table, other than its header."""

    separator: str
    decimal: str
    first_line: int
    width: int
    columns: tuple[Column, ...]
    text_columns: tuple[Column, ...]
    preamble: Head


def split(line: str, separator: str) -> list[str]:
    """Cut a line into cells, without their quotes and padding."""
    if '"' in line:
        text = (line.strip() if separator == " " else line)[: csv.field_size_limit()]
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        return [cell.strip().removeprefix("=").strip('"') for cell in cells]
    cells = line.split() if separator == " " else [cell.strip() for cell in line.split(separator)]
    if "'" in line:
        return [cell[1:-1].strip() if len(cell) > 1 and cell[0] == cell[-1] == "'" else cell for cell in cells]
    return cells


def is_comment(line: str) -> bool:
    """Whether the line starts with a comment's mark. A spreadsheet's error, such as #N/A, is none."""
    return _COMMENT.match(line) is not None


def read_head(lines: Lines) -> Head:
    """The first lines that are not blank: enough to reach well into the numbers."""
    head = []
    numeric = 0
    with closing(lines):
        for number, line in lines:
            if line.strip():
                head.append((number, line))
                numeric += _STARTS_WITH_NUMBER.match(line) is not None
            if len(head) >= (_HEAD_LINES if numeric >= _BODY_LINES else _LONGEST_HEAD):
                break
    return head


def last_half(lines: Sequence[str]) -> list[str]:
    """Lines with digits from the end of a head, where its preamble is over."""
    lines = [line for line in lines if not is_comment(line)]
    return [line for line in lines[len(lines) // 2 :] if re.search(r"\d", line)][-_BODY_LINES:]


def find_layout(head: Head, titles: Sequence[tuple[str, str]] = (), least_width: int = 0) -> Layout:
    """Work out the layout from the first lines.

    `titles` are the names and units of the columns, if they are known from elsewhere.
    """
    lines = [line for _, line in head if not line.lower().startswith("sep=")]
    separator = find_separator(lines, len(titles) or least_width)
    rows = [Row(number, line, cells) for number, line in head if any(cells := split(line, separator))]
    body = [cells for line in last_half(lines) if any(map(is_value, cells := split(line, separator)))]
    if not body:
        raise InputError("No table of numbers was found. Save one sample a line and one channel a column.")
    width = Counter(map(len, body)).most_common(1)[0][0]
    wordy = [i for i in range(width) if _is_text_column([cells[i] for cells in body if i < len(cells)])]
    start = _first_row(rows, width, wordy, body)
    above = [row for row in rows[:start] if not row.line.lower().startswith("sep=")]
    header = Header(list(titles)) if titles else find_header(above, rows[start:], width, separator)
    data = [row.cells for row in rows[start:] if not is_comment(row.line) and any(map(is_value, row.cells))]

    labelled = [] if header.titles else _labelled_titles(body, width, wordy)
    if labelled:
        header = Header(labelled)

    columns = []
    text_columns = []
    for i in range(max(width, len(header.titles))):
        name, unit = header.titles[i] if i < len(header.titles) else ("", "")
        cells = [row[i] for row in data if i < len(row) and row[i]]
        if i + 1 < len(labelled) and labelled[i + 1][0]:
            continue
        if i in wordy or _is_text_column(cells):
            text_columns.append(Column(i, name, unit))
        elif cells or name or i < width - 1:
            is_clock = 2 * sum(map(looks_like_clock, cells[-9:])) > len(cells[-9:])
            columns.append(Column(i, name, unit, tuple(cells) if is_clock else (), not cells))
    if all(column.is_blank for column in columns):
        raise InputError("No column holds numbers. Save one sample a line and one channel a column.")
    _join_dates_to_times(columns, text_columns, body[-1])
    decimal = find_decimal_mark((cell for cells in data for cell in cells), separator)
    preamble = [(row.number, row.line) for row in above if row.number not in header.lines]
    width = max(width, len(header.titles))
    return Layout(separator, decimal, rows[start].number, width, tuple(columns), tuple(text_columns), preamble)


def _join_dates_to_times(columns: list[Column], text_columns: list[Column], row: Sequence[str]) -> None:
    """Give a column of dates to the nearest column of times of day."""
    dates = next((c for c in text_columns if c.position < len(row) and looks_like_date(row[c.position])), None)
    times = [c for c in columns if c.stamps and dates and looks_like_clock(f"{row[dates.position]} {c.stamps[-1]}")]
    if dates and times:
        nearest = min(times, key=lambda column: abs(column.position - dates.position))
        columns[columns.index(nearest)] = replace(nearest, date_position=dates.position)
        text_columns.remove(dates)


def find_separator(lines: Sequence[str], width: int = 0) -> str:
    """Find the character between cells. `width` is the least number of columns, if that is known."""
    last = last_half(lines)[-100:]

    def share_of_values(separator: str) -> float:
        cells = [cell for line in last for cell in split(line, separator) if cell]
        return sum(is_value(cell) or cell.lower() in MISSING for cell in cells) / max(1, len(cells))

    # These three are never part of a number, so one that is on most lines is the separator.
    for separator in _SEPARATORS[:3]:
        if 2 * sum(separator in line.strip(" ") for line in last) > len(last):
            return separator
    best = max(_SEPARATORS, key=share_of_values)
    if best == "\t" and last and all("," in line and '"' not in line for line in last):
        # Such as "12,5": one column with a decimal comma, or two of whole numbers.
        titles = [line for line in lines if not is_value(line.strip())]
        if width > 1 or any("." in line or ":" in line for line in last) or any("," in line for line in titles[-2:]):
            return ","
        if not titles and not width:
            return "," if _are_pairs_of_whole_numbers(lines) else best
    return best


def _are_pairs_of_whole_numbers(lines: Sequence[str]) -> bool:
    """Decimals now and then start with a 0, and whole numbers never do."""
    wholes, parts = zip(*(line.strip().partition(",")[::2] for line in lines if "," in line), strict=True)
    if any(re.match(r"0\d", part) for part in parts) or set(wholes) == {"0"}:
        return False
    if len(set(wholes)) > _VARIED and len(set(parts)) > _VARIED:
        return True
    raise InputError(
        f"{lines[-1]!r} may be one number or two. If two, add --channel 2=other, or its true kind. "
        "If one, add a first line with its name."
    )


def _first_row(rows: Sequence[Row], width: int, wordy: Sequence[int], body: Sequence[Sequence[str]]) -> int:
    is_data = [_is_data(row, width, wordy) for row in rows[: len(rows) - len(body) // 2]]
    if True not in is_data:
        raise InputError("No row holds a number in every column. Save one sample a line and one channel a column.")
    start = is_data.index(True)
    # A few numbers among the settings, or the end of a line from before a device restarted, stand over the header.
    for n in range(start + 1, min(start + 6, len(is_data) - 1)):
        if width > 1 and _is_all_words(rows[n].cells, width) and not is_data[n] and not is_comment(rows[n].line):
            if all(row.cells[0] != rows[n].cells[0] for row in (*rows[:n], *rows[n + 1 :])) and True in is_data[n:]:
                start = is_data.index(True, n)
            break
    cells = rows[start].cells
    if start + 1 < len(rows):
        # BIOPAC puts each channel's number of samples under its title, and pandas numbers unnamed columns from 0.
        # A log may start in the middle of a line.
        is_counts = start > 0 and not cells[0] and any(re.fullmatch(r"CH\d+", cell) for cell in rows[start - 1].cells)
        filled = cells[1:] if not cells[0] else cells
        is_numbering = filled == [str(i) for i in range(len(filled))] and start == 0
        is_cut = start == 0 and len(cells) < width == len(rows[1].cells)
        if is_counts or is_cut or (is_numbering and (not cells[0] or all("." in cell for cell in rows[1].cells))):
            return start + 1
    # A first row with a bad cell is still data if a header stands over it. The reader then reports that cell.
    if start > 1 and _is_all_words(rows[start - 2].cells, width) and not is_comment(rows[start - 1].line):
        cells = rows[start - 1].cells
        if len(cells) == width and is_value(cells[0]):
            return start - 1
    return start


def _labelled_titles(body: Sequence[Sequence[str]], width: int, wordy: Sequence[int]) -> list[tuple[str, str]]:
    """From rows such as "Flow 0.4 Paw 5.1", where each number comes after its name."""
    rows = [cells for cells in body if len(cells) == width]
    labels = {i: rows[0][i] for i in wordy if i + 1 not in (*wordy, width) and len({cells[i] for cells in rows}) == 1}
    if 2 * len(labels) < width - 1 or (len(labels) == 1 and width > 2):
        return []
    return [name_and_unit(labels.get(i - 1, "").rstrip(":= ")) for i in range(width)]


def _is_text_column(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell.lower() not in MISSING]
    # An accountant's "(1.5)" or "1.5-" must be refused as a number, not dropped as text.
    return 4 * sum(is_value(cell.strip("()-")) for cell in filled) < len(filled)


def _is_all_words(cells: Sequence[str], width: int) -> bool:
    return len(cells) == width and all(cell and not is_value(cell) for cell in cells)


def _is_data(row: Row, width: int, wordy: Sequence[int]) -> bool:
    numeric = [cell for i, cell in enumerate(row.cells[:width]) if i not in wordy]
    whole = 2 * len(row.cells) > width and any(map(is_value, numeric)) and not is_comment(row.line)
    if width == 1 and row.line.strip().lower() == "nan":
        return True
    return whole and all(is_value(cell) or cell.lower() in MISSING for cell in numeric)
