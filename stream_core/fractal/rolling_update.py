"""The kernel that moves the window of a `RollingMFDFA` on, and reads only the new samples."""

import math
from typing import NamedTuple

import numpy as np

from stream_core.fractal.detrending import (
    COUNT,
    FIRST,
    GRID_COLUMNS,
    OUTPUT,
    SCALE,
    SHORT_SCALE,
    segment_variances,
    workspace_size,
)
from stream_core.fractal.fitting import FLAGS, SUMMED_H, H, any_left_flat, fit_spectrum
from stream_core.fractal.moments import POWERS_SIZE, clear_tally, tally_columns
from stream_core.fractal.open_segments import OPEN_COLUMNS, extend_segments
from stream_core.fractal.plan import Plan
from stream_core.fractal.sliding_tallies import tally_window
from stream_core.fractal.summed import SUMMED_COLUMNS, add_summed, summed_exponent
from stream_core.numeric.arrays import Floats, Integers, Marks
from stream_core.numeric.clipping import (
    EXTREME_COLUMNS,
    HIGH,
    HIGH_COUNT,
    LOW,
    LOW_COUNT,
    add_extremes,
    clear_extremes,
    is_clipped,
    merge_extremes,
)
from stream_core.numeric.flatness import SHORTEST, is_flat, mark_flat
from stream_core.numeric.jit import inlined, kernel, typed_once
from stream_core.numeric.scratch import aligned, whole_vectors
from stream_core.numeric.simd import WIDTH


class Memory(NamedTuple):
    """What a rolling MF-DFA keeps from one update to the next. A cell holds what starts within one hop."""

    window: int
    hop: int
    limits: tuple[float, float]
    buffer: Floats
    marks: Marks
    """Which samples of the buffer are flat."""
    fresh_marks: Marks
    """Room to mark some of them again."""
    both_grids: Integers
    """The new segments of each scale, and those of them that are still to be detrended."""
    open_fits: Floats
    """The line through each scale's unfinished segment: of the signal, and of a walk's sum."""
    cells: Floats
    settled: Integers
    tallies: Floats
    """These three are described in `sliding_tallies`."""
    summed_cells: Floats
    """The cells of a walk's sum. It is empty unless the DFA exponent is wanted."""
    extremes: Floats
    """The lowest and highest sample of each cell."""
    variances_size: int


