"""Kernels that mark flat stretches: dropouts, a stuck converter, a dead sensor that only dithers.

A stretch is flat if it stays on three values for 32 samples, or for 16 samples that begin or end with a jump. The
turning point of a quiet, smooth sound often stays on three values for 16 samples, but it leaves them gently. Only
equality and ratios of differences are used, so unit and offset change nothing.
"""

import math

from stream_core.arrays import Floats, Marks
from stream_core.compiled import inlined, kernel

LONG_STRETCH = 32
_SHORT_STRETCH = 16
# In ranges of the stretch. Not a ratio of small whole numbers, where rounding would decide for quantised samples.
_JUMP = 7.31
_BLOCK = _SHORT_STRETCH // 2


@inlined
def _on_three_levels(block: Floats) -> bool:
    # One test without branches settles nearly all.
    a, b, c, d = block[0], block[2], block[5], block[7]
    if (a != b) & (a != c) & (a != d) & (b != c) & (b != d) & (c != d):
        return False
    b = c = a
    seen = 1
    for value in block:
        if value != a and value != b and value != c:
            seen += 1
            if seen > 3:
                return False
            b, c = value, b
    return True


@inlined
def _borders_a_jump(x: Floats, start: int, stop: int) -> bool:
    low = high = x[start]
    for value in x[start:stop]:
        low, high = min(low, value), max(high, value)
    before = abs(x[max(start - 1, 0)] - x[start])
    after = abs(x[min(stop, x.size - 1)] - x[stop - 1])
    return bool(max(before, after) >= _JUMP * (high - low))


@inlined
def _mark_span(x: Floats, begin: int, end: int, levels: int, marks: Marks) -> None:
    # a, b and c are the three latest values, newest first; since[k] is where the run on k + 1 values began.
    a = b = c = math.nan
    since = (begin, begin, begin)
    marked = begin
    for i in range(begin, end):
        value = x[i]
        if value == b:
            a, b, since = value, a, (i, since[1], since[2])
        elif value == c:
            a, b, c, since = value, a, b, (i, since[0], since[2])
        elif value != a:
            a, b, c, since = value, a, b, (i, since[0], since[1])
        stop = i + 1
        start = since[levels - 1]
        if stop - start < LONG_STRETCH:
            if stop - start < _SHORT_STRETCH or not _borders_a_jump(x, stop - _SHORT_STRETCH, stop):
                continue
            start = stop - _SHORT_STRETCH
            marks[start:stop] = 1
        else:
            marks[max(start, marked) : stop] = 1
            marked = stop


@kernel
def mark_flat(x: Floats, levels: int, marks: Marks) -> None:
    """Set `marks` to 1 in flat stretches and 0 elsewhere. A mark depends on the `LONG_STRETCH` samples to each side."""
    marks[:] = 0
    # Every flat stretch covers whole blocks, and a glance clears most blocks.
    blocks, suspects = x.size // _BLOCK, 0
    for block in range(blocks + 1):
        if block < blocks and _on_three_levels(x[block * _BLOCK : (block + 1) * _BLOCK]):
            suspects += 1
        elif suspects:
            _mark_span(x, max(0, (block - suspects - 1) * _BLOCK), min(x.size, (block + 1) * _BLOCK), levels, marks)
            suspects = 0


@inlined
def count_marks(marks: Marks) -> int:
    count = 0
    for i in range(marks.size):
        count += marks[i]
    return count
