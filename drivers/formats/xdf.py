"""XDF, the recordings of Lab Streaming Layer, through pyxdf. The file is held in memory whole."""

import io
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from drivers.formats.arrays.noisy_stamps import are_noisy, noisy_clock
from drivers.formats.arrays.series import listed
from drivers.formats.arrays.stamps import EvenClock, even_clock
from drivers.formats.arrays.tracks import Run, checked_rate, track_of
from drivers.formats.extra import library, logged
from drivers.formats.limits import check_count
from drivers.formats.parts import chosen
from drivers.formats.time_units import UNIX_TIME_S
from drivers.formats.xdf_chunks import intact_chunks
from drivers.kinds import Hints, infer_kind
from drivers.recording import Recording, Track
from stream_core.errors import InputError
from stream_core.events import Marker
from stream_core.signals import MAX_CHANNELS, Channel

# A device whose clock is this near the recorder's keeps its stated rate, and its skew is renewed every so often.
_SAME_RATE = 1e-3
_SKEW_EVERY_S = 5.0
_LEAST_ROWS_WITH_ONE_SKEW = 32
_PAUSE_S = 1.0
# A stream this far from the others in time was not recorded by their clock.
_OTHER_CLOCK_S = 3600.0
_START_TOLERANCE_S = 10.0
_MARKER_TYPES = ("marker", "event", "trigger", "stim")


@dataclass(frozen=True, slots=True)
class _Stream:
    """`times` are seconds on the recording computer's clock. `stated_rate` is 0 for an irregular stream."""

    name: str
    info: Any
    stated_rate: float
    times: Any
    values: Any

    @property
    def has_unix_times(self) -> bool:
        return bool(self.times[0] > UNIX_TIME_S[0])

    @property
    def holds_markers(self) -> bool:
        is_text = _entry(self.info, "channel_format") == "string"
        return is_text or (not self.stated_rate and _entry(self.info, "type").lower().startswith(_MARKER_TYPES))


def open_xdf(path: Path, hints: Hints) -> Recording:
    """Open an XDF file, with all its streams on the recorder's clock."""
    notices: list[str] = []
    with library("pyxdf", "XDF") as pyxdf, logged("pyxdf") as complaints, np.errstate(all="ignore"):
        # Its own evening of the times would close every gap of under 500 samples.
        found, header = pyxdf.load_xdf(io.BytesIO(intact_chunks(path, notices)), dejitter_timestamps=False)
        if not notices and any("corrupt" in text for text in complaints):
            notices.append("The file is damaged. The samples in its intact parts are read.")
        if any("cannot be used" in text for text in complaints):
            notices.append("The clock of a stream could not be matched to the others, so its times may be shifted.")
        started = _started(header["info"] if header else None)
        streams = _on_one_clock(_chosen(_streams(found, notices), hints.part), started, notices)
        signals = _signals(path, [each for each in streams if not each.holds_markers], bool(hints.part), notices)
        _check_size(signals, path.stat().st_size)
        origin = min([clock.start for _, clock in signals] or [each.times[0] for each in streams], default=0.0)
        tracks = tuple(_track(each, clock, origin, notices) for each, clock in signals)
        markers = [marker for each in streams if each.holds_markers for marker in _markers(each, origin)]
    if not tracks:
        if not markers:
            raise InputError(" ".join(["It holds no evenly sampled stream.", *notices]))
        notices.append("The file holds annotations only, and no signal.")
    return Recording("XDF", tracks, tuple(notices), markers=tuple(markers), started=started)


def _entry(element: Any, name: str) -> str:
    found = _children(element, name)
    return found[0].strip() if found and isinstance(found[0], str) else ""


def _children(element: Any, name: str) -> list[Any]:
    return list(element.get(name, ())) if isinstance(element, dict) else []


def _started(info: Any) -> datetime | None:
    """When the recorder was started."""
    try:
        started = datetime.fromisoformat(_entry(info, "datetime"))
    except ValueError:
        return None
    return started if 1970 < started.year < 3000 else None


def _stated_delay(info: Any) -> float:
    """The seconds by which the sender knows its stamps to be late."""
    blocks = [block for description in _children(info, "desc") for block in _children(description, "synchronization")]
    try:
        delay = float(_entry(blocks[0], "offset_mean"))
    except (IndexError, ValueError):
        return 0.0
    return delay if math.isfinite(delay) else 0.0


def _streams(found: Sequence[Any], notices: list[str]) -> list[_Stream]:
    streams = []
    empty = []
    uses = Counter[str]()
    for each in found:
        name = _entry(each["info"], "name") or "stream"
        uses[name] += 1
        name = name if uses[name] == 1 else f"{name} {uses[name]}"
        if len(each["time_stamps"]) and len(each["time_series"][0]):
            rate = float(_entry(each["info"], "nominal_srate"))
            times = each["time_stamps"] - _stated_delay(each["info"])
            streams.append(_Stream(name, each["info"], rate, times, each["time_series"]))
        else:
            empty.append(repr(name))
    if empty:
        notices.append(f"These streams hold no samples: {listed(empty)}.")
    return streams


def _chosen(streams: list[_Stream], part: str) -> list[_Stream]:
    """The signals that the user named, or else all; and the markers."""
    if not part:
        return streams
    wanted = chosen(part, [each.name for each in streams if not each.holds_markers])
    return [each for each in streams if each.holds_markers or each.name in wanted]


