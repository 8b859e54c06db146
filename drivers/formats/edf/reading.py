"""The signals and annotations of an EDF or BDF file."""

import gzip
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from drivers.formats.edf.header import EQUIPMENT, FULL_NAME, NO_SAMPLES, Header, Signal, decoded, read_header
from drivers.formats.gzipped import GZIP_ERRORS, GZIP_MARK, open_unpacked, unpacked_size
from drivers.formats.limits import check_count
from drivers.kinds import Hints, infer_kind
from drivers.recording import BLOCK_VALUES, SIMULATED_MARK, Block, Recording, Track, around_holes
from stream_core.errors import InputError
from stream_core.events import Marker
from stream_core.numeric.arrays import Samples
from stream_core.signals import Channel, Stream

_NOT_A_SIGNAL = re.compile(r"crc\d*|checksum|status", re.IGNORECASE)
_ANNOTATION = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?))?\x14([^\0]*)")
_JOIN_S = 1e-4

# Records that follow on from one another: the first, the one after the last, and the first one's time.
_Run = tuple[int, int, float]


def is_edf(path: Path, head: bytes) -> bool:
    """Whether the file starts as EDF or BDF does, packed with gzip or not."""
    if head.startswith(GZIP_MARK):
        with suppress(*GZIP_ERRORS), gzip.open(path) as file:
            head = file.read(256)
    return head[:8] == b"\xffBIOSEMI" or (head[:8] == b"0       " and b"\n" not in head[:256])


def open_edf(path: Path, _hints: Hints) -> Recording:
    """Open an EDF or BDF file. Its samples are read as they are needed."""
    size, is_intact = unpacked_size(path)
    with open_unpacked(path) as file:
        header = read_header(file)
        whole, spare = divmod(size - header.size, max(1, header.record_bytes))
        if not whole and not spare and header.records <= 0:
            raise InputError(
                "It has a header and no data: the device began this file, but recorded nothing in it. "
                "CPAP machines often leave such files. Choose another one."
            )
        if not whole:
            raise InputError("The file ends before its first whole record. Copy it again.")
        carriers = sum(signal.holds_annotations for signal in header.signals)
        check_count(whole * carriers, "records", path.stat().st_size)
        notices = [] if is_intact else ["The gzip file is damaged or cut short. What can be unpacked is read."]
        if spare or header.records not in (whole, -1):
            notices.append("The file's length does not match its header; its whole records are used.")
        runs, origin, markers = _annotations(file, header, whole)

    ours = EQUIPMENT in header.recording
    if _is_from_resmed(header) and not ours and any(marker.duration for marker in markers):
        markers = [Marker(max(0.0, each.t - (each.duration or 0)), each.text, each.duration) for each in markers]
        notices.append("ResMed stamps an event at its end, so each is moved back by its duration.")
    groups = defaultdict(list)
    for signal in header.signals:
        if _NOT_A_SIGNAL.fullmatch(signal.label) and not ours:
            notices.append(f"{signal.label!r} is a status or checksum channel, and is left out.")
        elif signal.length and not signal.holds_annotations:
            named = replace(signal, label=_full_name(signal.label, markers)) if ours else signal
            groups[signal.length, signal.transducer if ours else ""].append(named)
    if groups and not header.duration:
        raise InputError("The header is damaged: its records have no duration. Export or copy the file again.")
    filled = [marker for marker in markers if ours and marker.text.startswith(NO_SAMPLES)]
    tracks = [
        _track(path, header, signals, runs, name, [m for m in filled if m.text == NO_SAMPLES + name], notices)
        for (_, name), signals in groups.items()
    ]
    return Recording(
        header.name,
        tuple(tracks),
        tuple(notices if tracks else [*notices, "The file holds annotations only, and no signal."]),
        SIMULATED_MARK in header.recording,
        tuple(marker for marker in markers if not (ours and marker.text.startswith((NO_SAMPLES, FULL_NAME)))),
        header.started + timedelta(seconds=min(max(origin, 0), 1e8)) if header.started else None,
    )


def _is_from_resmed(header: Header) -> bool:
    """Whether a ResMed machine wrote the file. Its checksum channel stays when the serial number is removed."""
    has_machine_numbers = all(key in header.recording for key in ("SRN=", "MID=", "VID="))
    return has_machine_numbers or any(signal.label == "Crc16" for signal in header.signals)


