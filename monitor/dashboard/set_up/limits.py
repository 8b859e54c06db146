"""The fields of a limit's dialog, and limits as rows of a table."""

from collections.abc import Sequence
from typing import get_args

import msgspec

from monitor.dashboard.forms import Field, Values, typed_number
from stream_core.alarms.lung_limits import BLOW_MEASURES, IMPEDANCE_MEASURES
from stream_core.errors import InputError
from stream_core.events import Priority
from stream_core.processing.plan import Analysis
from stream_core.settings.adjustable import limit_in_words
from stream_core.settings.alarms import Limit
from stream_core.settings.validation import from_table
from stream_core.signals import Stream

LIMIT_FIELDS = (
    Field("measure", "Measure", is_list=True),
    Field("channel", "Channel", is_list=True),
    Field("below", "Alarm below"),
    Field("above", "Alarm above"),
    Field("below_percent", "Or below (% of baseline)", "impedance and blows"),
    Field("above_percent", "Or above (% of baseline)", "impedance and blows"),
    Field("for_s", "Once it has lasted (s)", "10"),
    Field("priority", "Priority", options={each: each for each in get_args(Priority)}, is_list=True),
    Field("latch", "Keep the alarm until it is acknowledged", is_tick=True, is_wide=True),
)
_BOUNDS = ("below", "above", "below_percent", "above_percent")
# No name of a channel has a line break.
_ANY_CHANNEL = "\n"


def limit_rows(limits: Sequence[Limit]) -> list[list[str]]:
    """Give each limit's bounds, delay and priority in words."""
    return [
        [limit_in_words(_table_of(each)), f"{each.for_s:g} s", f"{each.priority}{', latched' if each.latch else ''}"]
        for each in limits
    ]


def limit_options(old: Values | None, analysis: Analysis, streams: Sequence[Stream]) -> tuple[Values, Values]:
    """Give the values with which the dialog opens, for a new limit or an `old` one, and the choices of its lists."""
    quantities = [each for each in analysis.quantities.values() if analysis.can_measure(each)]
    measures = {each.name: f"{each.label} ({each.unit})" if each.unit else each.label for each in quantities}
    measures |= {name: f"Impedance: {name}" for name in IMPEDANCE_MEASURES if analysis.has_impedance}
    measures |= {name: f"Blow: {name}" for name in BLOW_MEASURES if analysis.blow_channel}
    channels = [channel for stream in streams for channel in stream.channels]
    places = {_ANY_CHANNEL: "any"} | {each.name: each.name for each in channels}
    places |= {each.kind: f"any {each.kind}" for each in channels if each.kind not in places}
    values = {"measure": next(iter(measures)), "channel": _ANY_CHANNEL, "priority": "medium"} | (old or {})
    measures.setdefault(values["measure"], values["measure"])
    return values, {"measure": measures, "channel": places}


def typed_limit(values: Values) -> Values:
    """Make a limit's table of what was typed. Raises InputError if that is no limit."""
    labels = {each.name: each.label for each in LIMIT_FIELDS}
    numbers = {key: typed_number(values[key], labels[key]) for key in (*_BOUNDS, "for_s")}
    if all(numbers[key] is None for key in _BOUNDS):
        raise InputError("Give a value for the alarm to be below or above.")
    table = {
        "measure": values["measure"],
        "channel": None if values["channel"] == _ANY_CHANNEL else values["channel"],
        "priority": values["priority"],
        "latch": bool(values["latch"]),
    }
    given = {key: value for key, value in (table | numbers).items() if value is not None}
    return _table_of(from_table(Limit, given, ""))


def _table_of(limit: Limit) -> Values:
    return {key: value for key, value in msgspec.structs.asdict(limit).items() if value is not None}
