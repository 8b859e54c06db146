"""The waveforms, spectrograms and sound of any span of a recording."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import soxr

from acquire.review.pyramid import Columns, Pyramid, decode_ranges, encode_ranges
from acquire.review.seeking import SeekableTrack, runs
from drivers.recording import Recording, longest_span
from stream_core.errors import InputError, choices
from stream_core.numeric.arrays import Floats
from stream_core.results.peaks import Spectrograph, extremes, shades
from stream_core.signals import Channel, Frame

LISTENING_HZ = 24000
_CELL_SAMPLES = 64
_FLUSH_PERIOD_S = 0.2
_FLUSH_VALUES = 1 << 22
# Up to this span a spectrogram is made from the samples, with windows that overlap more.
_FINE_SPECTROGRAM_S = 12.0
_SPECTROGRAM_COLUMNS = 800
_RESAMPLING_MARGIN_S = 0.05

Drawing = dict[str, Any]
_Reader = Callable[[SeekableTrack], list[Frame]]


@dataclass(frozen=True, slots=True)
class _Source:
    channel: Channel
    track: SeekableTrack
    column: int
    rate: float
    peaks: Pyramid
    """Of all the channels of its stream, in raw counts."""


class Signals:
    """`recording` is the given one, made safe and quick to seek in. The shares done go from 0 to 1."""

    def __init__(self, recording: Recording, folder: Path) -> None:
        lock = threading.Lock()
        self._span = (recording.start, recording.end)
        self._sources: dict[str, _Source] = {}
        self._spectra: dict[str, tuple[Spectrograph, Pyramid]] = {}
        self.waves_done = self.spectra_done = 0.0
        tracks = []
        for number, track in enumerate(recording.tracks):
            rate = track.stream.rate
            channels = track.stream.channels
            seekable = SeekableTrack(recording, track, folder / f"samples{number}", lock)
            peaks = Pyramid(folder / f"peaks{number}", self._span, _CELL_SAMPLES / rate, 2 * len(channels))
            tracks.append(seekable.track)
            for column, channel in enumerate(channels):
                self._sources[channel.name] = _Source(channel, seekable, column, rate, peaks)
                if channel.kind == "sound":
                    graph = Spectrograph(rate)
                    path = folder / f"spectra{number}-{column}"
                    levels = Pyramid(path, self._span, graph.window / 2 / rate, graph.bins, "u1")
                    self._spectra[channel.name] = graph, levels
        self.recording = replace(recording, tracks=tuple(tracks))

    def prepare(self, stop: threading.Event) -> None:
        """Read the recording for its waveforms, and then again for its spectrograms."""
        sources = list(self._sources.values())
        for frames, done in self._pass(self.recording, list({each.peaks for each in sources}), stop):
            self.waves_done = done
            for frame in frames:
                source = self._sources[frame.stream.channels[0].name]
                source.track.keep(frame)
                first, low, high = extremes(frame.samples, self._position(frame), _CELL_SAMPLES)
                source.peaks.add(first + np.arange(len(low)), encode_ranges(low.astype(float), high.astype(float)))
        for source in sources:
            source.track.is_complete = not stop.is_set()
        heard = [t for t in self.recording.tracks if any(each.name in self._spectra for each in t.stream.channels)]
        pyramids = [levels for _, levels in self._spectra.values()]
        tails: dict[str, tuple[int, Floats]] = {}
        for frames, done in self._pass(replace(self.recording, tracks=tuple(heard)), pyramids, stop):
            self.spectra_done = done
            for frame in frames:
                self._add_spectra(frame, tails)

    def _pass(
        self, recording: Recording, pyramids: Sequence[Pyramid], stop: threading.Event
    ) -> Iterator[tuple[list[Frame], float]]:
        flushed = time.monotonic()
        values = 0
        done = 0.0
        for t, frames in recording.batches(2 * longest_span(recording.streams)):
            if stop.is_set():
                return
            yield [frame for frame in frames if len(frame.samples)], done
            values += sum(frame.samples.size for frame in frames)
            if values > _FLUSH_VALUES or time.monotonic() > flushed + _FLUSH_PERIOD_S:
                for pyramid in pyramids:
                    pyramid.flush()
                flushed = time.monotonic()
                values = 0
                done = min(0.99, (t - recording.start) / recording.duration)
        for pyramid in pyramids:
            pyramid.flush()
        yield [], 1.0

    def _position(self, frame: Frame) -> int:
        """Of the frame's first sample, counted from the start of the recording."""
        return frame.index + round((frame.skew - self._span[0]) * frame.stream.rate)

    def _add_spectra(self, frame: Frame, tails: dict[str, tuple[int, Floats]]) -> None:
        """`tails` holds each channel's next sample index, and the samples that its next window begins with."""
        for column, channel in enumerate(frame.stream.channels):
            if channel.name not in self._spectra:
                continue
            graph, pyramid = self._spectra[channel.name]
            due, tail = tails.get(channel.name, (-1, np.zeros(0)))
            tail = tail if due == frame.index else tail[:0]
            values = np.concatenate([tail, channel.values(frame.samples[:, column])])
            hop = graph.window // 2
            levels = graph.levels(values, hop)
            pyramid.add((self._position(frame) - len(tail)) // hop + 1 + np.arange(len(levels)), levels)
            tails[channel.name] = frame.end, values[len(levels) * hop :].copy()

    def draw(
        self, waves: Sequence[str], spectrograms: Sequence[str], start: float, end: float, columns: int
    ) -> tuple[dict[str, Drawing], dict[str, Drawing]]:
        """A waveform has the times `t`, and either each sample as `y` or each column's `low` and `high`."""

        @cache
        def read(track: SeekableTrack) -> list[Frame]:
            stream = track.track.stream
            has_spectra = any(each.name in spectrograms for each in stream.channels)
            margin = (Spectrograph(stream.rate).window if has_spectra else 1.5) / stream.rate
            return track.frames(start - margin, end + margin)

        return (
            {name: self._wave(self.source(name), start, end, columns, read) for name in waves},
            {name: self._spectrogram(self._sound(name), start, end, read) for name in spectrograms},
        )

    def source(self, name: str) -> _Source:
        if name not in self._sources:
            raise InputError(f"There is no channel {name!r}. {choices(name, self._sources)}")
        return self._sources[name]

    def _sound(self, name: str) -> _Source:
        if (source := self.source(name)).channel.kind != "sound":
            raise InputError(f'{name!r} is not a sound. If it is one, add --channel "{name}=sound".')
        return source

    def _wave(self, source: _Source, start: float, end: float, columns: int, read: _Reader) -> Drawing:
        size = int((end - start) * source.rate / columns)
        rate = source.rate
        channel = source.channel
        if size >= _CELL_SAMPLES:
            first, step, rows = source.peaks.read(start, end, columns)
            low, high = decode_ranges(rows[:, [source.column, source.column + source.peaks.width // 2]])
            return _band(channel, first + step * (np.arange(len(rows)) + 0.5), low[:, 0], high[:, 0])
        parts = [np.zeros((3, 0))]
        frames = read(source.track)
        for frame, following in zip(frames, [*frames[1:], None], strict=False):
            samples = frame.samples[:, source.column, None]
            cell = size if size > 2 else 1
            number, lows, highs = extremes(samples, frame.index, cell)
            t = ((number + np.arange(len(lows))) * cell + (cell - 1) / 2) / rate + frame.skew
            parts.append(np.array([t, lows[:, 0], highs[:, 0]]))
            if following is not None and following.index != frame.end:
                parts.append(np.array([[frame.end_time], [math.nan], [math.nan]]))
        t, low, high = np.hstack(parts)
        if size > 2:
            return _band(channel, t, low, high)
        near = (t > start - 1.5 / rate) & (t < end + 1.5 / rate)
        return {"t": t[near].tolist(), "y": channel.values(low[near]).tolist()}

    def _spectrogram(self, source: _Source, start: float, end: float, read: _Reader) -> Drawing:
        graph, pyramid = self._spectra[source.channel.name]
        if end - start > _FINE_SPECTROGRAM_S:
            found = pyramid.read(start, end, _SPECTROGRAM_COLUMNS)
        else:
            hop = max(1, round((end - start) * source.rate / _SPECTROGRAM_COLUMNS), graph.window // 64)
            step = hop / source.rate
            found = Columns(start, step, np.zeros((math.ceil((end - start) / step), graph.bins), np.uint8))
            for frame in read(source.track):
                levels = graph.levels(source.channel.values(frame.samples[:, source.column]), hop)
                middle = (frame.index + graph.window / 2) / source.rate + frame.skew
                places = math.floor((middle - start) / step) + np.arange(len(levels))
                inside = (places >= 0) & (places < len(found.rows))
                found.rows[places[inside]] = levels[inside]
        rows, decibels = shades(found.rows.astype(np.uint8))
        times = found.start, found.start + found.step * len(found.rows)
        return {"x": times, "y": (-graph.bin_hz / 2, (graph.bins - 0.5) * graph.bin_hz), "rows": rows, "db": decibels}

    def sound(self, name: str, start: float, end: float) -> bytes:
        """Little-endian single-precision values at `LISTENING_HZ`, with silence in gaps. Pieces join smoothly."""
        track = self._sound(name).track.track
        piece = np.zeros(max(1, round((end - start) * LISTENING_HZ)), "<f4")
        for t, values in runs(track, name, start - _RESAMPLING_MARGIN_S, end + _RESAMPLING_MARGIN_S):
            resampled = soxr.resample(np.nan_to_num(values, posinf=0, neginf=0), track.stream.rate, LISTENING_HZ)
            place = round((t - start) * LISTENING_HZ)
            part = resampled[max(0, -place) : max(0, len(piece) - place)]
            piece[max(0, place) :][: len(part)] = part
        return piece.tobytes()


def _band(channel: Channel, t: Floats, low: Floats, high: Floats) -> Drawing:
    """A negative gain swaps lows and highs."""
    low = channel.values(low)
    high = channel.values(high)
    return {"t": t.tolist(), "low": np.minimum(low, high).tolist(), "high": np.maximum(low, high).tolist()}
