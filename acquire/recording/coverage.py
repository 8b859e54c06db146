"""The samples that passed while no recorder could take them."""

from collections.abc import Sequence

from acquire.bus.messages import Stored
from stream_core.events import Gap
from stream_core.signals import Stream


class Coverage:
    """A gap starts where a file is known to end. It may therefore take in some samples that did reach the file."""

    def __init__(self, streams: Sequence[Stream]) -> None:
        self._streams = {stream.name: stream for stream in streams}
        self._reached: dict[str, tuple[int, float]] = {}
        self._file = ""
        self._broken: set[str] = set()

    def begin(self, t: float) -> None:
        """The operator wants all from here on."""
        if not self._broken:
            self._reached = {name: (stream.samples_before(t), 0.0) for name, stream in self._streams.items()}

    def interrupt(self) -> None:
        self._broken = set(self._streams)
        self._file = ""

    def opened(self, file: str) -> None:
        self._file = file

    def take(self, stored: Stored) -> list[Gap]:
        gaps = []
        for name, (first, end, skew) in stored.spans.items() if stored.file == self._file else ():
            gaps += self._close(name, first)
            self._reached[name] = end, skew
        return gaps

    def finish(self, t: float) -> list[Gap]:
        """The session ends at `t`."""
        stops = {name: self._streams[name].samples_before(t, self._reached[name][1]) for name in sorted(self._broken)}
        return [gap for name, stop in stops.items() for gap in self._close(name, stop)]

    def _close(self, name: str, stop: int) -> list[Gap]:
        if name not in self._broken:
            return []
        self._broken.remove(name)
        (start, skew), rate = self._reached[name], self._streams[name].rate
        gap = Gap(start / rate + skew, name, (stop - start) / rate, stop - start, "recording")
        return [gap] if stop > start else []
