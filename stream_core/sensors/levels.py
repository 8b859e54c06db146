"""What a few seconds of a channel say about its sensor."""

import msgspec
import numpy as np

from stream_core.numeric.arrays import Samples
from stream_core.signals import Channel

_PILE_UP_SHARE = 0.01


class Levels(msgspec.Struct, frozen=True):
    """In the channel's standard unit. `problems` may hold "dead", "clipped" and "missing values"."""

    name: str
    unit: str
    mean: float | None
    rms: float | None
    lowest: float | None
    highest: float | None
    problems: tuple[str, ...]


def measure_levels(channel: Channel, raw: Samples) -> Levels:
    """`rms` is about the mean. A sound is dead if it has three values or fewer, any other channel if it has one."""
    present = raw[np.isfinite(raw)]
    if not present.size:
        return Levels(channel.name, channel.value_unit, None, None, None, None, ("dead", "missing values"))
    values = channel.values(present)
    counts = np.unique(present, return_counts=True)[1]
    piled = counts.size > 8 and any(
        counts[edge] > max(_PILE_UP_SHARE * present.size, 4 * counts[inner]) for edge, inner in ((0, 1), (-1, -2))
    )
    found = {
        "dead": counts.size <= (3 if channel.kind == "sound" else 1),
        "clipped": piled or channel.at_limits(present),
        "missing values": present.size < raw.size,
    }
    figures = (float(figure) for figure in (values.mean(), values.std(), values.min(), values.max()))
    mean, rms, lowest, highest = figures
    return Levels(channel.name, channel.value_unit, mean, rms, lowest, highest, tuple(k for k, v in found.items() if v))