def _full_name(label: str, markers: Sequence[Marker]) -> str:
    start = f"{FULL_NAME}{label} = "
    return next((marker.text.removeprefix(start) for marker in markers if marker.text.startswith(start)), label)


def _annotations(file: BinaryIO, header: Header, records: int) -> tuple[list[_Run], float, list[Marker]]:
    """The runs of records, the first record's onset, and the markers, in seconds from that."""
    carriers = [signal for signal in header.signals if signal.holds_annotations]
    starts: list[tuple[int, float]] = []
    found = []
    for record in range(records if carriers else 0):
        lists = []
        for signal in carriers:
            file.seek(header.size + record * header.record_bytes + signal.offset * header.sample_bytes)
            lists += _ANNOTATION.findall(file.read(signal.length * header.sample_bytes))
        found += [(onset, length, text) for onset, length, texts in lists for text in texts.split(b"\x14") if text]
        if header.duration and (header.discontinuous or not record):
            if header.discontinuous and not lists:
                raise InputError(f"Record {record + 1} has no time. Export the file again.")
            onset = float(lists[0][0]) if lists else 0.0
            late = onset - starts[-1][1] - (record - starts[-1][0]) * header.duration if starts else 1.0
            if late < -_JOIN_S:
                raise InputError(f"Record {record + 1} overlaps the one before it. Export the file again.")
            if late > _JOIN_S:
                starts.append((record, onset))
    starts = starts or [(0, 0.0)]
    origin = starts[0][1]
    stops = [*(record for record, _ in starts[1:]), records]
    runs = [(record, stop, onset - origin) for (record, onset), stop in zip(starts, stops, strict=True)]
    markers = [
        Marker(float(onset) - origin, decoded(text), float(length or 0) or None) for onset, length, text in found
    ]
    return runs, origin, markers


def _track(
    path: Path,
    header: Header,
    signals: list[Signal],
    runs: list[_Run],
    name: str,
    filled: list[Marker],
    notices: list[str],
) -> Track:
    length = signals[0].length
    # In floating point, 2205 samples in 0.05 s are not quite 44100 a second.
    rate = float(length / Fraction(str(header.duration)))
    stream = Stream(name or f"{rate:g} Hz", rate, tuple(_channel(signal, rate, notices) for signal in signals))
    first, stop, onset = runs[-1]
    end = round(onset * rate) + (stop - first) * length
    holes = [(round(each.t * rate), round((each.t + (each.duration or 0)) * rate)) for each in filled]
    samples = stop * length - sum(after - start for start, after in holes)
    end = next((start for start, after in holes if after == end), end)
    read = partial(_read, path, header, signals, runs)
    return Track(stream, samples, end / rate, lambda from_s: around_holes(read(from_s), holes))


def _channel(signal: Signal, rate: float, notices: list[str]) -> Channel:
    low, high = signal.digital
    bottom, top = signal.physical
    if low >= high or bottom == top:
        notices.append(f"{signal.label!r} has no valid calibration, so its raw counts are used.")
        return Channel(signal.label, infer_kind(signal.label, "", rate))
    gain = (top - bottom) / (high - low)
    kind = infer_kind(signal.label, signal.unit, rate)
    return Channel(signal.label, kind, signal.unit, gain, bottom - gain * low, (low, high))


def _read(
    path: Path, header: Header, signals: Sequence[Signal], runs: Sequence[_Run], from_s: float
) -> Iterator[Block]:
    length = signals[0].length
    step = max(1, 4 * BLOCK_VALUES // header.record_bytes)
    with open_unpacked(path) as file:
        for first, stop, onset in runs:
            for record in range(first + max(0, int((from_s - onset) / header.duration)), stop, step):
                file.seek(header.size + record * header.record_bytes)
                data = file.read(min(step, stop - record) * header.record_bytes)
                rows = _counts(data, header.sample_bytes).reshape(-1, header.record_bytes // header.sample_bytes)
                samples = np.column_stack([rows[:, each.offset : each.offset + length].ravel() for each in signals])
                yield Block(round(onset * length / header.duration) + (record - first) * length, samples)


def _counts(data: bytes, sample_bytes: int) -> Samples:
    if sample_bytes == 2:
        return np.frombuffer(data, "<i2")
    widened = np.zeros((len(data) // 3, 4), np.uint8)
    widened[:, 1:] = np.frombuffer(data, np.uint8).reshape(-1, 3)
    return np.asarray(widened.view("<i4") >> 8)
