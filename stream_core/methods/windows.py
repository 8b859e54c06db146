"""Cutting a channel's recent samples into what a method is given."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from stream_core.heart.cleaning import CleanRR
from stream_core.methods.method import Window
from stream_core.numeric.arrays import Floats, Integers
from stream_core.processing.history import Tap
from stream_core.processing.plan import ScalingPlan
from stream_core.settings.analysis import ScalingSettings

_SCALES = 16


def flow_among(taps: Sequence[Tap], breath_channel: str | None) -> Tap | None:
    """The channel that tells the phase of breath."""
    return next((t for t in taps if t.channel.name == breath_channel and t.channel.kind in ("flow", "volume")), None)


def flow_under(sound: Tap, start: int, stop: int, flow: Tap | None) -> Floats | None:
    if flow is None or sound.channel.kind != "sound":
        return None
    first, last = flow.span_of(start, stop, sound)
    values = flow.values(math.ceil(first - 1e-6), math.floor(last + 1e-6))
    if values is None or values.size < 3 or not np.isfinite(values).all():
        return None
    return np.diff(values) if flow.channel.kind == "volume" else values


def window_of(
    tap: Tap,
    start: int,
    samples: Floats,
    stride: int,
    flow: Floats | None,
    plan: ScalingPlan,
    integrate: bool,
    options: ScalingSettings,
    cleaning: CleanRR | None = None,
) -> Window:
    """Scales reach as far as the window allows, unless the user has set their end."""
    largest = plan.scales[-1] if options.max_scale_s else max(samples.size // 4, plan.scales[0] + 2)
    scales = _scales(plan.scales[0], largest, options.scale_count or _SCALES).copy()
    t = tap.history.time_of(start)
    rate = tap.stream.rate / stride
    return Window(t, samples[::stride], rate, tap.channel.kind, flow, plan, scales, integrate, options, cleaning)


@lru_cache(maxsize=64)
def _scales(smallest: int, largest: int, count: int) -> Integers:
    return np.unique(np.rint(np.geomspace(smallest, largest, count)).astype(np.int64))
