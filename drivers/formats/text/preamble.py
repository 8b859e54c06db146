"""What the lines above a table state about it: the sample rate, and the names and units of its columns."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from drivers.formats.time_units import seconds_in
from stream_core.signals import MAX_RATE_HZ, MIN_RATE_HZ

_UNIT = r"k?hz|k?sps|k?(?:samples|sa|s) ?(?:/|per) ?s(?:ec(?:ond)?)?|[muµμ]?s(?:ec(?:onds?)?)?|milliseconds?"
_VALUE = (
    rf"[ _]?[(\[]?(?P<before>{_UNIT})?[)\]]?(?:[\s:=,;\"'|]|\b(?:is|of|at)\b)*"
    rf"(?P<number>\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)[\s,;\"(\[]*(?P<after>(?:{_UNIT})\b)?(?P<other> ?[a-z/])?"
)
_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _-]?(?:rate|freq(?:uency)?)|\b(?:fs|sr|srate|sfreq|sampled|sampling)|samples per second"
    r"|(?:data|acquisition|scan|log(?:ging)?)[ _]?rate|abtast(?:rate|frequenz)|[ée]chantillonnage|muestreo)" + _VALUE,
    re.IGNORECASE,
)
_PERIOD = re.compile(
    r"(?:sampl(?:e|ing)[ _-]?(?:interval|period|time)|time[ _]?step|^\W*(?:interval|dt|delta[ _]?t))" + _VALUE,
    re.IGNORECASE,
)
# These also name a rate of breathing or the tone of an oscillation, which are slower.
_BARE_RATE = re.compile(r"^\W*(?P<key>rate|freq(?:uency)?|)" + _VALUE, re.IGNORECASE)
_LOWEST_BARE_RATE_HZ = 20
_LIST = r"\W*(?:{})\s*(?::=|[:=])\s*(.+)"
_NAMES = re.compile(_LIST.format("labels?|columns?|channels?|signals?|fields"), re.IGNORECASE)
_UNITS = re.compile(_LIST.format("units?"), re.IGNORECASE)


class StatedRate(NamedTuple):
    """A sample rate that the file gives in words. `source` says where it stands, such as "line 3"."""

    hz: float
    source: str


def stated_rate(lines: Sequence[tuple[int, str]]) -> StatedRate | None:
    """Find a sample rate or period in these lines, if they give one."""
    for pattern in (_RATE, _PERIOD, _BARE_RATE):
        for number, line in lines:
            match = pattern.search(" ".join(line[:300].split()))
            if match and (hz := _hertz(match)) and MIN_RATE_HZ <= hz <= MAX_RATE_HZ:
                return StatedRate(float(f"{hz:.9g}"), f"line {number}")
    return None


def _hertz(match: re.Match[str]) -> float | None:
    unit = (match["after"] or match["before"] or "").lower()
    digits = match["number"]
    seconds = seconds_in(unit)
    is_grouped = not seconds and not unit.startswith("k") and re.fullmatch(r"[1-9]\d{0,2},\d00", digits)
    value = float(digits.replace(",", "" if is_grouped else "."))
    if not value or (match["other"] and not unit):
        return None
    if match.re is _BARE_RATE:
        is_rate = unit == "hz" or (not unit and match["key"].lower() == "freq")
        return value if is_rate and value >= _LOWEST_BARE_RATE_HZ else None
    if seconds:
        # "Sampling time: 60 s" is the length of the recording.
        return 1 / (value * seconds) if value * seconds <= 1 or match.re is _RATE else None
    if match.re is _PERIOD:
        return None
    return 1000 * value if unit.startswith("k") else value


def listed_names(lines: Sequence[str], width: int) -> list[str]:
    """The columns' names, from a line such as "# Labels: Flow, Pressure"."""
    return _labchart_entry(lines, "ChannelTitle", width, "time") or _listed(_NAMES, lines, width)


def listed_units(lines: Sequence[str], width: int) -> list[str]:
    """The columns' units, from a line such as "# Units: L/s, kPa", or Sensirion's "Unit=slm" over each column."""
    for line in lines:
        if "Unit=" in line and len(cells := line.split("\t")) == width:
            return [match[1].strip() if (match := re.search(r"Unit=([^,]*)", cell)) else "" for cell in cells]
    ranges = [cell.partition(" ")[2] for cell in _labchart_entry(lines, "Range", width, "")]
    if units := _labchart_entry(lines, "UnitName", width, ""):
        return [ranges[i] if unit == "*" and ranges else unit for i, unit in enumerate(units)]
    return ranges or _listed(_UNITS, lines, width)


def _labchart_entry(lines: Sequence[str], key: str, width: int, for_time: str) -> list[str]:
    """What is left of a LabChart header has a cell for each channel, but none for the time."""
    for line in lines:
        first, *cells = (cell.strip() for cell in line.rstrip().split("\t"))
        if first == f"{key}=" and len(cells) in (width - 1, width):
            return [for_time, *cells][-width:]
    return []


def _listed(pattern: re.Pattern[str], lines: Sequence[str], width: int) -> list[str]:
    for line in lines:
        if match := pattern.fullmatch(line[:5000].strip()):
            for items in (re.split(r"\s*[\t,;]\s*", match[1]), match[1].split()):
                if len(items) == width and not any(item.isdecimal() for item in items):
                    return items
    return []
