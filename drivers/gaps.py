"""The gaps of a recording."""

from collections import deque
from collections.abc import Iterator

from drivers.recording import Recording, Track
from stream_core.events import Gap


def find_gaps(recording: Recording) -> list[Gap]:
    """List the gaps of all streams, in order of time. A stream is read through only if it lacks samples."""
    lacking = [track for track in recording.tracks if track.samples and not _is_whole(track)]
    return sorted((gap for track in lacking for gap in _gaps(track)), key=lambda gap: gap.t)


def _is_whole(track: Track) -> bool:
    rate = track.stream.rate
    if abs((track.end_s - track.start_s) * rate - (track.samples or 0)) < 1e-3:
        return True
    # A clock that drifts changes the times, but not the indices.
    first = next(track.read(0.0), None)
    last = deque(track.read(max(0.0, track.end_s - 1 - 2 / rate)), maxlen=1)
    return bool(first and last and last[0].first + len(last[0].samples) - first.first == track.samples)


def _gaps(track: Track) -> Iterator[Gap]:
    stream = track.stream
    end = None
    end_s = 0.0
    for first, samples, skew in (block for block in track.read(0.0) if len(block.samples)):
        if end is not None and first > end:
            yield Gap(end_s, stream.name, (first - end) / stream.rate, first - end)
        end = first + len(samples)
        end_s = end / stream.rate + skew
