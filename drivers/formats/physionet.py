"""WFDB records, through the wfdb package."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from drivers.formats.extra import library
from drivers.formats.wfdb_annotations import read_markers
from drivers.formats.wfdb_headers import ReadableRecord
from drivers.kinds import Hints, infer_kind
from drivers.recording import BLOCK_VALUES, Block, Recording, Track
from stream_core.errors import InputError
from stream_core.signals import Channel, Stream


def is_wfdb(path: Path, _head: bytes) -> bool:
    """Whether the file is a WFDB header, or belongs to one beside it."""
    return path.suffix == ".hea" or (path.suffix in (".dat", ".mat", ".atr") and path.with_suffix(".hea").is_file())


def open_wfdb(path: Path, _hints: Hints) -> Recording:
    """Open a WFDB record, with its annotation files as markers."""
    if path.suffix == ".atr":
        raise InputError(f"This holds the labels of beats, and no signal. Open {path.stem}.hea.")
    notices = list[str]()
    with library("wfdb", "WFDB") as wfdb:
        readable = ReadableRecord(path.with_suffix(".hea"), notices)
        name = readable.name
        header = wfdb.rdheader(name)
        stated = header.sig_len and _frames_present(wfdb, name, header.sig_len, notices)
        frames = stated or wfdb.rdrecord(name, channels=[0]).sig_len
        # Only a record that has been read describes the signals of all its segments.
        record = wfdb.rdrecord(
            name, sampto=min(frames, 1000) if header.sig_len else header.sig_len, smooth_frames=False
        )
        groups = defaultdict(list)
        for position, per_frame in enumerate(record.samps_per_frame):
            groups[per_frame].append(position)
        tracks = []
        for per_frame, positions in groups.items():
            rate = float(record.fs * per_frame)
            described = [(record.sig_name[i] or f"signal_{i + 1}", record.units[i] or "") for i in positions]
            stream = Stream(f"{rate:g} Hz", rate, tuple(Channel(n, infer_kind(n, u, rate), u) for n, u in described))
            read = partial(_read, readable, positions, stated, record.fs, per_frame)
            tracks.append(Track(stream, frames * per_frame, frames / record.fs, read))
    markers = read_markers(path.with_suffix(".hea"), getattr(header, "file_name", None) or (), record.fs, notices)
    return Recording("WFDB", tuple(tracks), tuple(notices), markers=markers)


def _frames_present(wfdb: Any, name: str, stated: int, notices: list[str]) -> int:
    def is_missing(frame: int) -> bool:
        try:
            wfdb.rdrecord(name, frame, frame + 1, smooth_frames=False)
        except (ValueError, OSError):
            return True
        return False

    if not is_missing(stated - 1):
        return stated
    present = bisect_left(range(stated), True, key=is_missing)
    notices.append(f"The header says {stated} frames, but the signal files hold only {present}: the end is missing.")
    # With none, reading the first gives the cause.
    return present or 1


def _read(
    readable: ReadableRecord, positions: list[int], frames: int | None, frame_rate: float, per_frame: int, from_s: float
) -> Iterator[Block]:
    """Read the signals at `positions`. A record whose header gives no length can only be read whole."""
    step = max(1, BLOCK_VALUES // (per_frame * len(positions)))
    for first in range(int(from_s * frame_rate), frames, step) if frames else [0]:
        with library("wfdb", "WFDB") as wfdb:
            last = min(first + step, frames) if frames else None
            record = wfdb.rdrecord(readable.name, first, last, positions, smooth_frames=False)
        yield Block(first * per_frame, np.column_stack(record.e_p_signal))
