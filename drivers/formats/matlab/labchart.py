"""LabChart's two exports to MATLAB: all samples in one vector, or a matrix for each block."""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from drivers.formats.arrays.stamps import even_clock
from drivers.formats.arrays.tracks import Run, checked_rate, track_of
from drivers.formats.arrays.variables import Variables
from drivers.formats.parts import chosen
from drivers.formats.time_units import DAY_S
from drivers.kinds import infer_kind
from drivers.recording import Recording, Track
from stream_core.errors import InputError
from stream_core.events import Marker
from stream_core.numeric.arrays import Samples
from stream_core.signals import Channel

_DATE_NUMBER_1970 = 719529


class _Piece(NamedTuple):
    """One channel in one block."""

    title: str
    unit: str
    rate: float
    samples: Samples


@dataclass(slots=True)
class _Block:
    """`pieces` go by the channel's position, `day` is MATLAB's date number, and comments are in seconds from it."""

    pieces: dict[int, _Piece] = field(default_factory=dict)
    day: float | None = None
    comments: list[tuple[float, str]] = field(default_factory=list)


def is_labchart_export(variables: Variables) -> bool:
    """Whether these are the variables of either of LabChart's layouts."""
    return {"data", "datastart", "dataend", "samplerate"} <= set(variables) or bool(_block_numbers(variables))


def count_pieces(variables: Variables) -> int:
    """The number of channels, added up over the blocks. A hundred comments count as one."""
    matrices = (np.atleast_2d(_numbers(variables, f"data_block{number}")) for number in _block_numbers(variables))
    comments = len(np.atleast_1d(_numbers(variables, "com")))
    return _numbers(variables, "datastart").size + sum(1 + min(each.shape) for each in matrices) + comments // 100


def labchart_recording(variables: Variables, part: str, notices: list[str]) -> Recording:
    """Make one recording of the export's blocks, or of those that `part` names."""
    blocks = _from_vector(variables) if "datastart" in variables else _from_matrices(variables)
    blocks = {name: block for name, block in blocks.items() if block.pieces}
    if not blocks:
        raise InputError("The LabChart export has no samples. Select the data and export it again.")
    if part:
        blocks = {name: blocks[name] for name in chosen(part, list(blocks))}
    if len(blocks) > 1:
        notices.append(f"The {len(blocks)} blocks are kept apart by gaps.")
    starts = _starts(list(blocks.values()), notices)
    first = next(iter(blocks.values()))
    tracks = _tracks(blocks, starts)
    held = {channel.name for track in tracks for channel in track.stream.channels}
    if empty := [repr(title) for title in _lines(variables, "titles") if title and title not in held]:
        notices.append(f"These channels hold no samples: {', '.join(empty)}.")
    markers = [
        Marker(float(start + t), text)
        for block, start in zip(blocks.values(), starts, strict=True)
        for t, text in block.comments
        if text and np.isfinite(t)
    ]
    started = None
    with suppress(OverflowError):
        started = datetime(1970, 1, 1) + timedelta(first.day - _DATE_NUMBER_1970) if first.day else None
    return Recording("MATLAB from LabChart", tracks, tuple(notices), markers=tuple(markers), started=started)


def _block_numbers(variables: Variables) -> list[int]:
    found = (re.fullmatch(r"data_block(\d{1,6})", name) for name in variables)
    return sorted(int(match[1]) for match in found if match and f"ticktimes_block{match[1]}" in variables)


def _numbers(variables: Variables, name: str) -> Samples:
    value = variables.get(name)
    return value if isinstance(value, np.ndarray) else np.empty(0)


def _lines(variables: Variables, name: str) -> list[str]:
    value = variables.get(name)
    return value if isinstance(value, list) else []


def _line(lines: list[str], number: float) -> str:
    """Counted from 1."""
    return lines[int(number) - 1] if 1 <= number <= len(lines) else ""


