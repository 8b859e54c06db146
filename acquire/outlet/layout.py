"""Which LSL streams are offered, and what of an event goes into them. Nothing else leaves the computer."""

import math
from collections.abc import Iterable, Sequence

import msgspec

from drivers.live.device import Name
from stream_core.errors import InputError
from stream_core.events import Alarm, Breath, Impedance, Measure, Metric
from stream_core.lung_tests.oscillometry.guided import INDICES
from stream_core.processing.plan import Analysis
from stream_core.processing.quantity import WINDOW_FAULTS, Quantity
from stream_core.results.shown import as_shown
from stream_core.signals import Stream

Result = Metric | Breath | Measure | Impedance

_IMPEDANCE = tuple(each for each in INDICES if each.name in ("r5", "r20", "r5_r20", "x5", "ax", "fres_hz"))
# An alarm's message is left out: it may quote a recording's name, which holds the subject's code.
_ALARM_FIELDS = ("id", "code", "channel", "category", "state", "priority")


class OutletTable(msgspec.Struct, frozen=True, kw_only=True):
    """The rig file's [lsl_outlet]. Each stream's name starts with `name`."""

    name: Name = "Fractalung"
    measures: bool = True
    alarms: bool = True

    def __post_init__(self) -> None:
        if not (self.measures or self.alarms):
            raise InputError("measures and alarms are both false. To offer nothing, remove the table.")


class OutletPlan(msgspec.Struct, frozen=True):
    """`topics` has the quantities of each stream of measures. `channels` are the rig's, which rows number from 1."""

    table: OutletTable
    topics: dict[str, tuple[Quantity, ...]]
    channels: tuple[str, ...]
    simulated: bool

    def row(self, found: Result) -> tuple[str, list[float]] | None:
        """Its topic, and the channel's number, the count of flags and the values. One that a fault spoils is NaN."""
        result = as_shown(found) if isinstance(found, Metric) else found
        if result is None or (topic := _topic_of(result)) not in self.topics:
            return None
        channel = "" if isinstance(result, Impedance) else result.channel
        row: list[float] = [self.channels.index(channel) + 1 if channel in self.channels else 0, len(found.flags)]
        for quantity in self.topics[topic]:
            value = result.values.get(quantity.name)
            row.append(math.nan if value is None or quantity.spoiling(result.flags) else value)
        return topic, row


def plan_outlet(table: OutletTable, streams: Sequence[Stream], analysis: Analysis, simulated: bool) -> OutletPlan:
    topics: dict[str, Iterable[Quantity]] = {}
    measurable = [quantity for quantity in analysis.quantities.values() if analysis.can_measure(quantity)]
    if analysis.scaling:
        topics["fractal"] = [quantity for quantity in measurable if quantity.source == "window"]
    if analysis.breath_channel:
        topics["breaths"] = [quantity for quantity in measurable if quantity.source == "breath"]
    if analysis.has_impedance:
        topics["impedance"] = _IMPEDANCE
    for plan in (plan for plans in analysis.all_methods.values() for plan in plans):
        topics[plan.name] = [Quantity(name, label, spoilt_by=WINDOW_FAULTS) for name, label in plan.values.items()]
    offered = {topic: tuple(quantities) for topic, quantities in topics.items() if table.measures}
    return OutletPlan(table, offered, tuple(c.name for stream in streams for c in stream.channels), simulated)


def alarm_text(alarm: Alarm) -> str:
    return msgspec.json.encode({field: getattr(alarm, field) for field in _ALARM_FIELDS}).decode()


def _topic_of(result: Result) -> str:
    if isinstance(result, Measure):
        return result.method
    return {Metric: "fractal", Breath: "breaths", Impedance: "impedance"}[type(result)]
