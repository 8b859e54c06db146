"""Finding a place in a recording: where a seek arrives, and which stored events go with which samples."""

from bisect import bisect_left

from drivers.recording import Recording, longest_span
from stream_core.events import Event

# This much before the target of a seek is played at full speed, so that windows and waveforms are full on arrival.
LEAD_IN_S = 18.0
_EVENTS_PER_BATCH = 400
# At full speed batches are longer, which makes them cheaper to analyse. The four under way still fit into a queue of
# the bus, and the samples of a frame into one message.
_EVENTS_AT_FULL_SPEED = 1000
_SPANS_AT_FULL_SPEED = 1.75


class StoredEvents:
    """Hands out a recording's markers and actions in order of time, each once, from the time `since` on."""

    def __init__(self, recording: Recording, since: float) -> None:
        self._end = recording.end
        events = (event for event in (*recording.markers, *recording.happenings) if event.t <= self._end)
        self._events = sorted(events, key=lambda event: event.t)
        self._taken = self._count_before(since) if since > 0 else 0

    def take_before(self, t: float) -> tuple[Event, ...]:
        """The events before the time `t` that have not been taken. At the recording's end, all that are left."""
        first = self._taken
        self._taken = self._count_before(t)
        return tuple(self._events[first : self._taken])

    def _count_before(self, t: float) -> int:
        return len(self._events) if t >= self._end else bisect_left(self._events, t, key=lambda event: event.t)


def longest_batch_s(recording: Recording, events_per_second: float) -> float:
    """The most seconds of signal in a batch, so that neither its samples nor its events overfill a queue."""
    return min(longest_span(recording.streams), _EVENTS_PER_BATCH / events_per_second)


def full_speed_batch_s(recording: Recording, events_per_second: float) -> float:
    """The seconds of signal in a batch of a replay at full speed."""
    return min(_SPANS_AT_FULL_SPEED * longest_span(recording.streams), _EVENTS_AT_FULL_SPEED / events_per_second)


def arrival(recording: Recording, wanted: float) -> float:
    """Say where a seek to the time `wanted` arrives, in seconds.

    In a gap the page would be empty. So it then arrives a lead-in past the gap, or at the next gap if that is sooner.
    """
    wanted = min(max(wanted, recording.start), recording.end)
    if wanted == recording.start or _has_no_gap(recording, wanted):
        return wanted
    patience = max(1.0, 2 / max(stream.rate for stream in recording.streams))
    resumed = reached = None
    for _, frames in recording.batches(patience, since=max(0.0, wanted - patience)):
        for first, last in sorted((frame.index / frame.stream.rate + frame.skew, frame.end_time) for frame in frames):
            if resumed is None or reached is None:
                if first < wanted:
                    return wanted
                resumed = reached = first
            if first > reached + patience:
                return reached
            reached = max(reached, last)
            if reached >= resumed + LEAD_IN_S:
                return resumed + LEAD_IN_S
    return wanted if reached is None else reached


def _has_no_gap(recording: Recording, t: float) -> bool:
    """Whether some stream runs through `t` unbroken. This saves reading a text file from its top once more."""
    return any(
        track.start_s < t <= track.end_s
        and (track.samples or 0) >= (track.end_s - track.start_s) * track.stream.rate - 1
        for track in recording.tracks
    )
