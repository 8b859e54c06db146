"""XDF, the recordings of Lab Streaming Layer, through pyxdf. The file is held in memory whole."""

import io
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from drivers.formats.arrays.series import listed
from drivers.formats.arrays.stamps import EvenClock, even_clock
from drivers.formats.arrays.tracks import Run, checked_rate, track_of
from drivers.formats.extra import library, logged
from drivers.formats.parts import chosen
from drivers.formats.xdf_chunks import intact_chunks
from drivers.kinds import Hints, infer_kind
from drivers.recording import Recording, Track
from stream_core.errors import InputError
from stream_core.events import Marker
from stream_core.signals import Channel

# A device whose clock is this near the recorder's keeps its stated rate, and its skew is renewed every so often.
_SAME_RATE = 1e-3
_SKEW_EVERY_S = 5.0
_PAUSE_S = 1.0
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
    def holds_markers(self) -> bool:
        is_text = _entry(self.info, "channel_format") == "string"
        return is_text or (not self.stated_rate and _entry(self.info, "type").lower().startswith(_MARKER_TYPES))


def open_xdf(path: Path, hints: Hints) -> Recording:
    """Open an XDF file, with all its streams on the recorder's clock."""
    notices: list[str] = []
    with library("pyxdf", "XDF") as pyxdf, logged("pyxdf") as complaints, np.errstate(all="ignore"):
        # Its own evening of the times would close every gap of under 500 samples.
        found, _ = pyxdf.load_xdf(io.BytesIO(intact_chunks(path, notices)), dejitter_timestamps=False)
        if not notices and any("corrupt" in text for text in complaints):
            notices.append("The file is damaged. The samples in its intact parts are read.")
        if any("cannot be used" in text for text in complaints):
            notices.append("The clock of a stream could not be matched to the others, so its times may be shifted.")
        streams = _streams(found, notices)
        signals = _signals(path, [each for each in streams if not each.holds_markers], hints.part, notices)
        origin = min((clock.start for _, clock in signals), default=None)
        origin = min((each.times[0] for each in streams), default=0.0) if origin is None else origin
        tracks = tuple(_track(each, clock, origin, notices) for each, clock in signals)
        markers = [marker for each in streams if each.holds_markers for marker in _markers(each, origin)]
    if not tracks:
        if not markers:
            raise InputError(" ".join(["It holds no evenly sampled stream.", *notices]))
        notices.append("The file holds annotations only, and no signal.")
    return Recording("XDF", tracks, tuple(notices), markers=tuple(markers))


def _entry(element: Any, name: str) -> str:
    found = _children(element, name)
    return found[0].strip() if found and isinstance(found[0], str) else ""


def _children(element: Any, name: str) -> list[Any]:
    return list(element.get(name, ())) if isinstance(element, dict) else []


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
            streams.append(_Stream(name, each["info"], rate, each["time_stamps"], each["time_series"]))
        else:
            empty.append(repr(name))
    if empty:
        notices.append(f"These streams hold no samples: {listed(empty)}.")
    return streams


def _signals(path: Path, streams: list[_Stream], part: str, notices: list[str]) -> list[tuple[_Stream, EvenClock]]:
    wanted = chosen(part, [each.name for each in streams]) if part else None
    signals = []
    for each in streams:
        if wanted is not None and each.name not in wanted:
            continue
        clock = even_clock(each.times, 1.0, each.stated_rate or None)
        if each.stated_rate > 0 and clock is None and math.isfinite(each.times[0]):
            late = np.diff(each.times) - 1 / each.stated_rate
            pauses = {int(row) + 1: float(late[row]) for row in np.flatnonzero(late > _PAUSE_S + 2 / each.stated_rate)}
            clock = EvenClock(float(each.times[0]), 1 / each.stated_rate, 0.0, pauses)
            notices.append(
                f"The times of {each.name!r} are not evenly spaced; it is taken as even, at its stated rate."
            )
        if clock and (each.stated_rate > 0 or wanted):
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
    step = math.ceil(_SKEW_EVERY_S * rate)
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
