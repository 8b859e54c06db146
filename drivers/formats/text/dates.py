"""The dates in time stamps, whose day and month may come in either order."""

import re
from contextlib import suppress
from datetime import date
from typing import NamedTuple

_MONTH_NAME = r"[^\W\d_]{3,10}\.?"
DATE = (
    r"(?:[a-z]{2,9}[.,]{0,2} )??"  # a day of the week
    rf"(?:\d{{1,4}}[-/.]\d{{1,2}}[-/.]\d{{1,4}}|\d{{1,4}}\.?[-/ ]?{_MONTH_NAME}[-/ ]?\d{{1,4}}"
    rf"|{_MONTH_NAME}[-/ ]\d\d?,?[-/ ]\d{{4}})"
)
_DATE = re.compile(DATE, re.IGNORECASE)
# How each month begins in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = (
    "jan|jän|ene|gen", "feb|f[ée]v", "m[aä]r|mr[zt]", "a[pvb]r", "ma[yig]|mei", "jun|juin|giu", "jul|juil|lug",
    "aug|ao[uû]|ago", "se[pt]", "o[cktu]t", "nov", "d[eéi][cz]",
)  # fmt: skip
# The places of year, month and day.
_ORDERS = {"day first": (2, 1, 0), "month first": (2, 0, 1), "year first": (0, 1, 2)}


def looks_like_date(cell: str) -> bool:
    """Whether the cell is a date without a time."""
    return len(cell) < 40 and _DATE.fullmatch(cell) is not None and bool(_readings(cell))


def _readings(text: str) -> dict[str, int]:
    """The number of the day, for each order in which the text is a date."""
    fields = re.findall(r"\d+|[^\W\d_]+", text.lower())[-3:]
    orders = dict(_ORDERS)
    if "." in text:
        del orders["month first"]
    if not fields[0].isdecimal():
        orders = {"month first": _ORDERS["month first"]}
    elif len(fields[0]) > 2:
        orders = {"year first": _ORDERS["year first"]}
    days = {}
    for order, places in orders.items():
        year, month, day = (fields[place] for place in places)
        with suppress(ValueError):
            days[order] = date(int(year) + 2000 * (len(year) <= 2), _month_number(month), int(day)).toordinal()
    return days


def _month_number(field: str) -> int:
    if field.isdecimal():
        return int(field)
    return next((number for number, start in enumerate(_MONTHS, 1) if re.match(start, field)), 0)


class _Change(NamedTuple):
    """A change of date, with the days that were taken to pass, and those that pass in each order."""

    before: str
    after: str
    taken: int
    by_order: dict[str, int]


class Calendar(NamedTuple):
    """The dates so far. `days` have passed since the first, and `readings` are those of the last that are possible."""

    text: str = ""
    readings: dict[str, int] | None = None
    days: int = 0
    doubts: tuple[_Change, ...] = ()

    def moved_to(self, text: str, is_midnight: bool) -> "Calendar":
        """Go on to another date. Where the order is still open, the shortest step forward is taken.

        `is_midnight` if the time has just gone from the end of a day to its start, which settles it.
        """
        readings = _readings(text)
        if self.readings is None:
            return Calendar(text, readings)
        steps = {order: day - self.readings[order] for order, day in readings.items() if order in self.readings}
        if is_midnight and 1 in steps.values():
            steps = {order: step for order, step in steps.items() if step == 1}
        taken = min(steps.values(), key=lambda step: (step < 0, abs(step)), default=int(is_midnight))
        doubts = self.doubts
        if set(steps.values()) != {taken} and len(doubts) < 100:
            doubts += (_Change(self.text, text, taken, steps),)
        return Calendar(text, {order: readings[order] for order in steps} or readings, self.days + taken, doubts)

    @property
    def notice(self) -> str:
        """Names the first change of date that later dates have not settled. Empty if there is none."""
        for before, after, taken, by_order in self.doubts:
            open_orders = by_order.keys() & (self.readings or {}).keys()
            # A year of two digits hardly ever comes first, so that reading alone raises no doubt.
            possible = {by_order[order] for order in open_orders if order != "year first" or by_order[order] == taken}
            if possible != {taken}:
                problem = "may have the day or the month first" if by_order else "are in no known form"
                return (
                    f"The dates {problem}. From {before} to {after} is taken as {taken} day{'s' * (taken != 1)}. "
                    "If that is wrong, write them as 2026-03-13."
                )
        return ""
