"""The part of a recording that is exported."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import msgspec
import numpy as np

from drivers.export.anonymous import Anonymiser
from drivers.kinds import chosen_columns
from drivers.recording import Recording, Track
from stream_core.errors import InputError
from stream_core.events import Marker
from stream_core.lung_tests.steps.course import Step
from stream_core.numeric.arrays import Samples
from stream_core.signals import Stream


@dataclass(frozen=True, slots=True)
class Selection:
    """The part of a recording to export. `advance` is a progress callback, given the seconds just read."""

    recording: Recording
    start: float
    end: float
    columns: dict[str, list[int]]
    anonymous: bool
    advance: Callable[[float], None] = lambda _: None

    @property
    def streams(self) -> list[Stream]:
        """The streams, each with only its selected channels."""
        return [
            msgspec.structs.replace(stream, channels=tuple(stream.channels[i] for i in self.columns[stream.name]))
            for stream in self.recording.streams
            if stream.name in self.columns
        ]

    @property
    def markers(self) -> list[Marker]:
        """The markers in the range, with their times in the whole recording."""
        return [marker for marker in self.recording.markers if self.start <= marker.t <= self.end]

    @property
    def steps(self) -> list[Step]:
        """The visit's steps, cut to the range, with their times in the whole recording."""
        if (visit := self.recording.visit) is None:
            return []
        procedure = visit.procedure(self.recording.settings)
        for event in self.recording.happenings:
            procedure.take(event)
        steps = []
        for step in procedure.course.steps:
            start = max(step.start - visit.offset_s, self.start)
            end = min(step.end - visit.offset_s, self.end)
            steps += [msgspec.structs.replace(step, start=start, end=end)] if start < end else []
        return steps

    def blocks(self, stream: Stream) -> Iterator[tuple[int, Samples]]:
        """Raw samples, with their position from the start of the range. Clock skew is corrected only at that start."""
        track: Track = next(track for track in self.recording.tracks if track.stream.name == stream.name)
        origin = None
        for _, frames in replace(self.recording, tracks=(track,)).batches(since=self.start, until=self.end):
            for frame in frames:
                if origin is None:
                    origin = min(frame.index, stream.samples_before(self.start, frame.skew))
                self.advance(len(frame.samples) / stream.rate)
                yield frame.index - origin, np.take(frame.samples, self.columns[stream.name], axis=1)


def select(
    recording: Recording,
    start: float | None = None,
    end: float | None = None,
    only: Sequence[str] = (),
    anonymous: bool = False,
    pseudonym: str = "",
) -> Selection:
    """Choose the part of a recording to export. `only` names channels, kinds or streams.

    If it is `anonymous`, the subject's code becomes the `pseudonym`.
    """
    first = recording.start if start is None else max(start, recording.start)
    last = recording.end if end is None else min(end, recording.end)
    if not (first < last and all(math.isfinite(bound or 0) for bound in (start, end))):
        raise InputError(
            f"--start and --end leave nothing. The signal runs from {recording.start:g} to {recording.end:g} s."
        )
    if anonymous:
        recording = Anonymiser(recording, pseudonym).recording()
    return Selection(recording, first, last, chosen_columns(recording.streams, only), anonymous)
