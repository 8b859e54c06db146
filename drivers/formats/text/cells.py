"""Numbers and times as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

from drivers.formats.text.dates import DATE, Calendar
from drivers.formats.time_units import DAY_S
from stream_core.errors import InputError

MISSING = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "–", "—", "?", ".", "-nan", "nat"))

_SPACING = str.maketrans(
    {"−": "-", "\xa0": None, "\u202f": None, "\u2009": None, "'": None, "\u2019": None, "\uff0e": "."}
)
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d{3})*([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?|[+-]?inf(inity)?", re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?") for mark, other in (",.", ".,")}
_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}( \d{3})+[.,]\d+")
_CLOCK = re.compile(
    rf"\[?(?:(?P<date>{DATE})"
    r"[T _,-]+|(?P<days>\d+) days?,? )?"
    r"(?:(?P<h>\d+)(?::|(?(date)[-_.]|(?!))))?(?P<m>\d+)(?::|(?(h)[-_.]|(?!)))(?P<s>(?(h)\d?)\d(?(h)|\d)(?:[.,]\d+)?)"
    r"(?::(?P<ticks>\d{1,9}))? ?(?P<half>[AP]M)? ?(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?[+-]\d\d:?\d\d)?"
    r"(?: (?P<date_after>\d\d?/\d\d?/\d{4}))?\]?",
    re.IGNORECASE,
)
_SECONDS_ALONE = re.compile(r"\d\d(\.\d+)?")
# Times this near either end of a day are those of a recording that runs through midnight.
_AROUND_MIDNIGHT_S = 120


def _bare(cell: str) -> str:
    if cell.isascii() and " " not in cell and "'" not in cell:
        return cell
    cell = cell.translate(_SPACING)
    return cell.replace(" ", "") if _SPACED.fullmatch(cell) else cell


# A head is judged several times over.
@lru_cache(maxsize=4096)
def looks_numeric(cell: str) -> bool:
    """Whether the cell is a number, with either decimal mark."""
    return _NUMBER.fullmatch(_bare(cell)) is not None


def looks_like_clock(cell: str) -> bool:
    """Whether the cell is a time of day or a duration, with or without a date."""
    return len(cell) < 64 and _CLOCK.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    """Whether the cell is a number or a clock time."""
    return looks_numeric(cell) or looks_like_clock(cell)


def is_stamped_message(cells: Sequence[str]) -> bool:
    """Whether a row is a clock time and then words without any number, as terminals log a device's messages."""
    rest = [cell for cell in cells[1:] if cell.lower() not in MISSING and not cell.startswith("#")]
    return bool(rest) and looks_like_clock(cells[0]) and not any(re.search(r"\d|^[+-]?inf", cell) for cell in rest)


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
    cell = _bare(cell)
    grouping = "," if decimal == "." else "."
    if not _NUMBER.fullmatch(cell) or (grouping in cell and not _GROUPED[grouping].fullmatch(cell)):
        raise ValueError(cell)
    return float(cell.replace(grouping, "").replace(",", "."))


def _is_iso(date: str) -> bool:
    """Such a date comes from the same clock as its time, so it is never left over from the day before."""
    return date[:4].isdecimal()


class Clock:
    """Turns successive time stamps into seconds. Unless the date changes, a step back of half a day is midnight.

    `examples` show what follows a third colon: "17:05:43:45" is 45 ms among stamps such as "17:05:43:745".
    """

    def __init__(self, examples: Iterable[str] = ()) -> None:
        ticks = [len(match["ticks"]) for cell in examples if (match := _CLOCK.fullmatch(cell)) and match["ticks"]]
        self._tick_s = 10.0 ** -max(ticks, default=3)
        self.calendar = Calendar()
        self._rolled_s = 0
        self._last: float | None = None
        self._origin: float | None = None
        # What stands round the seconds in the last stamp, and its value. It changes only once a minute.
        self._before = "\n"
        self._after = ""
        self._minute = 0.0

    def seconds(self, cell: str) -> float:
        """The next stamp in seconds; NaN if the cell is blank. Raises ValueError if it is no stamp."""
        if cell.startswith(self._before) and cell.endswith(self._after):
            seconds = cell[len(self._before) : len(cell) - len(self._after)]
            if _SECONDS_ALONE.fullmatch(seconds):
                return self._minute + float(seconds)
        if cell.lower() in MISSING:
            return math.nan
        match = _CLOCK.fullmatch(cell) if len(cell) < 64 else None
        if match is None:
            raise ValueError(cell)
        self._minute = self._minute_of(match)
        self._before = "\n" if match["ticks"] else cell[: match.start("s")]
        self._after = cell[match.end("s") :]
        return self._minute + float(match["s"].replace(",", ".")) + int(match["ticks"] or 0) * self._tick_s

    def _minute_of(self, match: re.Match[str]) -> float:
        hours = int(match["h"] or 0)
        if match["half"]:
            hours = hours % 12 + 12 * (match["half"].upper() == "PM")
        whole: float = DAY_S * int(match["days"] or 0) + 3600 * hours + 60 * int(match["m"])
        # A spreadsheet shows "59:59.9", and then "00:00.0".
        turn_s = DAY_S if match["h"] else 3600
        date = match["date"] or match["date_after"]
        if date and date != self.calendar.text:
            is_midnight = self._last is not None and whole + DAY_S - self._last <= _AROUND_MIDNIGHT_S
            self.calendar = self.calendar.moved_to(date, is_midnight)
            self._rolled_s = 0
        elif self._last is not None and whole < self._last - turn_s / 2 and not (date and _is_iso(date)):
            self._rolled_s += turn_s
        self._last = whole
        whole += DAY_S * self.calendar.days
        if zone := (match["zone"] or "").upper().lstrip("ZUTCGM"):
            whole -= int(f"{zone[0]}1") * (3600 * int(zone[1:3]) + 60 * int(zone[-2:]))
        if self._origin is None:
            self._origin = whole
        return whole - self._origin + self._rolled_s
