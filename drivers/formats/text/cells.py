"""Numbers and times as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime

from stream_core.errors import InputError

MISSING = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "–", "—", "?", "."))

_SPACING = str.maketrans(
    {"−": "-", "\xa0": None, "\u202f": None, "\u2009": None, "'": None, "\u2019": None, "\uff0e": "."}
)
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d{3})*([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?|[+-]?inf(inity)?", re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?") for mark, other in (",.", ".,")}
_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}( \d{3})+[.,]\d+")
_CLOCK = re.compile(
    r"(?:(?P<date>\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4})[T ]+)?(?:(?P<h>\d+):)?(?P<m>\d+):(?P<s>\d\d(?:[.,]\d+)?)"
    r" ?(?P<half>[AP]M)? ?(?P<zone>Z|UTC|[+-]\d\d:?\d\d)?",
    re.IGNORECASE,
)
_DAY_S = 86400


def _bare(cell: str) -> str:
    cell = cell.translate(_SPACING)
    return cell.replace(" ", "") if _SPACED.fullmatch(cell) else cell


def looks_numeric(cell: str) -> bool:
    return _NUMBER.fullmatch(_bare(cell)) is not None


def looks_like_clock(cell: str) -> bool:
    return _CLOCK.fullmatch(cell) is not None


def find_decimal_mark(cells: Iterable[str], separator: str) -> str:
    """The point or the comma, from numbers in which it cannot be a separator of thousands."""
    numbers = [_bare(cell) for cell in cells if looks_numeric(cell)]
    votes = {mark: sum(mark in n and not _GROUPED[mark].fullmatch(n) for n in numbers) for mark in ".,"}
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    with_comma = [number for number in numbers if "," in number]
    if not with_comma:
        return "."
    if separator == ";" or len(with_comma) == len(numbers):
        return ","
    raise InputError(
        f"In {with_comma[0]!r} the comma may mark decimals or thousands. Save the numbers with a decimal point."
    )


def to_number(cell: str, decimal: str) -> float:
    """The cell's value; NaN if it says that there is none. Raises ValueError for anything else."""
    if cell.lower() in MISSING:
        return math.nan
    cell, grouping = _bare(cell), "," if decimal == "." else "."
    if not _NUMBER.fullmatch(cell) or (grouping in cell and not _GROUPED[grouping].fullmatch(cell)):
        raise ValueError(cell)
    return float(cell.replace(grouping, "").replace(",", "."))


class Clock:
    """Turns successive time stamps into seconds. Without an ISO date, a step back of half a day is midnight."""

    def __init__(self) -> None:
        self._days = 0
        self._last: float | None = None
        self._origin: float | None = None

    def seconds(self, cell: str) -> float:
        match = _CLOCK.fullmatch(cell)
        if match is None:
            raise ValueError(cell)
        hours = int(match["h"] or 0)
        if match["half"]:
            hours = hours % 12 + 12 * (match["half"].upper() == "PM")
        whole: float = 3600 * hours + 60 * int(match["m"])
        if match["date"] and match["date"][:4].isdecimal():
            year, month, day = map(int, re.split(r"[-/.]", match["date"]))
            whole += datetime(year, month, day, tzinfo=UTC).timestamp()
        elif self._last is not None and whole < self._last - _DAY_S / 2:
            self._days += 1
        self._last = whole
        if (zone := match["zone"]) and zone[0] in "+-":
            whole -= int(f"{zone[0]}1") * (3600 * int(zone[1:3]) + 60 * int(zone[-2:]))
        if self._origin is None:
            self._origin = whole
        return whole - self._origin + self._days * _DAY_S + float(match["s"].replace(",", "."))
