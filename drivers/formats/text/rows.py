"""Rows of numbers, gathered into blocks."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from drivers.recording import BLOCK_VALUES, Block


def in_blocks(rows: Iterable[list[float]], jumps: Mapping[int, int]) -> Iterator[Block]:
    """`jumps` gives the sample index of each row that follows a gap, by the row's position."""
    index = 0
    block: list[list[float]] = []
    for position, row in enumerate(rows):
        if block and (position in jumps or len(block) * len(row) >= BLOCK_VALUES):
            yield Block(index, np.array(block))
            index, block = jumps.get(position, index + len(block)), []
        block.append(row)
    if block:
        yield Block(index, np.array(block))
