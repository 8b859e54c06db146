"""MF-DFA of a whole breath and of short windows within it: the two protocols of Saatçi and Saatçi."""

from collections.abc import Sequence
from functools import lru_cache

from stream_core.events import BreathScaling, Mode, Phase, WithinBreath, present
from stream_core.fractal.batch import analyse_rows
from stream_core.fractal.fitting import SHORTEST_SERIES
from stream_core.fractal.plan import SMALLEST_SCALE, Plan, log_spaced_scales, make_plan
from stream_core.fractal.spectrum import Spectrum
from stream_core.numeric.arrays import Floats
from stream_core.signals import Channel, longest_hold

# The paper's 512, 2048 and 16 samples at 8 kHz.
_SCALE_STEP_S = 0.064
_WINDOW_S = 0.256
_SMALLEST_WITHIN_S = 0.002
# Taken as a walk, a smooth signal has H near 2, a random walk 0.5, and white noise near 0.
_ROUGHEST_WALK = 0.5


def no_scaling(t: float, channel: str, reason: str) -> BreathScaling:
    """Make the event for a breath that cannot be analysed, with `reason` as its flag."""
    return BreathScaling(t, channel, {"hurst": None, "width": None}, (reason,))


def _flags_of(result: Spectrum) -> tuple[str, ...]:
    """Add "noise_floor" to the flags of a walk so rough at these scales that H describes the sensor's noise."""
    if not result.integrated and result.hurst < _ROUGHEST_WALK:
        return (*result.flags, "noise_floor")
    return result.flags


@lru_cache(maxsize=512)
def _plan_of_whole(length: int, rate: float, q: tuple[float, ...], order: int, hold: int | None) -> Plan | None:
    step = max(1, round(_SCALE_STEP_S * rate))
    scales = [scale for scale in range(step, length // 4 + 1, step) if scale >= SMALLEST_SCALE]
    return make_plan(length, scales, q, order, 3, hold) if len(scales) >= 3 else None


@lru_cache(maxsize=64)
def _plan_within(length: int, rate: float, q: tuple[float, ...], order: int, hold: int | None) -> Plan:
    scales = log_spaced_scales(max(SMALLEST_SCALE, _SMALLEST_WITHIN_S * rate), length // 4, 6)
    return make_plan(length, scales, q, order, 3, hold)


def breath_scaling(
    samples: Floats,
    rate: float,
    t: float,
    inspiration_s: float,
    of: Channel,
    mode: Mode,
    q: Sequence[float],
    order: int,
) -> BreathScaling:
    """Analyse the samples of the breath that starts at `t`. Windows within it need a rate of 1 kHz or more."""
    channel = of.name
    method = (rate, tuple(q), order, longest_hold(of.kind, rate))
    if (plan := _plan_of_whole(samples.size, *method)) is None:
        return no_scaling(t, channel, "too_short")
    (whole,) = analyse_rows(samples[None], plan, mode == "noise")

    length = round(_WINDOW_S * rate)
    within = []
    if length >= SHORTEST_SERIES:
        plan = _plan_within(length, *method)
        parts = analyse_rows(samples[: samples.size // length * length].reshape(-1, length), plan, mode == "noise")
        for start, part in zip(range(0, samples.size, length), parts, strict=False):
            inspiring = (start + length / 2) / rate < inspiration_s
            phase: Phase = "inspiration" if inspiring else "expiration"
            within.append(
                WithinBreath(t + start / rate, phase, present(part.hurst), present(part.width), _flags_of(part))
            )
    values = {"hurst": present(whole.hurst), "width": present(whole.width)}
    return BreathScaling(t, channel, values, _flags_of(whole), mode, tuple(within))
