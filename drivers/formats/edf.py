"""EDF, EDF+ and BDF, through edfio."""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from drivers.kinds import infer_kind
from drivers.recording import BLOCK_VALUES, SIMULATED_MARK, Block, Recording, Track
from stream_core.errors import InputError
from stream_core.signals import Channel, Stream

_NOT_A_SIGNAL = re.compile(r"crc\d*|checksum|status", re.IGNORECASE)
_ONSET = re.compile(rb"[+-]\d+(\.\d*)?")

# Records that follow on from one another: the first, the one after the last, and the first one's time.
_Run = tuple[int, int, float]


def is_edf(head: bytes) -> bool:
    return head[:8] == b"\xffBIOSEMI" or (head[:8] == b"0       " and b"\n" not in head[:256])


def open_edf(path: Path, _rate: float | None) -> Recording:
    with path.open("rb") as file:
        name = "BDF" if file.read(1) == b"\xff" else "EDF"
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            edf: Any = (edfio.read_bdf if name == "BDF" else edfio.read_edf)(path, header_encoding="latin-1")
        notices = ["The file's length does not match its header; its whole records are used."] if caught else []
        return _describe(edf, name, notices)
    except InputError:
        raise
    except (ValueError, LookupError, ArithmeticError, UnboundLocalError) as error:
        raise InputError(f"The {name} header is damaged ({error}). Export or copy the file again.") from None


def _describe(edf: Any, name: str, notices: list[str]) -> Recording:
    by_length = defaultdict(list)
    for signal in edf.signals:
        if _NOT_A_SIGNAL.fullmatch(signal.label.strip()):
            notices.append(f"{signal.label!r} is a status or checksum channel, and is left out.")
        elif signal.samples_per_data_record:
            by_length[signal.samples_per_data_record].append(signal)
    if not by_length:
        return Recording(name, (), (*notices, "The file holds annotations only, and no signal."))
    if not edf.num_data_records:
        raise InputError("The file ends before its first whole record. Copy it again.")
    runs = _runs(edf)
    tracks = []
    for length, signals in by_length.items():
        rate = signals[0].sampling_frequency
        stream = Stream(f"{rate:g} Hz", rate, tuple(_channel(signal, notices) for signal in signals))
        first, stop, onset = runs[-1]
        end = round(onset * rate) + (stop - first) * length
        tracks.append(Track(stream, edf.num_data_records * length, end, partial(_read, signals, runs)))
    return Recording(name, tuple(tracks), tuple(notices), SIMULATED_MARK in edf.local_recording_identification)


def _channel(signal: Any, notices: list[str]) -> Channel:
    label, unit = _text(signal.label), _text(signal.physical_dimension)
    (low, high), (bottom, top) = signal.digital_range, signal.physical_range
    if low >= high or bottom == top:
        notices.append(f"{label!r} has no valid calibration, so its raw counts are used.")
        return Channel(label, infer_kind(label, "", signal.sampling_frequency))
    gain = (top - bottom) / (high - low)
    return Channel(
        label, infer_kind(label, unit, signal.sampling_frequency), unit, gain, bottom - gain * low, (low, high)
    )


def _text(field: str) -> str:
    """Headers should be ASCII, but µ and ° are written in both Latin-1 and UTF-8."""
    try:
        return field.encode("latin-1").decode().strip()
    except UnicodeError:
        return field.strip()


def _runs(edf: Any) -> list[_Run]:
    records, duration = edf.num_data_records, edf.data_record_duration
    if not edf.reserved.startswith(("EDF+D", "BDF+D")):
        return [(0, records, 0.0)]
    # edfio has no public way to the onset of each record.
    stamps = edf._timekeeping_signal.digital.tobytes()
    size = len(stamps) // records
    matches = [_ONSET.match(stamps, record * size) for record in range(records)]
    onsets = np.array([float(match[0]) if match else np.nan for match in matches])
    surplus = np.diff(onsets) - duration
    if not np.all(surplus > -1e-4):
        raise InputError("The records' times are missing or overlap. Export the file again.")
    starts = [0, *(np.flatnonzero(surplus > 1e-4) + 1).tolist()]
    return [(a, b, onsets[a] - onsets[0]) for a, b in zip(starts, [*starts[1:], records], strict=True)]


def _read(signals: Sequence[Any], runs: Sequence[_Run]) -> Iterator[Block]:
    length, rate = signals[0].samples_per_data_record, signals[0].sampling_frequency
    step = max(1, BLOCK_VALUES // (length * len(signals)))
    index = 0
    for first, stop, onset in runs:
        index = max(index, round(onset * rate))
        for record in range(first, stop, step):
            times = record * length / rate, min(record + step, stop) * length / rate
            samples = np.column_stack([signal.get_digital_slice(*times) for signal in signals])
            yield index, samples
            index += len(samples)
