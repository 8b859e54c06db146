"""Rows of numbers, gathered into blocks."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

import msgspec
import numpy as np

from drivers.formats.text.layout import Column
from drivers.formats.text.spool import Spool
from drivers.formats.text.timing import Grid
from drivers.kinds import infer_kind
from drivers.recording import BLOCK_VALUES, Block, Track
from stream_core.signals import Channel, Stream


def channel_of(column: Column, rate: float) -> Channel:
    """The column as a channel, with its kind guessed."""
    return Channel(column.label, infer_kind(column.name, column.unit, rate), column.unit)


def spooled_track(spool: Spool, places: list[int], channels: Sequence[Channel], grid: Grid) -> Track:
    """The spool's columns at `places`, as a track that can be read from any time."""
    rows = [0, *grid.jumps, spool.count]
    indices = [0, *grid.jumps.values()]
    step = max(1, BLOCK_VALUES // len(places))

    def read(from_s: float) -> Iterator[Block]:
        wanted = max(0, int(min(from_s * grid.rate, 1e18)) - 1)
        for run in range(bisect_right(indices, wanted) - 1, len(indices)):
            shift = indices[run] - rows[run]
            end = rows[run + 1]
            for row in range(rows[run] + max(0, wanted - indices[run]) // step * step, end, step):
                yield Block(row + shift, spool.rows(row, min(end, row + step)).take(places, axis=1))

    end_s = (indices[-1] + spool.count - rows[-2]) / grid.rate
    return Track(Stream("table", grid.rate, _distinct(channels)), spool.count, end_s, read)


def _distinct(channels: Sequence[Channel]) -> tuple[Channel, ...]:
    """The channels, with a number after each name that comes again."""
    taken = {channel.name for channel in channels}
    seen = Counter[str]()
    named = []
    for channel in channels:
        name = channel.name
        seen[name] += 1
        while seen[channel.name] > 1 and (name := f"{channel.name}_{seen[channel.name]}") in taken:
            seen[channel.name] += 1
        named.append(msgspec.structs.replace(channel, name=name))
    return tuple(named)


def in_blocks(rows: Iterable[list[float]], jumps: Mapping[int, int]) -> Iterator[Block]:
    """Gather rows into blocks.

    `jumps` gives the sample index of each row that follows a gap, by the row's position.
    """
    index = 0
    block: list[list[float]] = []
    for position, row in enumerate(rows):
        if block and (position in jumps or len(block) * len(row) >= BLOCK_VALUES):
            yield Block(index, np.array(block))
            index = jumps.get(position, index + len(block))
            block = []
        block.append(row)
    if block:
        yield Block(index, np.array(block))
