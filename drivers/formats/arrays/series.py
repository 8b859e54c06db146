"""From a file's arrays to tracks: choosing those of one recording, and finding their clock."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from drivers.formats.arrays.stamps import even_clock
from drivers.formats.arrays.tracks import Run, checked_rate, track_of
from drivers.formats.parts import chosen, steps_of
from drivers.formats.time_units import SPELLINGS, seconds_in
from drivers.kinds import Hints, find_channel, infer_kind
from drivers.recording import Track
from stream_core.errors import InputError
from stream_core.numeric.arrays import Samples
from stream_core.signals import MAX_CHANNELS, Channel

_TIME_UNIT = "|".join(spelling for spellings in SPELLINGS.values() for spelling in spellings)
_TIME_NAME = re.compile(
    rf"(?:t|time|times|time_?stamps?|t_?vec|time_?(?:vec|vector|axis)|zeit|temps)[_ ]?\(?({_TIME_UNIT}|)\)?", re.I
)
_INTERVALS = re.compile(r"(rri?|nni?|ibi)(_?(intervals?|ms|s))?", re.IGNORECASE)
# Beside a signal twenty times as long, an array of under a thousand numbers is a filter or a list of events.
_MINOR_LENGTH = 1000
_MINOR_SHARE = 0.05
_MOST_NAMED = 12
_ADD_RATE = "Add --rate HZ with the number of samples a second."


@dataclass(frozen=True, slots=True)
class Series:
    """One array of a file, as columns of one length.

    Attributes
    ----------
    folder, name : str
        The struct or group that it is in, and its name there.
    labels, units : one for each column
    rate, rate_source
        In Hz if the file gives it, and where, if that is worth a notice.
    start_s : float or None
        When it starts, if the file says so.
    """

    folder: str
    name: str
    columns: Sequence[Samples]
    labels: Sequence[str]
    units: Sequence[str]
    rate: float | None = None
    rate_source: str = ""
    start_s: float | None = None

    @property
    def path(self) -> str:
        """Its full name in the file."""
        return f"{self.folder}.{self.name}" if self.folder else self.name

    @property
    def length(self) -> int:
        """Its number of samples."""
        return len(self.columns[0])

    @property
    def is_time(self) -> bool:
        """Whether it holds times. A temperature may be called T too, but does not keep rising."""
        # "tmin" is a lower bound, and no time in minutes.
        if len(self.columns) > 1 or self.name.lower() == "tmin" or not _TIME_NAME.fullmatch(self.name):
            return False
        steps = np.diff(self.columns[0][:5000].astype(float))
        return len(self.name) > 1 or bool(np.mean(steps > 0) > 0.9)


_Set = list[Series]
"""Arrays that are sampled together."""


def tracks_of(path: Path, series: Sequence[Series], hints: Hints, notices: list[str]) -> tuple[Track, ...]:
    """The tracks of the arrays that the user chose, or else of the one recording that they make up."""
    clocks = [each for each in series if each.is_time]
    signals = [each for each in series if not each.is_time]
    if not signals:
        raise InputError(" ".join(["It holds no array of samples.", *notices]))
    sets = _choose(path, signals, hints, notices)
    if len(sets) > MAX_CHANNELS:
        raise InputError(f"There are {len(sets)} sets of arrays, over the {MAX_CHANNELS} channels allowed. Save fewer.")
    origin = min(some[0].start_s or 0.0 for some in sets)
    return tuple(_track(some, _clock_of(some[0], clocks), origin, hints, notices) for some in sets)


def listed(names: Iterable[str], count: int = 0) -> str:
    """The first few names with commas between them, and how many more there are. `count` is that of all, if more."""
    names = list(names)
    unnamed = max(count, len(names)) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {unnamed} more" if unnamed > 0 else "")


def _choose(path: Path, signals: Sequence[Series], hints: Hints, notices: list[str]) -> list[_Set]:
    if hints.part:
        wanted = set(chosen(hints.part, [each.path for each in signals]))
        signals = [each for each in signals if each.path in wanted]
    named = {steps_of(override.name): override.name for override in hints.overrides}
    grouped = defaultdict(list)
    for each in signals:
        # A --channel may give an array's full name, and must then find a channel of that name.
        if each.folder and len(each.columns) == 1 and steps_of(each.path) in named:
            each = replace(each, labels=[named[steps_of(each.path)]])
        grouped[each.folder, each.length, each.rate, each.start_s].append(each)
    sets = list(grouped.values())
    if "," in hints.part or _are_one_recording(sets):
        return sets
    longest = max(each.length for each in signals)
    pointed_at = [some for some in sets if any(steps_of(label) in named for label in _labels([some]))]
    major = [some for some in sets if some[0].length >= min(_MINOR_LENGTH, _MINOR_SHARE * longest)]
    kept = next((some for some in (pointed_at, major) if some and _are_one_recording(some)), None)
    if kept is None:
        parts = [_part_name(some, signals) for some in sets[:_MOST_NAMED]]
        offer = listed(
            (f"{part} ({some[0].length} samples)" for part, some in zip(parts, sets, strict=False)), len(sets)
        )
        raise InputError(
            f'It holds {len(sets)} sets of arrays. Name one after the file, as in "{path.name}#{parts[0]}". '
            f"They are: {offer}."
        )
    taken = {each.path for some in kept for each in some}
    others = [each.path for each in signals if each.path not in taken]
    notices.append(f'These arrays are left out: {listed(others)}. To read one, open "{path.name}#{others[0]}".')
    return kept


def _labels(sets: Sequence[_Set]) -> list[str]:
    return [label for some in sets for each in some for label in each.labels]


def _are_one_recording(sets: Sequence[_Set]) -> bool:
    """Whether they are different signals of one stretch of time, and not repeats of a test."""
    if len(sets) == 1:
        return True
    labels = _labels(sets)
    spans = [(first.start_s or 0.0, first.length / first.rate) for first, *_ in sets if first.rate]
    if len(set(labels)) < len(labels) or len(spans) < len(sets):
        return False
    if all(some[0].start_s is not None for some in sets):
        return max(start for start, _ in spans) < min(start + seconds for start, seconds in spans)
    return max(seconds for _, seconds in spans) < 1.01 * min(seconds for _, seconds in spans)


def _part_name(some: _Set, signals: Sequence[Series]) -> str:
    folder = some[0].folder
    if folder and sum(each.path.startswith(f"{folder}.") for each in signals) == len(some):
        return folder
    return ",".join(each.path for each in some)


def _clock_of(series: Series, clocks: Sequence[Series]) -> Series | None:
    """The nearest array of times that is as long, in its own folder or one around it."""
    around = [
        c for c in clocks if c.length == series.length and (not c.folder or series.path.startswith(f"{c.folder}."))
    ]
    return max(around, key=lambda each: len(each.folder), default=None)


def _track(some: _Set, clock: Series | None, origin: float, hints: Hints, notices: list[str]) -> Track:
    first = some[0]
    labels = _labels([some])
    columns = [c for each in some for c in each.columns]
    units = [unit for each in some for unit in each.units]
    if len(columns) > MAX_CHANNELS + 1:
        raise InputError(f"There are {len(columns)} channels, over the {MAX_CHANNELS} allowed. Save fewer.")
    if clock is None and len(first.columns) > 1 and _is_ramp(columns[0]):
        clock = Series(first.folder, labels.pop(0), [columns.pop(0)], [], [units.pop(0)])
        notices.append(f"{clock.name!r} rises steadily, and is taken as the time.")
    name = first.folder or "arrays"
    if len(columns) == 1 and (intervals := _as_intervals(name, labels[0], columns[0], hints)):
        return intervals
    if hints.rate and first.rate and not math.isclose(hints.rate, first.rate, rel_tol=1e-6):
        notices.append(f"--rate {hints.rate:g} is used, though the file gives {first.rate:g} Hz.")
    elif first.rate and first.rate_source and not hints.rate:
        notices.append(f"The rate of {first.rate:g} Hz is taken from {first.rate_source!r}. If not, add --rate HZ.")
    rate = hints.rate or first.rate
    runs = [Run(0, columns)]
    if clock is not None:
        rate, runs = _timed(clock, columns, rate, notices)
    if rate is None:
        raise InputError(f"It does not give the sample rate of {listed(map(repr, labels))}. {_ADD_RATE}")
    rate = checked_rate(rate)
    skew = (first.start_s or 0.0) - origin
    channels = [Channel(n, infer_kind(n, unit, rate), unit) for n, unit in zip(labels, units, strict=True)]
    return track_of(name, rate, channels, [run._replace(skew=skew) for run in runs])


def _is_ramp(column: Samples) -> bool:
    steps = np.diff(column.astype(float))
    return bool(np.all(steps > 0) and np.mean(np.abs(steps / np.median(steps) - 1) < 0.3) > 0.9)


def _timed(
    clock: Series, columns: Sequence[Samples], known: float | None, notices: list[str]
) -> tuple[float, list[Run]]:
    titled = _TIME_NAME.fullmatch(clock.name)
    unit_s = seconds_in(clock.units[0] or (titled[1] if titled else ""))
    fit = even_clock(clock.columns[0].astype(float), unit_s, known)
    name = repr(clock.path)
    if fit is None:
        if known is None:
            raise InputError(f"The times in {name} are not evenly spaced. {_ADD_RATE} They are then taken as even.")
        notices.append(f"The times in {name} are not evenly spaced; the samples are taken as {known:g} a second.")
        return known, [Run(0, columns)]
    if known is None and unit_s is None:
        if fit.period > 0.999:
            raise InputError(
                f"{name} rises by {fit.period:.4g} a sample but has no unit. Add --rate {fit.rate(1e-3):g} if these "
                f"are milliseconds, or --rate {fit.rate():g} for seconds."
            )
        notices.append(f"{name} has no unit and is taken as seconds, giving {fit.rate():g} Hz. If not, add --rate HZ.")
    elif known and unit_s and not math.isclose(fit.rate(unit_s), known, rel_tol=0.01):
        notices.append(f"{known:g} Hz is used, though the times in {name} give {fit.rate(unit_s):g} Hz.")
    return known or fit.rate(unit_s or 1.0), fit.runs(columns)


def _as_intervals(name: str, label: str, column: Samples, hints: Hints) -> Track | None:
    """The track of a list of heartbeats, if the user or its name says that it is one."""
    said = next((override for override in hints.overrides if find_channel(override, [label]) is not None), None)
    if not (said.kind == "rr" if said else _INTERVALS.fullmatch(label)):
        return None
    values = column[np.isfinite(column)].astype(float)
    median = float(np.median(values)) if values.size else 0.0
    unit = said.unit if said and said.unit else "s" if median < 10 else "ms"
    unit_s = seconds_in(unit) or math.nan
    if unit not in ("s", "ms") or not 0.1 < median * unit_s < 3 or not values.mean() > 0:
        # RR is also the respiratory rate.
        if said is None:
            return None
        raise InputError(f"{label!r} is typically {median:g}, which is no heartbeat in {unit}. Give rr:s or rr:ms.")
    rate = checked_rate(1 / (float(values.mean()) * unit_s))
    return track_of(name, rate, [Channel(label, "rr", unit)], [Run(0, [column])])
