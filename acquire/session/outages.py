"""The gaps of a live source that the engine cannot see."""

from collections.abc import Sequence

from acquire.bus.messages import Health, Progress
from acquire.bus.wire import Message
from acquire.processes.worker import SILENCE_S
from stream_core.events import Gap, SourceStarted
from stream_core.signals import Stream


class Outages:
    """Reports a device's outage if the engine has not.

    The engine finds a gap between two frames. One that began afresh during the outage, for New subject, for Record or
    after a fault, has never seen the first of the two.
    """

    def __init__(self, streams: Sequence[Stream]) -> None:
        self._streams = streams
        # For each source: the time up to which its samples are known to have come, or a gap has been reported.
        self._reached: dict[str, float] = {}
        # Outages that are over, until the engine has reported them or has gone past them.
        self._unreported: list[Gap] = []

    def take(self, message: Message) -> list[Gap]:
        """Take any message. Return the gaps to announce."""
        if isinstance(message, Health):
            for stream in self._streams_of(message.source):
                self._reach(message.source, message.place.end / stream.rate + message.place.skew)
        elif isinstance(message, SourceStarted) and message.source in self._reached:
            self._unreported += self._gaps_until(message.source, message.t)
        elif isinstance(message, Gap) and message.lost_from == "signal":
            self._unreported = [gap for gap in self._unreported if not _overlap(gap, message)]
        elif isinstance(message, Progress):
            batch = message.batch
            self._reach(batch.source, batch.t)
            names = {stream.name for stream in self._streams_of(batch.source)}
            passed = [
                gap for gap in self._unreported if batch.last or (gap.stream in names and batch.t > _end(gap) + 1e-6)
            ]
            self._unreported = [gap for gap in self._unreported if gap not in passed]
            return passed
        return []

    def end_visit(self, t: float) -> list[Gap]:
        """Return the part of any outage under way that belongs to the visit which ends at `t`."""
        silent = [source for source, reached in self._reached.items() if t - reached > self._longest_silence(source)]
        return [gap for source in silent for gap in self._gaps_until(source, t)]

    def _streams_of(self, source: str) -> list[Stream]:
        return [stream for stream in self._streams if stream.source == source]

    def _longest_silence(self, source: str) -> float:
        return SILENCE_S + max((1 / stream.rate for stream in self._streams_of(source)), default=0.0)

    def _reach(self, source: str, t: float) -> None:
        self._reached[source] = max(self._reached.get(source, t), t)

    def _gaps_until(self, source: str, t: float) -> list[Gap]:
        start = self._reached[source]
        self._reach(source, t)
        counts = ((stream, round((t - start) * stream.rate)) for stream in self._streams_of(source))
        return [Gap(start, stream.name, samples / stream.rate, samples) for stream, samples in counts if samples > 0]


def _end(gap: Gap) -> float:
    return gap.t + gap.duration


def _overlap(one: Gap, other: Gap) -> bool:
    return one.stream == other.stream and one.t < _end(other) and other.t < _end(one)
