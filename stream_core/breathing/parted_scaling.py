"""MF-DFA by breath of the channels that may carry a forced oscillation."""

from functools import lru_cache

import numpy as np
from msgspec.structs import replace

from stream_core.breathing.scaling import no_scaling
from stream_core.events import BreathScaling, Phase, WithinBreath, present
from stream_core.fractal.batch import analyse_rows
from stream_core.fractal.plan import Plan, log_spaced_scales, make_plan
from stream_core.fractal.spectrum import Spectrum
from stream_core.numeric.arrays import Floats
from stream_core.numeric.low_pass import block_length, block_means, low_pass_weights, low_passed
from stream_core.processing.quantity import OSCILLATION
from stream_core.rolling.parted import SMALLEST_SCALE_S, PartedChannel

_LEAST_RATE_HZ = 50
_SCALE_COUNT = 6
# The largest scale over the smallest.
_LEAST_SPAN = 1.5


def with_flag_of_oscillation(result: BreathScaling) -> BreathScaling:
    """Flag a breath, and each window in it, as describing the oscillation."""
    within = tuple(replace(window, flags=(*window.flags, OSCILLATION)) for window in result.within)
    return replace(result, flags=(*result.flags, OSCILLATION), within=within)


def parted_breath_scaling(parted: PartedChannel, span: range, t: float, inspiration_s: float) -> BreathScaling:
    """Analyse the breathing in a `span` of raw samples: the whole breath, and each of its two phases.

    The short windows of a raw channel would hold nothing after the filter, so the phases take their place.
    """
    tap = parted.source.tap
    block = block_length(tap.stream.rate)
    weights = low_pass_weights(tap.stream.rate / block)
    reach = weights.size // 2 * block
    # Tones move a breath's landmarks by a few hundredths of a second, and Δα of so few segments would jump with
    # them. So the landmarks are rounded to the smallest scale, below which the filter has left no detail.
    grid = round(SMALLEST_SCALE_S * tap.stream.rate)
    landmarks = (span.start, span.start + inspiration_s * tap.stream.rate, span.stop)
    start, turn, stop = (grid * round(each / grid) for each in landmarks)
    samples = tap.values(start - reach, stop + reach)
    if samples is None:
        return no_scaling(t, parted.name, "gap")
    step = max(1, int(tap.stream.rate / block // _LEAST_RATE_HZ))
    rate = tap.stream.rate / block / step
    breathing = low_passed(block_means(samples, block), weights, step)
    if (whole := _spectrum_of(breathing, rate, parted)) is None:
        return no_scaling(t, parted.name, "too_short")

    inspired = (turn - start) // (block * step)
    phases: dict[Phase, tuple[float, Floats]] = {
        "inspiration": (t, breathing[:inspired]),
        "expiration": (t + inspiration_s, breathing[inspired:]),
    }
    within = []
    for phase, (begins, part) in phases.items():
        if (result := _spectrum_of(part, rate, parted)) is not None:
            within.append(WithinBreath(begins, phase, present(result.hurst), present(result.width), _flags_of(result)))
    values = {"hurst": present(whole.hurst), "width": present(whole.width)}
    return BreathScaling(t, parted.name, values, _flags_of(whole), "walk", tuple(within))


def _flags_of(result: Spectrum) -> tuple[str, ...]:
    """Return the flags without "too_short". That counts samples, of which the filter needs few."""
    return tuple(flag for flag in result.flags if flag != "too_short")


def _spectrum_of(breathing: Floats, rate: float, parted: PartedChannel) -> Spectrum | None:
    """Return the MF-DFA of a stretch, or None if it is too short."""
    plan = _plan_for(breathing.size, rate, parted.scaling.plan.q, parted.scaling.plan.order)
    return None if plan is None else analyse_rows(np.ascontiguousarray(breathing)[None], plan, False)[0]


@lru_cache(maxsize=512)
def _plan_for(length: int, rate: float, q: tuple[float, ...], order: int) -> Plan | None:
    """Plan scales up to a quarter of the stretch."""
    smallest = max(round(SMALLEST_SCALE_S * rate), order + 3)
    largest = length // 4
    if largest < _LEAST_SPAN * smallest:
        return None
    return make_plan(length, log_spaced_scales(smallest, largest, _SCALE_COUNT), q, order, 3, None)
