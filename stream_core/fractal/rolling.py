"""MF-DFA of a sliding window, detrending each segment once."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from stream_core.errors import InputError
from stream_core.fractal.batch import is_walk
from stream_core.fractal.detrending import COUNT, FIRST, GRID_COLUMNS, OUTPUT, SCALE, workspace_size
from stream_core.fractal.fitting import FLAGS, SUMMED_H, H, any_left_flat, fit_spectrum
from stream_core.fractal.moments import LADDER_SIZE, PADDING, clear_tally, tally_columns
from stream_core.fractal.open_segments import OPEN_COLUMNS, new_variances
from stream_core.fractal.plan import Integrate, check_integrate, check_limits, make_plan
from stream_core.fractal.sliding_tallies import tally_window
from stream_core.fractal.spectrum import Spectra, Spectrum
from stream_core.fractal.summed import SUMMED_COLUMNS, add_summed, summed_exponent
from stream_core.numeric.arrays import Floats, Integers, Marks, Samples, real_series, whole_number
from stream_core.numeric.clipping import EXTREME_COLUMNS, add_extremes, clear_extremes, is_clipped, merge_extremes
from stream_core.numeric.flatness import SHORTEST, is_flat, mark_flat
from stream_core.numeric.jit import inlined, kernel, typed_once
from stream_core.numeric.scratch import aligned, borrow, give_back, whole_vectors
from stream_core.numeric.simd import WIDTH

MAX_WINDOW = 1 << 25
MAX_HOPS_PER_WINDOW = 1 << 16
# The buffer is longer than the window by a quarter or by this, so that it is seldom moved.
_LEAST_SPARE = 1 << 15


class RollingMFDFA:
    """MF-DFA of a sliding window, for samples that arrive in chunks. For the method and its source, see `mfdfa`.

    Segments lie on a grid that starts at the first sample, and a window uses those that are wholly inside it. Where
    every scale divides both `window` and `hop`, that is `mfdfa` of the window. Results do not depend on how the samples
    are split into chunks, and do not lose precision with time.

    Parameters
    ----------
    window, hop : int
        The length of the window, and the step from one result to the next, in samples.
    scales, q, order, integrate, limits, flat_levels, longest_hold
        As for `mfdfa`. With "auto", the first window that has an H decides between noise and walk for all later ones.
    dfa_exponent : bool
        True also sums a walk, for q = 2 alone, so that each result has its `dfa_exponent`.

    Examples
    --------
    >>> roll = RollingMFDFA(window=4096, hop=1024)
    >>> [result.end for result in roll.push(np.random.default_rng(1).normal(size=6500))]
    [4096, 5120, 6144]
    """

    def __init__(
        self,
        window: int = 32768,
        hop: int = 1024,
        scales: ArrayLike | None = None,
        q: ArrayLike | None = None,
        order: int = 1,
        integrate: Integrate = True,
        *,
        limits: tuple[float, float] | None = None,
        flat_levels: int = 3,
        longest_hold: int | None = None,
        dfa_exponent: bool = False,
    ) -> None:
        self._window = window = whole_number(window, "window", 8, MAX_WINDOW)
        self._hop = hop = whole_number(hop, "hop", -(-window // MAX_HOPS_PER_WINDOW), MAX_WINDOW)
        self._plan = plan = make_plan(window, scales, q, order, flat_levels, longest_hold)
        if plan.scales.max() > window:
            raise InputError(f"The scale {plan.scales.max()} is longer than the window of {window} samples.")
        self._integrate = check_integrate(integrate)

        self._capacity = window + min(window, max(_LEAST_SPARE, window // 4)) + hop
        self._buffer = aligned(self._capacity)
        self._flat = np.zeros(self._capacity, np.uint8)
        self._has_lines = False
        self._filled = 0
        self._seen = 0
        self._due = window
        self._tallied = 0
        _, self._table_rows, self._table_columns = plan.new_table(0).shape
        ring = -(-window // hop)
        count = plan.scales.size
        cells = aligned(count, ring + 1, tally_columns(plan.q.size))
        summed_cells = np.zeros((count if dfa_exponent else 0, ring, SUMMED_COLUMNS))
        most_segments = int((window // plan.scales).sum()) + PADDING
        self._room_size = most_segments + WIDTH + max(workspace_size(window), LADDER_SIZE)
        self._lasting_arguments = (
            self._buffer, self._flat, window, hop, plan.scales, plan.q, plan.ascending, plan.order, plan.flat_rule,
            plan.rungs, plan.exponent_step, *check_limits(limits), np.empty((2, count, GRID_COLUMNS), np.int64),
            most_segments, np.empty((2, count, OPEN_COLUMNS)), cells, np.zeros(count, np.int64), summed_cells,
            np.empty((ring, EXTREME_COLUMNS)), aligned(count, cells.shape[2]),
        )  # fmt: skip

    def push(self, chunk: ArrayLike) -> list[Spectrum]:
        """Take the next samples.

        Parameters
        ----------
        chunk : array_like, shape (samples,)

        Returns
        -------
        list of Spectrum
            One for each window that these samples complete, oldest first.
        """
        samples = real_series(chunk, "chunk")
        filled = self._filled
        count = len(samples)
        if filled + count > self._capacity:
            return [spectra[n] for spectra, _ in updates(self, samples) for n in range(len(spectra.ends))]
        self._buffer[filled : filled + count] = samples
        self._filled = filled + count
        self._seen = seen = self._seen + count
        decided: list[Spectrum] = []
        while self._due <= seen:
            if self._integrate != "auto":
                results = self._update(self._integrate, 1 + (seen - self._due) // self._hop)
                return decided + results if decided else results
            decided.append(self._decide())
        return decided

    def _decide(self) -> Spectrum:
        (result,) = self._update(True, 1)
        if not math.isnan(result.hurst):
            self._integrate = not is_walk(result)
            if not self._integrate:
                self._tallied = 0
                self._due = result.end
                (result,) = self._update(False, 1)
        return result

    def _update(self, integrate: bool, count: int) -> list[Spectrum]:
        """The next `count` windows, all of which are in the buffer."""
        plan = self._plan
        due = self._due
        tables = self._next_tables(integrate, count)
        if count == 1:
            return [Spectrum(plan, tables[0], integrate, due)]
        return [Spectrum(plan, tables[n], integrate, due + n * self._hop) for n in range(count)]

    def _next_spectra(self) -> Spectra:
        """All the windows that are due, or just one while it is open whether the samples are noise or a walk."""
        if self._integrate == "auto":
            return Spectra.of_one(self._decide())
        ends = range(self._due, self._seen + 1, self._hop)
        return Spectra(self._plan, self._next_tables(self._integrate, len(ends)), self._integrate, ends)

    def _next_tables(self, integrate: bool, count: int) -> Floats:
        due = self._due
        hop = self._hop
        tables = np.empty((count, self._table_rows, self._table_columns))
        room = borrow(self._room_size)
        changing = self._seen - self._filled, due, self._tallied, integrate, self._has_lines, room, tables
        self._has_lines = _advance(*self._lasting_arguments + changing)
        give_back(room)
        self._due = due + count * hop
        self._tallied = self._due - hop
        return tables


def updates(rolling: RollingMFDFA, samples: Samples) -> Iterator[tuple[Spectra, Floats]]:
    """`push` for many windows at once. They come with their samples, which hold only until the next are asked for."""
    buffer = rolling._buffer
    window = rolling._window
    while samples.size:
        if rolling._filled == buffer.size:
            for array in (buffer, rolling._flat):
                array[:window] = array[-window:]
            rolling._filled = window
        count = min(samples.size, buffer.size - rolling._filled)
        origin = rolling._seen - rolling._filled
        buffer[rolling._filled : rolling._filled + count] = samples[:count]
        rolling._filled += count
        rolling._seen += count
        while rolling._due <= rolling._seen:
            spectra = rolling._next_spectra()
            yield spectra, buffer[spectra.ends[0] - window - origin : spectra.ends[-1] - origin]
        samples = samples[count:]


def unfilled_window(rolling: RollingMFDFA) -> Floats | None:
    """All its samples, if they have not made a window yet."""
    return rolling._buffer[: rolling._seen] if rolling._seen < rolling._window else None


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
def _advance(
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
