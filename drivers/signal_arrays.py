"""A file's channels as whole arrays."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from drivers.formats.opening import open_recording
from drivers.python_arguments import python_arguments
from drivers.recording import Recording, Track
from stream_core.errors import InputError, choices
from stream_core.events import Gap
from stream_core.numeric.arrays import Floats
from stream_core.signals import Kind

# A wrong clock in a small file can make a gap of years. This many samples take 1 GB.
_MOST_MISSING = 1 << 27


@dataclass(frozen=True, slots=True, eq=False)
class Signal:
    """One channel. numpy and the estimators take it as they take its `values`.

    Attributes
    ----------
    name, kind, unit : str
        Flow is in L/s with inspiration positive, pressure in kPa and volume in L, if the file's unit is known.
    rate : float, in Hz
    values : ndarray of float64, shape (samples,)
        In `unit`. A sample that is missing is NaN, so a gap keeps its length.
    gaps : tuple of Gap
        Each with its start `t` and `duration`, in seconds, and its number of `samples`.
    """

    name: str
    kind: Kind
    unit: str
    rate: float
    values: Floats = field(repr=False)
    gaps: tuple[Gap, ...]
    _clock: tuple[tuple[int, float], ...] = field(repr=False)
    """From each of these positions on, a sample's time is position / rate plus these seconds."""

    @property
    def times(self) -> Floats:
        """The time of each value, in seconds on the file's clock, shape (samples,)."""
        times = np.arange(self.values.size) / self.rate
        ends = [position for position, _ in self._clock[1:]]
        for (position, offset), end in zip(self._clock, [*ends, None], strict=False):
            times[position:end] += offset
        return times

    def __len__(self) -> int:
        return self.values.size

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype, copy=copy)


class Signals(Mapping[str, Signal]):
    """A file's channels by name. A kind such as "flow" serves as a name if just one channel has it.

    A channel is read when it is first asked for, so the others take no memory.

    Attributes
    ----------
    recording : Recording
        With the file's `markers`, `subject`, `started` and `duration`.
    """

    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self._places = {c.name: (track, i) for track in recording.tracks for i, c in enumerate(track.stream.channels)}
        self._read: dict[str, Signal] = {}

    @property
    def notices(self) -> tuple[str, ...]:
        """What you should know about how the file was read, such as a unit that it lacks or a damaged part."""
        return (*self.recording.notices, *self.recording.damage)

    def __getitem__(self, key: str) -> Signal:
        if (name := self._name(key)) not in self._read:
            self._read[name] = _signal(*self._places[name])
        return self._read[name]

    def __contains__(self, key: object) -> bool:
        return key in self._places or len(self._of_kind(key)) == 1

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def __repr__(self) -> str:
        lines = [f"{self.recording.format}, {self.recording.duration:g} s"]
        for name, (track, column) in self._places.items():
            channel = track.stream.channels[column]
            lines.append(f"  {name!r}: {channel.kind}, {channel.value_unit or 'no unit'}, {track.stream.rate:g} Hz")
        return "\n".join([*lines, *(f"Note: {notice}" for notice in self.notices)])

    def _of_kind(self, kind: object) -> list[str]:
        return [name for name, (track, column) in self._places.items() if track.stream.channels[column].kind == kind]

    def _name(self, key: str) -> str:
        if key in self._places:
            return key
        if len(names := self._of_kind(key)) == 1:
            return names[0]
        problem = f"{len(names)} channels are of the kind {key!r}" if names else f"There is no channel {key!r}"
        raise KeyError(f"{problem}. {choices(str(key), names or self._places)}")


@python_arguments()
def read(
    *paths: str | PathLike[str],
    channels: str | Sequence[str] = (),
    rate: float | None = None,
    start: float | None = None,
    end: float | None = None,
) -> Signals:
    """Read a file, or several that were recorded side by side, in any format of docs/files.md.

    Parameters
    ----------
    *paths : str or path
    channels : str or sequence of str
        Such as "Flow=flow:L/min", as for `--channel`.
    rate : float, optional
        In Hz, for a file that has no times.
    start, end : float, in seconds, optional
        Read only this stretch. Times then count from `start`.

    Returns
    -------
    Signals
        Each channel's `Signal`, by name.
    """
    recording = open_recording(*paths, channels=[channels] if isinstance(channels, str) else channels, rate=rate)
    if not recording.tracks:
        raise InputError(f"{paths[0]} holds annotations only. Name the file that holds the signals.")
    return Signals(recording if start is None and end is None else recording.stretch(start, end))


@python_arguments()
def simulate(
    scenario: str = "healthy",
    *,
    seed: int = 1,
    seconds: int = 60,
    only: str | Sequence[str] = (),
    deep_from_s: float | None = None,
) -> Signals:
    """Make a simulated recording in memory, as `fractalung simulate` does in a file.

    Parameters
    ----------
    scenario : str
        Such as "healthy" or "unaided-obstructive"; docs/commands.md lists them.
    seed : int
        The same seed gives the same samples.
    seconds : int
    only : str or sequence of str
        The channels, kinds or streams to keep, such as "trachea", "flow" or "fot". By default all.
    deep_from_s : float, optional
        The time from which the patient breathes deeply.

    Returns
    -------
    Signals
    """
    from drivers.simulator import patient
    from drivers.simulator.stimuli import DeepBreathing

    for name, value, least in (("seed", seed, 0), ("seconds", seconds, 1)):
        if not isinstance(value, int | np.integer) or value < least:
            raise InputError(f"`{name}` must be a whole number from {least} up, got {value!r}.")
    kept = [only] if isinstance(only, str) else only
    stimulus = None if deep_from_s is None else DeepBreathing(deep_from_s=deep_from_s)
    return Signals(patient.simulate(scenario, int(seed), int(seconds), kept, stimulus))


def _signal(track: Track, column: int) -> Signal:
    stream = track.stream
    channel = track.stream.channels[column]
    runs: list[tuple[int, NDArray[Any]]] = []
    clock: list[tuple[int, float]] = []
    gaps: list[Gap] = []
    origin = size = 0
    for first, samples, skew in (block for block in track.read(0.0) if len(block.samples)):
        if not runs:
            origin = first
        if (missing := first - origin - size) > 0:
            gaps.append(Gap(size / stream.rate + clock[-1][1], stream.name, missing / stream.rate, missing))
        offset = origin / stream.rate + skew
        if not clock or clock[-1][1] != offset:
            clock.append((first - origin, offset))
        runs.append((first - origin, samples[:, column].copy()))
        size = first - origin + len(samples)
    if sum(gap.samples for gap in gaps) > _MOST_MISSING:
        longest = max(gaps, key=lambda gap: gap.samples)
        raise InputError(
            f"The gaps of {channel.name!r} are too long for one array; one lasts from {longest.t:g} to "
            f"{longest.t + longest.duration:g} s. Read each part with `start` and `end`."
        )
    values = np.full(size, np.nan)
    for position, raw in runs:
        values[position : position + len(raw)] = channel.values(raw)
    return Signal(channel.name, channel.kind, channel.value_unit, stream.rate, values, tuple(gaps), tuple(clock))
