"""What the title of a column says: its name, its unit, and whether it tells the time."""

import re
from collections.abc import Sequence

from drivers.formats.text.cells import MISSING
from drivers.formats.time_units import seconds_in
from drivers.unit_factors import split_factor
from stream_core.units import STANDARD, standard_unit

_WIDE_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")
_BRACKETED_UNIT = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_OTHER_UNITS = re.compile(
    r"[muµμ]?v|volts?|[°º][cf]|deg(rees)? ?[cf]|%(rh)?|a\.?u\.?|counts?|bpm|hz|fs|db|(hh:)?mm:ss\S*|newtons?|ppm",
    re.IGNORECASE,
)
_TIME_WORD = re.compile(
    r"\b((date|unix|run|up|sys|epoch)?time(r|s|code|point|(stamp)s?)?|stamp|elapsed|epoch|utc|unix|clock|ticks?|date"
    r"|millis|micros|since|zeit\w*|\w*zeit|temps|tiempo|tempo|tijd|tid|czas|aika|время|x value)\b|时间|時間|시간"
)
_PLAIN_TIME = re.compile(r"((elapsed|relative|rel|sample) )?(time|time ?stamp|zeit|temps|tiempo|tempo|tijd)")
_SHORT_TIME = re.compile(r"(t|ts|x)( .*)?")
_INTERVALS = re.compile(r"\b(r ?r|rri|rrs|rrintervals?|ibis?|nni?|ppi|pp interval|inter ?beat|beat intervals?)\b")
_COUNTER = re.compile(
    r"|n|i|no|nr|id|idx|index|level 0|row( \w+)?|count(er)?|n ?seq|seq(uence)?( \w+)?|(sample|packet|frame)s?( \w+)?"
    r"|unnamed \d+( \d+)?"
)


def words_of(name: str) -> str:
    """The name in lower case with single spaces: "total time" for "TotalTime" and "total_time"."""
    return " ".join(re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))).lower()


def time_unit_s(name: str, unit: str) -> float | None:
    """The seconds in one unit of a column of times, from its unit or from a word of its name."""
    if unit.lower() == "h":
        return 3600.0
    factor, plain = split_factor(unit)
    if "/" in plain:
        return None
    seconds = next(filter(None, map(seconds_in, reversed(words_of(plain or name).split()))), None)
    return seconds and seconds * factor


def is_plain_time(name: str, unit: str) -> bool:
    """Whether the title can only mean the time of each row."""
    if words_of(name) == "t":
        return time_unit_s(name, unit) is not None
    return _PLAIN_TIME.fullmatch(words_of(name)) is not None and mentions_time(name, unit)


def mentions_time(name: str, unit: str) -> bool:
    """Whether the title speaks of time. So does "Inspiratory time (s)", so the values must rise as well."""
    has_other_unit = is_unit(unit) and time_unit_s(name, unit) is None and ":" not in unit
    return not has_other_unit and (_TIME_WORD.search(words_of(name)) or seconds_in(words_of(name))) is not None


def may_be_time(name: str, unit: str) -> bool:
    """Whether the title may be short for time. "T_in" is a temperature, so the values must rise evenly as well."""
    if unit:
        return time_unit_s("", unit) is not None
    return _SHORT_TIME.fullmatch(words_of(name)) is not None


def may_be_counter(name: str, unit: str) -> bool:
    """Whether the title may be that of row numbers."""
    return not is_unit(unit) and _COUNTER.fullmatch(words_of(name)) is not None


def names_intervals(name: str) -> bool:
    """Whether the name is one for heartbeats. "RR" is also the respiratory rate, so the values must fit too."""
    return _INTERVALS.search(words_of(name)) is not None


def is_unit(text: str) -> bool:
    """Whether the text is a known unit of any quantity."""
    # A whole number in front is more often part of a name, as in "Flow 2 L/s".
    factor, plain = split_factor(text)
    text = plain if factor < 1 else text
    return bool(seconds_in(text) or _OTHER_UNITS.fullmatch(text)) or any(standard_unit(k, text) for k in STANDARD)


def is_unit_row(cells: Sequence[str]) -> bool:
    """Whether the cells are mostly units."""
    filled = [cell for cell in cells if cell not in MISSING]
    if len(cells) > 1 and seconds_in(cells[0]):
        return True
    return 2 * sum(cell[0] in "([" or is_unit(cell) for cell in filled) > len(filled)


def name_and_unit(title: str) -> tuple[str, str]:
    """Take the unit off "Flow (L/s)", "Flow [L/s]", "Flow in L/s" or "flow_l_s"."""
    title = " ".join(title.translate(_WIDE_BRACKETS).split())
    if len(title) > 300:
        return title, ""
    if (match := _BRACKETED_UNIT.fullmatch(title)) and match[1]:
        return match[1].rstrip(" _") or match[1], match[2].strip()
    for cut in re.finditer(r" in |,? ?/ |[ _,/]+", title):
        name = title[: cut.start()]
        rest = title[cut.end() :]
        unit = re.sub(r"_(per_)?", "/", rest)
        # A lone "L" after a name is as often "left".
        if name and is_unit(unit) and (unit.lower() != "l" or name.lower().startswith("v")):
            return (title if "_" in cut[0] else name), unit
    return title, ""
