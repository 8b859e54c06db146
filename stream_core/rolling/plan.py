"""Scaling settings, turned from seconds into samples for one channel."""

from stream_core.errors import InputError
from stream_core.fractal.fitting import SHORTEST_SERIES
from stream_core.fractal.plan import SMALLEST_SCALE, log_spaced_scales
from stream_core.processing.plan import ScalingPlan
from stream_core.settings.analysis import EDITION, Settings, defaults_for
from stream_core.signals import Channel

MAX_WINDOW = 1 << 23
MAX_HOPS_PER_WINDOW = 4096
_LEAST_SPAN = 4


def plan_scaling(channel: Channel, rate: float, settings: Settings) -> ScalingPlan:
    """Plan a channel's MF-DFA. Defaults stretch to suit it; what the user chose holds or is refused."""
    chosen = settings.chosen_for(channel)
    setting = defaults_for(channel, chosen.get("edition", EDITION)) | chosen
    window, hop, smallest, largest = (
        round(setting[key] * rate) for key in ("window_s", "hop_s", "min_scale_s", "max_scale_s")
    )
    if "min_scale_s" not in chosen:
        smallest = max(smallest, SMALLEST_SCALE)
    if "max_scale_s" not in chosen:
        largest = max(largest, _LEAST_SPAN * smallest)
        if "window_s" in chosen:
            largest = min(largest, window // 4)
    if "window_s" not in chosen:
        window = max(window, SHORTEST_SERIES, 4 * largest)
    if "hop_s" not in chosen:
        hop = max(hop, window // 256)
    hop = max(1, hop)

    least = setting["order"] + 2
    rules = (
        (smallest >= least, f"min_scale_s must be at least {least / rate:.4g} s ({least} samples)"),
        (4 * largest <= window, f"window_s must be at least four times max_scale_s, so {4 * largest / rate:.4g} s"),
        (
            largest >= smallest + 2,
            f"the scales would run from {smallest / rate:.4g} s to {largest / rate:.4g} s; "
            "lower min_scale_s, or raise max_scale_s and window_s",
        ),
        (max(window, hop) <= MAX_WINDOW, f"window_s and hop_s must be at most {MAX_WINDOW / rate:.4g} s"),
        (window <= MAX_HOPS_PER_WINDOW * hop, f"hop_s must be at least 1/{MAX_HOPS_PER_WINDOW} of window_s"),
    )
    for holds, rule in rules:
        if not holds:
            raise InputError(f"For {channel.name!r} at {rate:g} Hz, {rule}.")
    scales = tuple(log_spaced_scales(smallest, largest, setting["scale_count"]).tolist())
    q = tuple(float(order) for order in range(-setting["q_max"], setting["q_max"] + 1))
    return ScalingPlan(window, hop, scales, q, setting["order"], setting["mode"])
