"""From a cycle and the samples under it to a breath event."""

from functools import partial
from itertools import chain

from stream_core.breathing import loops
from stream_core.breathing.breath_measure import VOLUME_FAULTS, WholeBreath
from stream_core.breathing.cycles import Cycle
from stream_core.breathing.drawn_loops import Loops
from stream_core.breathing.pressure_check import PressureCheck
from stream_core.events import Breath, Values
from stream_core.numeric.clipping import stretch_is_clipped
from stream_core.processing.history import Tap
from stream_core.processing.quantity import Quantity
from stream_core.settings.analysis import BreathSettings

# A new measure of each breath is one more entry here.
BREATH_MEASURES = [loops.MEASURE]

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


def measure_breath(
    cycle: Cycle, lead: Tap, pressure: Tap | None, settings: BreathSettings, pressure_check: PressureCheck
) -> tuple[Breath, Loops | None]:
    """Make the event of a cycle, and its loops if it has any."""
    rate = lead.stream.rate
    whole = cycle.is_whole
    t = lead.history.time_of(cycle.start)
    duration = (cycle.end - cycle.start) / rate
    in_litres = lead.channel.kind != "pressure" and lead.channel.calibrated
    flags = [flag for flag in cycle.flags if in_litres or flag != "doubtful_zero"]
    lacking = {
        "no_flow": lead.channel.kind == "pressure",
        "uncalibrated": not lead.channel.calibrated,
        "no_pressure": pressure is None,
    }
    flags += [flag for flag, applies in lacking.items() if applies]
    has_volume = in_litres and "gap" not in flags
    values: Values = {quantity.name: None for quantity in breath_quantities()}
    values["inspiratory_time_s"] = (cycle.turn - cycle.start) / rate
    if has_volume:
        values |= {"tidal_volume_l": cycle.volume, "flow_offset_l_s": cycle.offset}
    if whole:
        values |= {"rate_per_min": 60 / duration, "expiratory_time_s": (cycle.end - cycle.turn) / rate}

    breath = WholeBreath(t, duration, cycle, lead, pressure, settings, values, pressure_check)
    if whole and "gap" not in flags:
        if pressure is not None and breath.pressure is None:
            flags.append("gap")
        for measure in BREATH_MEASURES:
            values |= measure.compute(breath)
    if any(tap is not None and _clipped(tap, cycle, lead) for tap in (lead, pressure)):
        flags.append("clipped")
    return Breath(t, duration, values, tuple(dict.fromkeys(flags + breath.flags)), lead.channel.name), breath.loops


def _clipped(tap: Tap, cycle: Cycle, lead: Tap) -> bool:
    raw = tap.raw(*map(round, tap.span_of(cycle.start, cycle.end, lead)))
    return raw is not None and stretch_is_clipped(raw, tap.stream.rate, tap.channel.limits)
