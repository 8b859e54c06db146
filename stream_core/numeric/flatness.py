"""Kernels that find flat stretches (dropouts, a stuck converter, a dead sensor that only dithers) and judge their sum.

A stretch is flat if it stays on three values for 32 samples, or for 16 samples that begin or end with a jump. The
turning point of a quiet, smooth sound often stays on three values for 16 samples, but it leaves them gently. Both
lengths grow with the smallest scale, so a fast converter is judged by the same times as a slow one. Only equality and
ratios of differences are used, so unit and offset change nothing.

Every flat stretch is kept out of the moments. But healthy signals hold still too, so a window is only called flat for
the share and the length of its stretches.
"""

import math

import numpy as np

from stream_core.numeric.arrays import Floats, Integers, Marks
from stream_core.numeric.jit import inlined, kernel
from stream_core.numeric.straight_lines import is_one_line, mark_lines

# The entries of a rule, all but the first in samples: on how many values a stretch is flat; its least length; the
# longest that a healthy signal holds still; and how much of a window may be flat in all.
LEVELS, SHORTEST, LONGEST_HOLD, MOST_FLAT = range(4)

_SHORT_STRETCH = 16
# Bounds the search for a jump, which is repeated at each sample.
_SHORTEST_CAP = 256
# A window is flat if stretches longer than LONGEST_HOLD make up this share of it.
_DEAD_SHARE = 0.05
# A jump is this many times the stretch's range. The odd value avoids exact ties in quantised samples.
_JUMP = 7.31
_BLOCK = _SHORT_STRETCH // 2


def flat_rule(length: int, smallest_scale: int = 0, levels: int = 3, longest_hold: int | None = None) -> Integers:
    """Make the rule for windows of `length` samples. Without `longest_hold`, shares of the window alone decide."""
    # A stretch under three quarters of the smallest segment cannot bring its variance near zero.
    shortest = min(max(_SHORT_STRETCH, 3 * smallest_scale // 4), _SHORTEST_CAP)
    hold = length // 12 if longest_hold is None else longest_hold
    most = length // 2 if longest_hold is None else 9 * length // 10
    return np.array([levels, shortest, hold, most], np.int64)


@inlined
def _on_three_levels(block: Floats) -> bool:
    """Whether the block's samples have three values or fewer."""
    # Four different values rule the block out. This quick test without branches decides nearly all blocks.
    a = block[0]
    b = block[2]
    c = block[5]
    d = block[7]
    if (a != b) & (a != c) & (a != d) & (b != c) & (b != d) & (c != d):
        return False
    b = a
    c = a
    seen = 1
    for value in block:
        if value != a and value != b and value != c:
            seen += 1
            if seen > 3:
                return False
            c = b
            b = value
    return True


@inlined
def _borders_a_jump(x: Floats, start: int, stop: int) -> bool:
    """Whether the signal enters or leaves the stretch by a step that dwarfs its range."""
    low = x[start]
    high = x[start]
    for i in range(start, stop):
        low = min(low, x[i])
        high = max(high, x[i])
    before = abs(x[max(start - 1, 0)] - x[start])
    after = abs(x[min(stop, x.size - 1)] - x[stop - 1])
    return bool(max(before, after) >= _JUMP * (high - low))


@inlined
def _mark_span(x: Floats, begin: int, end: int, levels: int, shortest: int, marks: Marks) -> None:
    """Mark the flat stretches from `begin` to `end`, sample by sample."""
    # The three latest different values. since[k] is where the run on k + 1 values began.
    newest = math.nan
    second = math.nan
    third = math.nan
    since = (begin, begin, begin)
    marked = begin
    for i in range(begin, end):
        value = x[i]
        if value == second:
            since = (i, since[1], since[2])
        elif value != newest:
            since = (i, since[0], since[2] if value == third else since[1])
            third = second
        if value != newest:
            second = newest
            newest = value
        stop = i + 1
        start = since[levels - 1]
        if stop - start >= 2 * shortest:
            marks[max(start, marked) : stop] = 1
            marked = stop
        elif stop - start >= shortest and _borders_a_jump(x, stop - shortest, stop):
            marks[stop - shortest : stop] = 1


@kernel
def mark_flat(x: Floats, rule: Integers, marks: Marks) -> bool:
    """Set `marks` to 1 in flat stretches and 0 elsewhere. Return whether straight lines are among them.

    Without such lines, a mark depends only on twice `rule[SHORTEST]` samples to each side.
    """
    levels = rule[LEVELS]
    shortest = rule[SHORTEST]
    marks[:] = 0
    # Every flat stretch covers whole blocks, and a quick test rules most blocks out.
    blocks = x.size // _BLOCK
    suspects = 0
    for block in range(blocks + 1):
        if block < blocks and _on_three_levels(x[block * _BLOCK : (block + 1) * _BLOCK]):
            suspects += 1
        elif suspects:
            begin = max(0, (block - suspects - 1) * _BLOCK)
            end = min(x.size, (block + 1) * _BLOCK)
            if end - begin >= shortest:
                _mark_span(x, begin, end, levels, shortest, marks)
            suspects = 0
    # With levels < 3 the series has few values by nature, and would be mistaken for straight lines.
    return levels == 3 and mark_lines(x, shortest, marks)


@inlined
def any_marks(marks: Marks) -> bool:
    """Whether any sample is marked. This is several times as quick as counting them."""
    found = False
    for i in range(marks.size):
        found |= marks[i] != 0
    return found


@inlined
def count_marks(marks: Marks) -> int:
    """Count the marked samples."""
    count = 0
    for i in range(marks.size):
        count += marks[i]
    return count


@kernel
def is_flat(x: Floats, marks: Marks, any_marked: bool, rule: Integers) -> bool:
    """Whether so much of the window is flat that the sensor is to blame."""
    if x.size < rule[SHORTEST]:
        return False
    if rule[LEVELS] == 3 and is_one_line(x):
        return True
    marked = count_marks(marks) if any_marked else 0
    if marked < _DEAD_SHARE * x.size:
        return False
    dead = 0
    run = 0
    for i in range(marks.size + 1):
        if i < marks.size and marks[i]:
            run += 1
        else:
            dead += run if run > rule[LONGEST_HOLD] else 0
            run = 0
    return bool(marked > rule[MOST_FLAT] or dead >= _DEAD_SHARE * x.size)


@kernel
def series_is_flat(x: Floats, rule: Integers, marks: Marks) -> bool:
    """`is_flat`, for samples that are not marked yet. It fills `marks`."""
    mark_flat(x, rule, marks)
    return is_flat(x, marks, any_marks(marks), rule)


def looks_flat(x: Floats, rule: Integers) -> bool:
    """Whether so much of a series is flat, by this `flat_rule`, that the sensor is to blame."""
    return series_is_flat(x, rule, np.empty(x.size, np.uint8))