def _on_one_clock(streams: list[_Stream], started: datetime | None, notices: list[str]) -> list[_Stream]:
    """Move the streams whose sender stamped them by a clock of its own, which is most often Unix time."""
    if not streams:
        return []
    main = min(streams, key=lambda each: (each.holds_markers, each.has_unix_times, -len(each.times)))
    start = main.times[0]
    end = main.times[-1]
    placed = []
    for each in streams:
        first = each.times[0]
        if each is main or not (first > end + _OTHER_CLOCK_S or each.times[-1] < start - _OTHER_CLOCK_S):
            placed.append(each)
            continue
        problem = f"The stream {each.name!r} is stamped by another clock than {main.name!r}"
        since_start = first - started.timestamp() if started else math.inf
        if -_START_TOLERANCE_S < since_start < end - start:
            notices.append(f"{problem}. It is placed by the file's start, and may be out by a second or more.")
            placed.append(replace(each, times=each.times - first + start + since_start))
        elif each.holds_markers:
            notices.append(f"{problem}, so its markers cannot be placed and are left out.")
        else:
            notices.append(f"{problem}. It is taken to start with that, so do not compare their timing.")
            placed.append(replace(each, times=each.times - first + start))
    return placed


def _check_size(signals: Sequence[tuple[_Stream, EvenClock]], file_bytes: int) -> None:
    """A track keeps a piece of each channel for every stretch with a skew of its own."""
    pieces = sum(
        each.values.shape[1] * (len(clock.gaps) + len(each.times) / _rows_with_one_skew(1 / clock.period))
        for each, clock in signals
    )
    check_count(pieces, "pieces of channels", file_bytes)


def _rows_with_one_skew(rate: float) -> int:
    return max(_LEAST_ROWS_WITH_ONE_SKEW, math.ceil(_SKEW_EVERY_S * rate))


def _signals(
    path: Path, streams: list[_Stream], are_chosen: bool, notices: list[str]
) -> list[tuple[_Stream, EvenClock]]:
    """The streams that are evenly sampled, each with its clock."""
    signals = []
    for each in streams:
        if each.stated_rate > 0 and are_noisy(each.times, each.stated_rate):
            clock = noisy_clock(each.times, each.stated_rate)
        else:
            clock = even_clock(each.times, 1.0, each.stated_rate or None)
        if each.stated_rate > 0 and clock is None and math.isfinite(each.times[0]):
            late = np.diff(each.times) - 1 / each.stated_rate
            pauses = {int(row) + 1: float(late[row]) for row in np.flatnonzero(late > _PAUSE_S + 2 / each.stated_rate)}
            clock = EvenClock(float(each.times[0]), 1 / each.stated_rate, 0.0, pauses)
            notices.append(
                f"The times of {each.name!r} are not evenly spaced; it is taken as even, at its stated rate."
            )
        if clock and (each.stated_rate > 0 or are_chosen):
            signals.append((each, clock))
        else:
            way = f' Its times are nearly even: to read it so, open "{path.name}#{each.name}".' if clock else ""
            notices.append(
                f"The stream {each.name!r} is irregular, and its {len(each.times)} samples are left out.{way}"
            )
    return signals


def _track(stream: _Stream, clock: EvenClock, origin: float, notices: list[str]) -> Track:
    rate = stream.stated_rate
    if not abs(rate * clock.period - 1) < max(_SAME_RATE, min(clock.error, 0.02)):
        rate = float(f"{clock.rate():.6g}")
        stated = f", not its stated {stream.stated_rate:g} Hz" if stream.stated_rate else ""
        notices.append(f"The times of {stream.name!r} give {rate:g} Hz{stated}. They are followed.")
    rate = checked_rate(rate)
    runs = []
    step = _rows_with_one_skew(rate)
    row = 0
    t = clock.start - origin
    for first, columns, _ in clock.runs(list(stream.values.T)):
        t += clock.gaps.get(row, 0.0)
        for start in range(0, len(columns[0]), step):
            skew = round(t + start * clock.period - (first + start) / rate, 6)
            runs.append(Run(first + start, [column[start : start + step] for column in columns], skew))
        row = row + len(columns[0])
        t = t + len(columns[0]) * clock.period
    return track_of(stream.name, rate, _channels(stream, rate), runs)


def _channels(stream: _Stream, rate: float) -> list[Channel]:
    count = stream.values.shape[1]
    channels = []
    lists = [each for description in _children(stream.info, "desc") for each in _children(description, "channels")]
    described = [channel for each in lists for channel in _children(each, "channel")]
    if count > MAX_CHANNELS:
        raise InputError(
            f"{stream.name!r} has {count} channels, over the {MAX_CHANNELS} allowed. Name others after a #."
        )
    for n, about in enumerate((described + [None] * count)[:count], 1):
        name = _entry(about, "label") or _entry(about, "name") or (f"{stream.name} {n}" if count > 1 else stream.name)
        unit = _entry(about, "unit")
        # Without a telling name, the type says what it is, such as EEG, Audio or Respiration.
        kind = infer_kind(name, unit, rate)
        if kind == "other":
            kind = infer_kind(_entry(about, "type") or _entry(stream.info, "type"), unit, rate)
        channels.append(Channel(name, kind, unit))
    return channels


def _markers(stream: _Stream, origin: float) -> list[Marker]:
    if isinstance(stream.values, list):
        texts = [" ".join(filter(None, row)) for row in stream.values]
    else:
        texts = [f"{stream.name}: {' '.join(f'{value:.12g}' for value in row)}" for row in stream.values.tolist()]
    pairs = zip(stream.times.tolist(), texts, strict=True)
    return [Marker(round(float(t - origin), 6), text) for t, text in pairs if text and math.isfinite(t)]
