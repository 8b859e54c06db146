"""The kernel that moves the window of a `RollingMFDFA` on, and reads only the new samples."""

import math

import numpy as np

from stream_core.fractal.detrending import COUNT, FIRST, OUTPUT, SCALE
from stream_core.fractal.fitting import FLAGS, SUMMED_H, H, any_left_flat, fit_spectrum
from stream_core.fractal.moments import clear_tally
from stream_core.fractal.open_segments import new_variances
from stream_core.fractal.sliding_tallies import tally_window
from stream_core.fractal.summed import SUMMED_COLUMNS, add_summed, summed_exponent
from stream_core.numeric.arrays import Floats, Integers, Marks
from stream_core.numeric.clipping import EXTREME_COLUMNS, add_extremes, clear_extremes, is_clipped, merge_extremes
from stream_core.numeric.flatness import SHORTEST, is_flat, mark_flat
from stream_core.numeric.jit import inlined, kernel, typed_once
from stream_core.numeric.scratch import whole_vectors


@inlined
def _lay_new_segments(start: int, end: int, tallied: int, scales: Integers, grids: Integers) -> None:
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
def _mark_afresh(
    x: Floats, begin: int, end: int, known: int, rule: Integers, flat: Marks, fresh: Marks
) -> tuple[bool, bool]:
    """Mark from `begin` to `end`. Return whether any of the first `known` marks changed, and if lines were seen."""
    reach = 2 * rule[SHORTEST]
    context = max(0, begin - reach)
    part = x[context : end + reach]
    has_lines = mark_flat(part, rule, fresh[: part.size])
    old = flat[begin:end]
    new = fresh[begin - context : end - context]
    changed = False
    for i in range(min(old.size, known - begin)):
        changed |= old[i] != new[i]
    for i in range(old.size):
        old[i] = new[i]
    return changed, has_lines


@inlined
def _update_marks(
    x: Floats, known: int, rule: Integers, had_lines: bool, flat: Marks, fresh: Marks
) -> tuple[bool, bool]:
    """Bring the window's marks up to date. Return whether any of the first `known` changed, and if it has lines.

    They change when new samples complete a flat stretch, or when the window's start cuts one too short. That is near
    the window's ends, but a straight line reaches any distance from its kink.
    """
    changed = False
    reach = 2 * rule[SHORTEST]
    if not had_lines:
        at_start, _ = _mark_afresh(x, 0, min(x.size, reach), known, rule, flat, fresh)
        at_end, has_lines = _mark_afresh(x, max(0, known - reach), x.size, known, rule, flat, fresh)
        changed = at_start or at_end
        if not has_lines:
            return changed, False
    anywhere, has_lines = _mark_afresh(x, 0, x.size, known, rule, flat, fresh)
    return changed or anywhere, has_lines


@kernel
def _clear_and_add_extremes(
    x: Floats, start: int, position: int, hop: int, cells: Floats, summed_cells: Floats, extremes: Floats
) -> None:
    """Empty the cells that begin from `position` on, and take in the extremes of their samples. `x` is from `start`."""
    end = start + x.size
    ring = len(extremes)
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
        add_extremes(x[position - start : stop - start], extremes[place])
        position = stop


@typed_once
@kernel
def advance(
    buffer: Floats, marks: Marks, window: int, hop: int, scales: Integers, q: Floats, ascending: Integers, order: int,
    flat_rule: Integers, rungs: int, exponent_step: int, floor: float, ceiling: float, both_grids: Integers,
    most_segments: int, fits: Floats, cells: Floats, settled: Integers, summed_cells: Floats, extremes: Floats,
    tallies: Floats, origin: int, end: int, tallied: int, integrate: bool, has_lines: bool, room: Floats,
    tables: Floats,
) -> bool:  # fmt: skip
    """Fill a table for each window from the one that ends at `end`. The cells hold the samples before `tallied`.

    The buffer starts with the sample `origin`. `has_lines` says whether the window before had straight lines. Return
    that for the last of these.
    """
    variances = room[:most_segments]
    workspace = room[whole_vectors(most_segments) :]
    fresh_flat = workspace.view(np.uint8)
    grids = both_grids[0]
    spare_grids = both_grids[1]
    for number in range(len(tables)):
        start = end - window
        table = tables[number]
        x = buffer[start - origin : end - origin]
        flat = marks[start - origin : end - origin]
        oldest = start // hop
        changed, has_lines = _update_marks(x, max(0, tallied - start), flat_rule, has_lines, flat, fresh_flat)
        if changed:
            tallied = 0
        if not tallied:
            settled[:] = 0
        known = max(0, tallied - start)
        _clear_and_add_extremes(x, start, start + known, hop, cells, summed_cells, extremes)
        _lay_new_segments(start, end, tallied, scales, grids)
        new_variances(x, flat, known, grids, spare_grids, order, integrate, fits[0], workspace, variances)
        tally_window(variances, grids, hop, oldest, q, rungs, exponent_step, workspace, cells, settled, tallies)
        overall = workspace[:EXTREME_COLUMNS]
        clear_extremes(overall)
        for cell in range(len(extremes)):
            merge_extremes(overall, extremes[cell, 0], extremes[cell, 1], extremes[cell, 2], extremes[cell, 3])
        clipped = is_clipped(x, overall, floor, ceiling, math.inf)
        dead = is_flat(x, flat, any_left_flat(tallies), flat_rule)
        fit_spectrum(tallies, scales, q, ascending, window, dead, clipped, workspace, table)
        if len(summed_cells) and not integrate:
            new_variances(x, flat, known, grids, spare_grids, order, True, fits[1], workspace, variances)
            add_summed(variances, grids, hop, oldest, summed_cells)
            if not math.isnan(table[H, q.size - 1]):
                table[FLAGS, SUMMED_H] = summed_exponent(summed_cells, scales)
        tallied = end
        end = end + hop
    return has_lines
