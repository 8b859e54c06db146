"""Quick access to any time of a track, from any thread, whatever the file's format."""

import threading
from array import array
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from drivers.recording import Block, Recording, Track
from stream_core.numeric.arrays import Floats
from stream_core.signals import Frame

# A screenful of a stream that is slower than this is spread over much of a file that also holds others.
_SLOW_HZ = 4000


class SeekableTrack:
    """Where the file cannot seek quickly, the frames given to `keep` are copied to `path` and read from there."""

    def __init__(self, recording: Recording, track: Track, path: Path, lock: threading.Lock) -> None:
        self._original = track
        self._path = path
        self._lock = lock
        self.track = replace(track, read=self._read)
        is_interleaved = len(recording.tracks) > 1 or recording.stored_events is not None
        middle = next(self._from_file((track.start_s + track.end_s) / 2), None)
        seeks = middle is not None and middle.first / track.stream.rate + middle.skew > track.start_s + 1e-6
        self.is_copied = not seeks or (is_interleaved and track.stream.rate < _SLOW_HZ)
        self.is_complete = False
        self._starts_s = array("d")
        self._offsets = array("q")
        self._size = 0

    def keep(self, frame: Frame) -> None:
        if not self.is_copied:
            return
        with self._path.open("ab") as file:
            np.save(file, np.array([frame.index, frame.skew]))
            np.save(file, frame.samples)
            self._offsets.append(self._size)
            self._size = file.tell()
        self._starts_s.append(frame.index / frame.stream.rate + frame.skew)

    def frames(self, start: float, end: float) -> list[Frame]:
        """The runs of samples from `start` to before `end`. Of a copied track, only what has been copied so far."""
        return _frames(replace(self.track, read=self._from_copy) if self.is_copied else self.track, start, end)

    def _read(self, from_s: float) -> Iterator[Block]:
        return self._from_copy(from_s) if self.is_copied and self.is_complete else self._from_file(from_s)

    def _from_file(self, from_s: float) -> Iterator[Block]:
        blocks = self._original.read(from_s)
        while True:
            # The tracks of a file may share a cache.
            with self._lock:
                block = next(blocks, None)
            if block is None:
                return
            yield block

    def _from_copy(self, from_s: float) -> Iterator[Block]:
        if not (count := len(self._starts_s)):
            return
        first = max(0, bisect_right(self._starts_s, from_s, hi=count) - 1)
        with self._path.open("rb") as file:
            file.seek(self._offsets[first])
            for _ in range(first, count):
                index, skew = np.load(file).tolist()
                yield Block(int(index), np.load(file), skew)


def _frames(track: Track, start: float, end: float) -> list[Frame]:
    batches = Recording("", (track,)).batches(2 * (end - start) + 1, since=max(0.0, start), until=end)
    return [frame for _, frames in batches for frame in frames if len(frame.samples)]


def runs(track: Track, name: str, start: float, end: float) -> list[tuple[float, Floats]]:
    """The time and the values of each run of a channel's samples between gaps."""
    column = [each.name for each in track.stream.channels].index(name)
    parts: list[tuple[float, list[Floats]]] = []
    due = -1
    for frame in _frames(track, start, end):
        if frame.index != due:
            parts.append((frame.index / track.stream.rate + frame.skew, []))
        parts[-1][1].append(track.stream.channels[column].values(frame.samples[:, column]))
        due = frame.end
    return [(t, np.concatenate(values)) for t, values in parts]
