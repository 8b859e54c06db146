"""Which of a channel's MF-DFA results people are shown: its own, or those of the breathing parted from it."""

from msgspec.structs import replace

from stream_core.events import Metric, Values
from stream_core.processing.quantity import NOT_OF_THE_SUBJECT, PARTED


def as_shown(metric: Metric) -> Metric | None:
    """Return a metric under the name of its raw channel, or None if another is shown in its place.

    It has no values if they would describe the loudspeaker or an empty mouthpiece.
    """
    if metric.secondary:
        return None
    if not NOT_OF_THE_SUBJECT.isdisjoint(metric.flags):
        metric = replace(metric, values=dict.fromkeys(metric.values), h=(None,) * len(metric.h))
    if metric.parted_from:
        metric = replace(metric, channel=metric.parted_from, flags=(*metric.flags, PARTED))
    return metric


def of_the_subject(values: Values, flags: tuple[str, ...]) -> Values:
    """Return the values, or None for each if the flags say that they do not describe the subject."""
    return values if NOT_OF_THE_SUBJECT.isdisjoint(flags) else dict.fromkeys(values)