def _from_vector(variables: Variables) -> dict[str, _Block]:
    """The tables have a row for each channel and a column for each block. An empty channel starts at -1."""
    data = _numbers(variables, "data").ravel("F")
    starts = np.atleast_2d(_numbers(variables, "datastart"))
    titles = _lines(variables, "titles")
    units = _lines(variables, "unittext")

    def table(name: str, otherwise: float) -> Samples:
        values = _numbers(variables, name).astype(float)
        return np.broadcast_to(values if values.size else otherwise, starts.shape)

    ends = table("dataend", 0)
    rates = table("samplerate", 0)
    unit_numbers = table("unittextmap", 0)
    gains = table("scaleunits", 1)
    offsets = table("scaleoffset", 0)
    blocks = [_Block() for _ in range(starts.shape[1])]
    places = list(zip(*np.nonzero((starts >= 1) & (ends >= starts)), strict=True))
    if sum(ends[at] - starts[at] + 1 for at in places) > data.size or any(ends[at] > data.size for at in places):
        raise InputError("This LabChart export has fewer samples than its tables say. Export it again.")
    for at in places:
        samples = data[int(starts[at]) - 1 : int(ends[at])]
        if (gains[at], offsets[at]) != (1, 0):
            samples = (samples.astype(float) + offsets[at]) * gains[at]
        title = _line(titles, at[0] + 1) or f"Channel {at[0] + 1}"
        blocks[at[1]].pieces[at[0]] = _Piece(title, _line(units, unit_numbers[at]), checked_rate(rates[at]), samples)
    for block, day in zip(blocks, _numbers(variables, "blocktimes").ravel().tolist(), strict=False):
        block.day = day if 0 < day < 4e6 else None
    tick_rates = _numbers(variables, "tickrate").ravel().tolist()
    texts = _lines(variables, "comtext")
    for _channel, number, tick, _type, text in _numbers(variables, "com").reshape(-1, 5).tolist():
        if 1 <= number <= min(len(blocks), len(tick_rates)) and (tick_rate := tick_rates[int(number) - 1]) > 0:
            blocks[int(number) - 1].comments.append((tick / tick_rate, _line(texts, text)))
    return {f"block{number}": block for number, block in enumerate(blocks, 1)}


def _from_matrices(variables: Variables) -> dict[str, _Block]:
    blocks = {}
    for name in (f"block{number}" for number in _block_numbers(variables)):
        times = _numbers(variables, f"ticktimes_{name}").ravel().astype(float)
        data = np.atleast_2d(_numbers(variables, f"data_{name}"))
        clock = even_clock(times, 1.0)
        if clock is None or times.size not in data.shape:
            raise InputError(f"The times of {name} do not fit its samples. Export it again.")
        titles = _lines(variables, f"titles_{name}")
        units = _lines(variables, f"units_{name}")
        rate = checked_rate(clock.rate())
        block = _Block()
        for n, row in enumerate(data if data.shape[1] == times.size else data.T, 1):
            block.pieces[n] = _Piece(_line(titles, n) or f"Channel {n}", _line(units, n), rate, row)
        ticks = _numbers(variables, f"comtick_{name}").ravel().tolist()
        texts = _lines(variables, f"comtext_{name}")
        block.comments = [(tick / rate, text) for tick, text in zip(ticks, texts, strict=False)]
        blocks[name] = block
    return blocks


def _starts(blocks: list[_Block], notices: list[str]) -> list[float]:
    """In seconds. Sampling stopped between blocks, so they are never joined."""
    starts = list[float]()
    earliest = 0.0
    is_untimed = False
    period = 1 / min(piece.rate for block in blocks for piece in block.pieces.values())
    for block in blocks:
        stated = (block.day - blocks[0].day) * DAY_S if block.day and blocks[0].day else 0.0
        is_untimed |= stated < earliest - 2 * period
        starts.append(round(max(stated, earliest) / period) * period)
        earliest = starts[-1] + max(len(piece.samples) / piece.rate for piece in block.pieces.values()) + 1.5 * period
    if is_untimed:
        notices.append("The time between some blocks is not known; their gap is given as a sample or two.")
    return starts


def _tracks(blocks: dict[str, _Block], starts: list[float]) -> tuple[Track, ...]:
    by_channel = defaultdict[int, dict[float, _Piece]](dict)
    for (name, block), start in zip(blocks.items(), starts, strict=True):
        for position, piece in block.pieces.items():
            if next(iter(by_channel[position].values()), piece)[:3] != piece[:3]:
                raise InputError(
                    f"The name, unit or rate of {piece.title!r} changes in {name}. To read one block, or several with "
                    f"commas, put #{name} after the file's name."
                )
            by_channel[position][start] = piece
    alike = defaultdict(list)
    for _, pieces in sorted(by_channel.items()):
        alike[tuple((start, piece.rate, len(piece.samples)) for start, piece in pieces.items())].append(pieces)
    tracks = []
    for spans, members in alike.items():
        first_start, rate, _ = spans[0]
        firsts = [pieces[first_start] for pieces in members]
        channels = [Channel(piece.title, infer_kind(piece.title, piece.unit, rate), piece.unit) for piece in firsts]
        runs = [Run(round(start * rate), [pieces[start].samples for pieces in members]) for start, _, _ in spans]
        tracks.append(track_of(f"{rate:g} Hz", rate, channels, runs))
    return tuple(tracks)
