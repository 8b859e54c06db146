"""From cycles and the samples under them to breath events."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain

from stream_core.breathing import loops
from stream_core.breathing.breath_measure import VOLUME_FAULTS, BreathMeasure, BulkMeasure, WholeBreath
from stream_core.breathing.cycles import Cycle
from stream_core.breathing.drawn_loops import Loops
from stream_core.breathing.pressure_check import PressureCheck
from stream_core.events import Breath, Values
from stream_core.numeric.clipping import stretch_is_clipped
from stream_core.processing.history import Tap
from stream_core.processing.quantity import Quantity
from stream_core.settings.analysis import BreathSettings
from stream_core.signals import Channel

# A new measure of each breath is one more entry here.
BREATH_MEASURES: list[BreathMeasure | BulkMeasure] = [loops.MEASURE]
# The curves of so many breaths stay in the processor's cache.
_BREATHS_AT_ONCE = 16

_timing = partial(Quantity, spoilt_by=frozenset(["incomplete"]))
_volume = partial(Quantity, spoilt_by=VOLUME_FAULTS, needs=("volume",))
_BASIC = (
    _timing("rate_per_min", "Rate", "/min", 0, "The pace of the last breath.", tile=True, least_span=4),
    _volume("tidal_volume_l", "Tidal volume", "L", 2, "Air drawn in by the last breath.", tile=True, least_span=0.2),
    Quantity("inspiratory_time_s", "Inspiratory time", "s", 1, "From the start of a breath to its largest volume."),
    _timing("expiratory_time_s", "Expiratory time", "s", 1, "From the largest volume to the next breath."),
    _volume("flow_offset_l_s", "Flow offset", "L/s", 3, "The sensor's reading while no air moves.", listed=False),
)


def breath_quantities() -> list[Quantity]:
    """List every value that a breath can have."""
    return [*_BASIC, *chain.from_iterable(measure.quantities for measure in BREATH_MEASURES)]


def measure_breaths(
    cycles: Sequence[Cycle], lead: Tap, pressure: Tap | None, settings: BreathSettings, pressure_check: PressureCheck
) -> Iterator[tuple[Breath, Loops | None]]:
    """Make the event of each of these successive cycles, and its loops if it has any."""
    no_values: Values = {quantity.name: None for quantity in breath_quantities()}
    for first in range(0, len(cycles), _BREATHS_AT_ONCE):
        breaths = [
            WholeBreath(
                t=lead.history.time_of(cycle.start),
                duration=(cycle.end - cycle.start) / lead.stream.rate,
                cycle=cycle,
                lead=lead,
                pressure_tap=pressure,
                settings=settings,
                values=no_values | _basic_values(cycle, lead),
                pressure_check=pressure_check,
            )
            for cycle in cycles[first : first + _BREATHS_AT_ONCE]
        ]
        intact = [breath for breath in breaths if _is_intact(breath.cycle)]
        for measure in BREATH_MEASURES:
            for breath, values in zip(intact, measure.compute_all(intact), strict=True):
                breath.values |= values
        for breath in breaths:
            flags = tuple(dict.fromkeys(_basic_flags(breath) + breath.flags))
            yield Breath(breath.t, breath.duration, breath.values, flags, lead.channel.name), breath.loops


def _is_intact(cycle: Cycle) -> bool:
    return cycle.is_whole and "gap" not in cycle.flags


def _is_in_litres(lead: Channel) -> bool:
    return lead.kind != "pressure" and lead.calibrated


def _basic_values(cycle: Cycle, lead: Tap) -> Values:
    """Return a cycle's times and its volume, as far as they are known."""
    rate = lead.stream.rate
    values: Values = {"inspiratory_time_s": (cycle.turn - cycle.start) / rate}
    if _is_in_litres(lead.channel) and "gap" not in cycle.flags:
        values["tidal_volume_l"] = cycle.volume
        values["flow_offset_l_s"] = cycle.offset
    if cycle.is_whole:
        values["rate_per_min"] = 60 / ((cycle.end - cycle.start) / rate)
        values["expiratory_time_s"] = (cycle.end - cycle.turn) / rate
    return values


def _basic_flags(breath: WholeBreath) -> list[str]:
    """Return the flags of a breath's cycle and of its signals."""
    cycle = breath.cycle
    lead = breath.lead
    channel = lead.channel
    pressure = breath.pressure_tap
    flags = [flag for flag in cycle.flags if flag != "doubtful_zero" or _is_in_litres(channel)]
    faults = {
        "no_flow": channel.kind == "pressure",
        "uncalibrated": not channel.calibrated,
        "no_pressure": pressure is None,
        "gap": pressure is not None and _is_intact(cycle) and breath.pressure is None,
        "clipped": _clipped(lead, cycle, lead) or (pressure is not None and _clipped(pressure, cycle, lead)),
    }
    return flags + [flag for flag, applies in faults.items() if applies]


def _clipped(tap: Tap, cycle: Cycle, lead: Tap) -> bool:
    raw = tap.raw(*map(round, tap.span_of(cycle.start, cycle.end, lead)))
    return raw is not None and stretch_is_clipped(raw, tap.stream.rate, tap.channel.limits)
