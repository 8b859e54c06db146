"""Which of the lines over a table name its columns and give their units."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from drivers.formats.text.cells import MISSING, is_value, looks_like_clock
from drivers.formats.text.preamble import listed_names, listed_units, stated_rate
from drivers.formats.text.titles import is_plain_time, is_unit, is_unit_row, name_and_unit, names_intervals
from drivers.kinds import infer_kind

_RULE = re.compile(r"[-=_+*#%:]*")
_SECTION = re.compile(r"\[[^\]]*\]")
_SETTING = re.compile(r"[^:=]+(=|:\s|:$|:\d)")
_SHORT_NAME_LETTERS = 4
_LEAST_WORDS_IN_SENTENCE = 3


class Row(NamedTuple):
    """One line of the file, with its number and its cells."""

    number: int
    line: str
    cells: list[str]


class Header(NamedTuple):
    """Each column's name and unit, and the numbers of the lines that gave them."""

    titles: list[tuple[str, str]]
    lines: frozenset[int] = frozenset()


def find_header(above: Sequence[Row], data: Sequence[Row], width: int, separator: str) -> Header:
    """Find the names and units among the lines over the data, where banners and settings may also stand."""
    # A word that also starts lines among the data is a marker, not a name.
    repeats = [row.cells for row in above]
    markers = {cells[0] for _, _, cells in data if cells[0] and not is_value(cells[0]) and cells not in repeats}
    filled = max(i for i, cell in enumerate(data[0].cells) if cell) + 1
    fitting = [
        row._replace(cells=names)
        for row in above
        if row.cells[0] not in markers and (names := _as_titles(row, width, filled, separator))
    ]
    lines = [row.line for row in above]
    names = listed_names(lines, width)
    units = listed_units(lines, width)
    used: list[Row] = []
    if fitting and not (names and (fitting[-1].line.lstrip().startswith(("#", "%")) or "=" in fitting[-1].cells[0])):
        used = _title_rows(fitting, width)
        names = used[0].cells
        if len(used) > 1:
            units = [cell.strip("()[] ") for cell in used[-1].cells]
    pairs = [name_and_unit(name) for name in names or [""] * len(units)]
    titles = [
        (name, units[i] if i < len(units) and units[i] not in MISSING else unit) for i, (name, unit) in enumerate(pairs)
    ]
    # R writes no title over its row names.
    if len(titles) == filled - 1 and used:
        titles.insert(0, ("", ""))
    return Header(titles, frozenset(row.number for row in used))


def _as_titles(row: Row, width: int, filled: int, separator: str) -> list[str]:
    """The row's cells, if there are enough of them to name the columns."""
    is_numbers = 2 * sum(map(is_value, row.cells)) >= len(row.cells) and not re.search(r"[^\W\d]{2}", row.line)
    if is_numbers or looks_like_clock(row.cells[0]) or _RULE.fullmatch("".join(row.cells)):
        return []
    names = [row.cells[0].lstrip("#% ").removeprefix("//").strip(), *row.cells[1:]]
    if separator == " " and (len(names) != width or not names[0]):
        spaced = re.split(r"\s{2,}|\s*[\t,]\s*", row.line.lstrip("#% ").strip())
        names = spaced if len(spaced) == width else re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", " ".join(names))
    is_setting = _SETTING.match(names[0] if names else "") and (width == 1 or row.line.lstrip().startswith(("#", "%")))
    if is_setting or stated_rate([(row.number, row.line)]) or (width == 1 and row.line.startswith('"#')):
        return names if sum(bool(name_and_unit(name)[1]) for name in names) > 1 else []
    if row.line.lstrip().startswith(("#", "%", "//")) and _is_remark(names):
        return []
    if width == 1 and _SECTION.fullmatch(row.line.strip()) and not is_unit(row.line.strip("[] ")):
        return []
    lacks_row_names = len(names) == filled - 1 and row.line.startswith('"') and not row.line.startswith('"#')
    has_enough = len(names) >= filled and (2 * sum(map(bool, names)) >= filled or is_unit_row(names))
    return names if has_enough or lacks_row_names else []


def _is_remark(cells: Sequence[str]) -> bool:
    """Whether a comment's cells are a setting or a sentence, though there are enough of them to be titles."""
    if any(is_plain_time(*name_and_unit(cell)) for cell in cells) or _meaning(Row(0, "", list(cells))):
        return False
    return any(is_value(cell) or len(cell.split()) >= _LEAST_WORDS_IN_SENTENCE for cell in cells)


def _title_rows(fitting: Sequence[Row], width: int) -> list[Row]:
    """The row of names, and then the row of units if there is one."""
    if len(fitting) > 1 and is_unit_row(fitting[-1].cells) and not _has_units(fitting[-1]):
        names, units = fitting[-2:]
        # Vernier puts a row of short names between the two.
        if len(fitting) > 2 and len(fitting[-3].cells) == len(names.cells) > 1 and _is_short(names):
            names = fitting[-3]
        if len(names.cells) >= len(units.cells) - 1 and (width > 1 or _meaning(names) or not _meaning(units)):
            return [names, units]
    # A banner may happen to have as many words as there are columns.
    best = max(reversed(fitting[-4:]), key=lambda row: (len(row.cells) == width, _meaning(row)))
    is_banner = not _meaning(fitting[-1])
    return [
        best
        if is_banner and _meaning(best) and (width > 1 or _has_units(best) or len(best.line.split()) < 3)
        else fitting[-1]
    ]


def _is_short(row: Row) -> bool:
    return len(row.cells[0]) == 1 and sum(map(len, row.cells)) <= _SHORT_NAME_LETTERS * len(row.cells)


def _has_units(row: Row) -> bool:
    return any(is_unit(name_and_unit(cell)[1]) and not is_unit(cell) for cell in row.cells)


def _meaning(row: Row) -> int:
    """The number of cells that have a known unit, or the name of a known kind of signal."""
    titles = map(name_and_unit, row.cells)
    return sum(is_unit(unit) or names_intervals(name) or infer_kind(name, "", 1) != "other" for name, unit in titles)