def new_memory(
    plan: Plan, window: int, hop: int, capacity: int, limits: tuple[float, float], dfa_exponent: bool
) -> Memory:
    """Make the memory for a buffer of `capacity` samples."""
    scales = plan.scales.size
    ring = -(-window // hop)
    columns = tally_columns(plan.q.size)
    return Memory(
        window=window,
        hop=hop,
        limits=limits,
        buffer=aligned(capacity),
        marks=np.zeros(capacity, np.uint8),
        fresh_marks=np.empty(window, np.uint8),
        both_grids=np.empty((2, scales, GRID_COLUMNS), np.int64),
        open_fits=np.empty((2, scales, OPEN_COLUMNS)),
        cells=aligned(scales, ring + 1, columns),
        settled=np.zeros(scales, np.int64),
        tallies=aligned(scales, columns),
        summed_cells=np.zeros((scales if dfa_exponent else 0, ring, SUMMED_COLUMNS)),
        extremes=np.empty((ring, EXTREME_COLUMNS)),
        variances_size=plan.room_for_variances(window, grids_per_scale=1),
    )


def room_size(memory: Memory) -> int:
    """Return how many values `advance` needs to work in."""
    return memory.variances_size + WIDTH + max(workspace_size(memory.window), POWERS_SIZE)


@inlined
def _lay_new_segments(start: int, end: int, tallied: int, scales: Integers, grids: Integers) -> None:
    """Lay the grids of the segments from `start` to `end` that end after `tallied`."""
    segments = 0
    for i in range(scales.size):
        scale = scales[i]
        first = max(tallied // scale, -(-start // scale))
        grids[i, SCALE] = scale
        grids[i, FIRST] = first * scale - start
        grids[i, COUNT] = max(0, end // scale - first)
        grids[i, OUTPUT] = segments
        segments += grids[i, COUNT]


@kernel
def _new_variances(
    plan: Plan,
    x: Floats,
    marks: Marks,
    known: int,
    both_grids: Integers,
    integrate: bool,
    fits: Floats,
    workspace: Floats,
    variances: Floats,
) -> None:
    """Write the variances of the new segments, in a window whose first `known` samples `fits` has taken in."""
    remaining = both_grids[1]
    longest = 0
    for i in range(len(remaining)):
        for column in range(GRID_COLUMNS):
            remaining[i, column] = both_grids[0, i, column]
        longest = max(longest, remaining[i, SCALE])
    if plan.order == 1 and longest > SHORT_SCALE:
        extend_segments(x[known:], marks[known:], known, remaining, integrate, fits, workspace, variances)
    segment_variances(x, marks, remaining, plan.order, integrate, workspace, variances)


@kernel
def _mark_afresh(
    x: Floats, begin: int, end: int, known: int, rule: Integers, marks: Marks, fresh: Marks
) -> tuple[bool, bool]:
    """Mark from `begin` to `end`. Return whether any of the first `known` marks changed, and if lines were seen."""
    reach = 2 * rule[SHORTEST]
    context = max(0, begin - reach)
    part = x[context : end + reach]
    has_lines = mark_flat(part, rule, fresh[: part.size])
    old = marks[begin:end]
    new = fresh[begin - context : end - context]
    changed = False
    for i in range(min(old.size, known - begin)):
        changed |= old[i] != new[i]
    for i in range(old.size):
        old[i] = new[i]
    return changed, has_lines


@inlined
def _update_marks(
    x: Floats, known: int, rule: Integers, had_lines: bool, marks: Marks, fresh: Marks
) -> tuple[bool, bool]:
    """Bring the window's marks up to date. Return whether any of the first `known` changed, and if it has lines.

    They change when new samples complete a flat stretch, or when the window's start cuts one too short. That is near
    the window's ends, but a straight line reaches any distance from its kink.
    """
    changed = False
    reach = 2 * rule[SHORTEST]
    if not had_lines:
        at_start, _ = _mark_afresh(x, 0, min(x.size, reach), known, rule, marks, fresh)
        at_end, has_lines = _mark_afresh(x, max(0, known - reach), x.size, known, rule, marks, fresh)
        changed = at_start or at_end
        if not has_lines:
            return changed, False
    anywhere, has_lines = _mark_afresh(x, 0, x.size, known, rule, marks, fresh)
    return changed or anywhere, has_lines


@kernel
def _begin_cells(new: Floats, start: int, hop: int, cells: Floats, summed_cells: Floats, extremes: Floats) -> None:
    """Empty the cells that begin among the `new` samples, and take in their extremes. The first is sample `start`."""
    end = start + new.size
    ring = len(extremes)
    position = start
    while position < end:
        cell = position // hop
        place = cell % ring
        if position == cell * hop:
            for i in range(len(cells)):
                clear_tally(cells[i, place])
            for i in range(len(summed_cells)):
                for column in range(SUMMED_COLUMNS):
                    summed_cells[i, place, column] = 0.0
            clear_extremes(extremes[place])
        stop = min(end, (cell + 1) * hop)
        add_extremes(new[position - start : stop - start], extremes[place])
        position = stop


@inlined
def _window_is_clipped(x: Floats, extremes: Floats, limits: tuple[float, float], overall: Floats) -> bool:
    clear_extremes(overall)
    for cell in range(len(extremes)):
        own = extremes[cell]
        merge_extremes(overall, own[LOW], own[LOW_COUNT], own[HIGH], own[HIGH_COUNT])
    return is_clipped(x, overall, floor=limits[0], ceiling=limits[1], rate=math.inf)


@typed_once
@kernel
def advance(
    plan: Plan,
    memory: Memory,
    origin: int,
    end: int,
    tallied: int,
    integrate: bool,
    has_lines: bool,
    room: Floats,
    tables: Floats,
) -> bool:
    """Fill a table for each window from the one that ends at `end`. The cells hold the samples before `tallied`.

    The buffer starts with the sample `origin`. `has_lines` says whether the window before had straight lines. Return
    that for the last of these.
    """
    hop = memory.hop
    rule = plan.flat_rule
    grids = memory.both_grids[0]
    tallies = memory.tallies
    variances = room[: memory.variances_size]
    workspace = room[whole_vectors(memory.variances_size) :]
    for number in range(len(tables)):
        table = tables[number]
        start = end - memory.window
        oldest = start // hop
        x = memory.buffer[start - origin : end - origin]
        marks = memory.marks[start - origin : end - origin]
        changed, has_lines = _update_marks(x, max(0, tallied - start), rule, has_lines, marks, memory.fresh_marks)
        if changed or not tallied:
            tallied = 0
            memory.settled[:] = 0
        known = max(0, tallied - start)
        _begin_cells(x[known:], start + known, hop, memory.cells, memory.summed_cells, memory.extremes)
        _lay_new_segments(start, end, tallied, plan.scales, grids)
        _new_variances(plan, x, marks, known, memory.both_grids, integrate, memory.open_fits[0], workspace, variances)
        tally_window(plan, variances, grids, hop, oldest, memory.cells, memory.settled, workspace, tallies)
        clipped = _window_is_clipped(x, memory.extremes, memory.limits, workspace)
        flat = is_flat(x, marks, any_left_flat(tallies), rule)
        fit_spectrum(plan, tallies, x.size, flat, clipped, workspace, table)
        if len(memory.summed_cells) and not integrate:
            _new_variances(plan, x, marks, known, memory.both_grids, True, memory.open_fits[1], workspace, variances)
            add_summed(variances, grids, hop, oldest, memory.summed_cells)
            if not math.isnan(table[H, plan.q.size - 1]):
                table[FLAGS, SUMMED_H] = summed_exponent(memory.summed_cells, plan.log_scales)
        tallied = end
        end = end + hop
    return has_lines
