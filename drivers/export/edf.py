"""All streams as one continuous EDF+ file. A first pass finds ranges and gaps, and a second writes."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from importlib.metadata import version
from itertools import chain, repeat
from pathlib import Path

import numpy as np

from drivers.export.edf_text import LABEL_WIDTH, TRANSDUCER_WIDTH, distinct_labels, in_ascii, unit_label
from drivers.export.filling import check_filler
from drivers.export.selection import Selection
from drivers.formats.edf.header import EQUIPMENT, FULL_NAME, NO_SAMPLES, SIGNAL_FIELDS
from drivers.recording import SIMULATED_MARK
from stream_core.errors import InputError
from stream_core.numeric.arrays import Floats, Samples
from stream_core.signals import Channel, Stream

_LONGEST_RECORD_S = 64
_LOW = -32768
_HIGH = 32767
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_TIMEKEEPING_BYTES = 24
_RECOMMENDED_RECORD_BYTES = 61440
_MOST_RECORDS = 10**8 - 1


@dataclass(frozen=True, slots=True)
class _Scale:
    """The header's ranges for a channel. `exact` means that its raw counts go in unchanged."""

    physical: tuple[str, str]
    digital: tuple[int, int]
    exact: bool

    def counts(self, channel: Channel, raw: Samples) -> Samples:
        if self.exact:
            return raw
        bottom, top = map(float, self.physical)
        values = np.nan_to_num(raw.astype(float) * channel.gain + channel.offset, posinf=0, neginf=0)
        counts: Floats = np.rint((values - bottom) / (top - bottom) * (_HIGH - _LOW) + _LOW)
        return counts.clip(_LOW + 1, _HIGH - 1)


@dataclass(frozen=True, slots=True)
class _StreamScan:
    stream: Stream
    source: str
    """The stream's name as the header has it."""
    scales: list[_Scale]
    holes: list[tuple[int, int]]
    end: int
    has_missing_values: bool


@dataclass(frozen=True, slots=True)
class _Layout:
    """The records: their seconds, their number, each stream's samples in one, and the annotations of the first few."""

    duration: Decimal
    count: int
    lengths: list[int]
    notes: list[bytes]
    signal_bytes: int

    @property
    def note_bytes(self) -> int:
        return (_TIMEKEEPING_BYTES + max(map(len, self.notes), default=0) + 1) // 2 * 2

    @property
    def record_bytes(self) -> int:
        return self.signal_bytes + self.note_bytes


def write_edf(selection: Selection, path: Path) -> list[str]:
    """Write the selection as EDF+, and return notices on what the format could not keep."""
    streams = selection.streams
    seconds = _record_duration(streams)
    sources = distinct_labels([stream.name for stream in streams], TRANSDUCER_WIDTH)
    scans = [_scan_stream(selection, stream, source) for stream, source in zip(streams, sources, strict=True)]
    names = [channel.name for stream in streams for channel in stream.channels]
    labels = distinct_labels(names, LABEL_WIDTH, ("EDF Annotations", "BDF Annotations"))
    renamed = [f"{label} = {name}" for label, name in zip(labels, names, strict=True) if label != name]
    notes = [_annotation(0, None, FULL_NAME + text) for text in renamed]
    notes += [_annotation(marker.t - selection.start, marker.duration, marker.text) for marker in selection.markers]
    notes += [_annotation(step.start - selection.start, step.end - step.start, step.name) for step in selection.steps]
    for duration in _fractions(streams, seconds):
        layout = _lay_out(scans, notes, duration)
        if layout.record_bytes <= _RECOMMENDED_RECORD_BYTES:
            break
    _check_size(selection, scans, layout)

    readers = [_records(selection, scan, length) for scan, length in zip(scans, layout.lengths, strict=True)]
    room = layout.note_bytes
    with path.open("wb") as file:
        file.write(_header(selection, scans, labels, layout))
        for record, own in zip(range(layout.count), chain(layout.notes, repeat(b"")), strict=False):
            file.writelines(next(reader) for reader in readers)
            file.write((f"+{record * layout.duration:f}\x14\x14\0".encode() + own).ljust(room, b"\0"))

    cut_units = [c.unit for s in streams for c in s.channels if not c.calibrated and unit_label(c) != in_ascii(c.unit)]
    reports = {
        "Gaps are filled with a constant, and annotated.": any(scan.holes for scan in scans),
        "Missing values are written as 0.": any(scan.has_missing_values for scan in scans),
        "EDF has 16 bits: finer channels are rounded to 1/65535 of their range.": not all(
            scale.exact for scan in scans for scale in scan.scales
        ),
        f"EDF's labels are 16 Latin characters, so annotations give these in full: {'; '.join(renamed)}.": renamed,
        f"EDF's units are 8 characters, so these are cut: {', '.join(cut_units)}.": cut_units,
        f"These rates need records of {layout.record_bytes} bytes, over the {_RECOMMENDED_RECORD_BYTES} that EDF "
        "recommends. If a program refuses the file, export fewer streams with --only.": (
            layout.record_bytes > _RECOMMENDED_RECORD_BYTES
        ),
    }
    return [notice for notice, applies in reports.items() if applies]


