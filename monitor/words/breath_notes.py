"""What a reader must be told about the breaths of a recording, or about their absence."""

from collections.abc import Mapping, Sequence

from stream_core.breathing.polarity import how_to_turn
from stream_core.numeric.low_pass import CUTOFF_HZ
from stream_core.signals import Channel

_SHORTEST_S = 4.0
_FASTEST_PER_MIN = 180


def why_no_breaths(
    channel: str, duration_s: float, windows: int, window_flags: Mapping[str, int], swings_per_min: float | None = None
) -> str:
    """`windows` and `window_flags` count the channel's rolling windows and their flags."""
    if duration_s < _SHORTEST_S:
        return f"the signal lasts only {duration_s:.1f} s, too short for a breath. Check its rate."
    if swings_per_min and swings_per_min > _FASTEST_PER_MIN:
        return (
            f"{channel!r} swings {swings_per_min:.0f} times a minute, faster than {_FASTEST_PER_MIN} a minute, "
            f"which is the limit for breaths. Check its sample rate."
        )
    if 2 * window_flags.get("flat", 0) > windows:
        return f"{channel!r} is flat. Check the sensor and its tubing."
    broken = window_flags.get("gap", 0) - window_flags.get("few_missing", 0) + window_flags.get("too_short", 0)
    if 2 * broken > windows > 1:
        return f"{channel!r} has too many gaps or missing values."
    return (
        f"{channel!r} has no whole inspiration that stands out from its noise. Check that it is the right channel, "
        "and its unit: a breath must reach breaths.min_volume_l."
    )


def polarity_note(channel: Channel, has_minus: bool, breaths: int, flags: Mapping[str, int]) -> str | None:
    """The first few breaths are never flagged, as the check needs several."""
    if 2 * flags.get("polarity", 0) < max(1, breaths - 5):
        return None
    return (
        f"Check the polarity of {channel.name!r}: it looks reversed, with expiration positive. "
        f"If so, {how_to_turn(channel, has_minus)}."
    )


def parted_note(channels: Sequence[str]) -> str:
    """Say that these channels' fractal results are of filtered samples."""
    return (
        f"H, h(q) and Δα of {', '.join(map(repr, channels))} describe the breathing under the oscillation, after a "
        f"low-pass at {CUTOFF_HZ:g} Hz and at longer scales. Do not compare them with those of an unfiltered channel."
    )


def pauses_in_words(count: int, longest_s: float) -> str:
    return f"Pauses of 10 s or more: {count}, the longest {longest_s:.0f} s." if count else "No pause of 10 s or more."
