"""The samples that passed while no recorder could take them."""

from collections.abc import Sequence
from typing import NamedTuple

from acquire.bus.messages import Stored
from stream_core.events import Gap
from stream_core.signals import Stream


class _Place(NamedTuple):
    sample: int
    skew: float


class Coverage:
    """Follows what the recorder has stored of each stream, and gives the gaps between one file and the next.

    A gap starts where a file is known to end. It may therefore take in some samples that did reach the file.
    """

    def __init__(self, streams: Sequence[Stream]) -> None:
        self._streams = {stream.name: stream for stream in streams}
        self._reached: dict[str, _Place] = {}
        self._file = ""
        self._file_began: dict[str, _Place] = {}
        self._broken: set[str] = set()

    @property
    def file_began_t(self) -> float | None:
        """The time of the open file's first sample, once it has one."""
        return min((self._time_of(name, place) for name, place in self._file_began.items()), default=None)

    def begin(self, t: float) -> None:
        """Note that all samples from `t` on are to be recorded."""
        if not self._broken:
            self._reached = {name: _Place(stream.samples_before(t), 0.0) for name, stream in self._streams.items()}

    def opened(self, file: str) -> None:
        """Note the name of the file that is now being written."""
        self._file = file
        self._file_began = {}

    def interrupt(self) -> None:
        """Note that the recorder has gone, so that a gap begins."""
        self._broken = set(self._streams)
        self.opened("")

    def lose_file(self) -> None:
        """Note that the open file has been deleted, so that the next gap begins where that file did."""
        self._reached |= self._file_began

    def take(self, stored: Stored) -> list[Gap]:
        """Take the recorder's report. Return the gaps that end with it."""
        if stored.file != self._file:
            return []
        gaps = []
        for name, (first, end, skew) in stored.spans.items():
            if name in self._broken:
                self._broken.remove(name)
                gaps += self._gap_until(name, first)
            self._file_began[name] = _Place(first, skew)
            self._reached[name] = _Place(end, skew)
        return gaps

    def finish(self, t: float) -> list[Gap]:
        """Return the gaps that are still open when recording ends at `t`."""
        gaps = [gap for gap in self.unconfirmed(t) if gap.stream in self._broken]
        for gap in gaps:
            reached = self._reached[gap.stream]
            self._reached[gap.stream] = _Place(reached.sample + gap.samples, reached.skew)
        self._broken.clear()
        return gaps

    def unconfirmed(self, t: float) -> list[Gap]:
        """Return the gaps that there would be if nothing more were stored up to `t`."""
        gaps = []
        for name, reached in sorted(self._reached.items()):
            gaps += self._gap_until(name, self._streams[name].samples_before(t, reached.skew))
        return gaps

    def _time_of(self, name: str, place: _Place) -> float:
        return place.sample / self._streams[name].rate + place.skew

    def _gap_until(self, name: str, stop: int) -> list[Gap]:
        start = self._reached[name]
        samples = stop - start.sample
        if samples <= 0:
            return []
        return [Gap(self._time_of(name, start), name, samples / self._streams[name].rate, samples, "recording")]