def _fractions(streams: list[Stream], seconds: int) -> list[Decimal]:
    """The parts of `seconds` that hold whole samples and can be written exactly, the longest first."""
    common = math.gcd(*(round(stream.rate * seconds) for stream in streams))
    parts = (Decimal(seconds) / divisor for divisor in range(1, common + 1) if common % divisor == 0)
    return [part for part in parts if len(f"{part:f}") <= 8]


def _lay_out(scans: list[_StreamScan], notes: list[bytes], duration: Decimal) -> _Layout:
    lengths = [round(scan.stream.rate * float(duration)) for scan in scans]
    count = max(1, *(-(-scan.end // length) for scan, length in zip(scans, lengths, strict=True)))
    notes = list(notes)
    signal_bytes = 0
    for scan, length in zip(scans, lengths, strict=True):
        rate = scan.stream.rate
        text = NO_SAMPLES + scan.source
        holes = [*scan.holes, (scan.end, count * length)]
        notes += [_annotation(start / rate, (stop - start) / rate, text) for start, stop in holes if stop > start]
        signal_bytes += 2 * length * len(scan.stream.channels)
    step = max(1, -(-len(notes) // count))
    by_record = [b"".join(notes[first : first + step]) for first in range(0, len(notes), step)]
    return _Layout(duration, count, lengths, by_record, signal_bytes)


def _check_size(selection: Selection, scans: list[_StreamScan], layout: _Layout) -> None:
    gaps = []
    filled_s = math.inf
    end_s = layout.count * float(layout.duration)
    for scan in scans:
        own = [(start / scan.stream.rate, stop / scan.stream.rate) for start, stop in scan.holes]
        own.append((scan.end / scan.stream.rate, end_s))
        if (seconds := sum(stop - start for start, stop in own)) < filled_s:
            gaps = own
            filled_s = seconds
    start, stop = max(gaps, key=lambda gap: gap[1] - gap[0])
    bytes_per_s = layout.record_bytes / float(layout.duration)
    gap = selection.start + start, selection.start + stop
    check_filler(filled_s * bytes_per_s, (end_s - filled_s) * bytes_per_s, gap)
    if layout.count > _MOST_RECORDS:
        raise InputError("This is more than one EDF file can hold. Export parts of it, with --start and --end.")


def _record_duration(streams: list[Stream]) -> int:
    for seconds in range(1, _LONGEST_RECORD_S + 1):
        if all(math.isclose(stream.rate * seconds, round(stream.rate * seconds), rel_tol=1e-8) for stream in streams):
            return seconds
    raise InputError(f"EDF cannot hold the rates {[stream.rate for stream in streams]} exactly. Write CSV.")


def _scan_stream(selection: Selection, stream: Stream, source: str) -> _StreamScan:
    lows = np.full(len(stream.channels), np.inf)
    highs = np.full(len(stream.channels), -np.inf)
    holes = []
    end = 0
    missing = False
    whole = True
    for position, raw in selection.blocks(stream):
        holes += [(end, position)] if position > end else []
        end = position + len(raw)
        present = np.isfinite(raw)
        missing |= not present.all()
        whole &= raw.dtype.kind == "i" or bool(np.all(raw == np.rint(raw)))
        usable: Floats = np.where(present, raw, np.nan)
        lows = np.fmin(lows, np.fmin.reduce(usable))
        highs = np.fmax(highs, np.fmax.reduce(usable))
    scales = [_scale(*each, whole) for each in zip(stream.channels, lows.tolist(), highs.tolist(), strict=True)]
    return _StreamScan(stream, source, scales, holes, end, missing)


def _scale(channel: Channel, low: float, high: float, whole: bool) -> _Scale:
    low, high = (low, high) if low <= high else (0, 0)
    if whole and low >= _LOW and high <= _HIGH:
        floor, ceiling = channel.limits or (_LOW, _HIGH)
        digital = int(max(_LOW, min(floor, low))), int(min(_HIGH, max(ceiling, high)))
        bottom, top = (_eight_characters(count * channel.gain + channel.offset) for count in digital)
        if math.isclose((float(top) - float(bottom)) / (digital[1] - digital[0]), channel.gain, rel_tol=2e-5):
            return _Scale((bottom, top), digital, True)
    low, high = sorted(count * channel.gain + channel.offset for count in (low, high))
    # Wide enough that no sample sits on a limit, which would read as clipping, however the limits are rounded.
    margin = max((high - low) / 100, 1e-5 * max(abs(low), abs(high))) or 1.0
    while True:
        bottom = _eight_characters(low - margin)
        top = _eight_characters(high + margin)
        if float(bottom) < low and float(top) > high:
            return _Scale((bottom, top), (_LOW, _HIGH), False)
        margin *= 2


def _eight_characters(value: float) -> str:
    texts = [f"{value:.{digits}{style}}" for style in "fe" for digits in range(8)]
    return min((text for text in texts if len(text) <= 8), key=lambda text: abs(float(text) - value))


def _records(selection: Selection, scan: _StreamScan, length: int) -> Iterator[bytes]:
    """Each record's samples of one stream, and then filler without end."""
    channels = list(zip(scan.stream.channels, scan.scales, strict=True))
    blank = np.array([[sum(scale.digital) // 2] for _, scale in channels], "<i2").repeat(length, axis=1)
    record = blank.copy()
    number = 0
    for position, raw in selection.blocks(scan.stream):
        counts = np.array([scale.counts(channel, raw[:, i]) for i, (channel, scale) in enumerate(channels)])
        while counts.size:
            while position >= (number + 1) * length:
                yield record.tobytes()
                record = blank.copy()
                number = number + 1
            start = position - number * length
            part = counts[:, : length - start]
            counts = counts[:, length - start :]
            record[:, start : start + part.shape[1]] = part
            position += part.shape[1]
    while True:
        yield record.tobytes()
        record = blank


def _annotation(onset: float, duration: float | None, text: str) -> bytes:
    timing = f"+{onset:.7f}" + (f"\x15{duration:.7f}" if duration else "")
    return f"{timing}\x14{''.join(c if c.isprintable() else ' ' for c in text)}\x14\0".encode()


def _header(selection: Selection, scans: list[_StreamScan], labels: list[str], layout: _Layout) -> bytes:
    recording = selection.recording
    started = None
    # After a jump of the clock, the date may lie beyond any calendar.
    with suppress(OverflowError):
        started = recording.started + timedelta(seconds=selection.start) if recording.started else None
    date = f"{started.day:02}-{_MONTHS[started.month - 1]}-{started.year}" if started else "X"
    label = iter(labels)
    signals = [
        (next(label), scan.source, unit_label(channel), *scale.physical, *scale.digital, "", length, "")
        for scan, length in zip(scans, layout.lengths, strict=True)
        for channel, scale in zip(scan.stream.channels, scan.scales, strict=True)
    ]
    signals.append(("EDF Annotations", "", "", "-1", "1", _LOW, _HIGH, "", layout.note_bytes // 2, ""))
    fields: list[tuple[object, int]] = [
        ("0", 8),
        (f"{in_ascii(recording.subject)[:70].replace(' ', '_') or 'X'} X X X", 80),
        (f"Startdate {date} X X {SIMULATED_MARK if recording.simulated else EQUIPMENT} v{version('fractalung')}", 80),
        (f"{started:%d.%m.%y%H.%M.%S}" if started else "01.01.8500.00.00", 16),
        (256 * (1 + len(signals)), 8),
        ("EDF+C", 44),
        (layout.count, 8),
        (f"{layout.duration:f}", 8),
        (len(signals), 4),
    ]
    fields += [(signal[i], width) for i, width in enumerate(SIGNAL_FIELDS) for signal in signals]
    return "".join(in_ascii(str(value))[:width].ljust(width) for value, width in fields).encode()
