"""MF-DFA of a sliding window, detrending each segment once."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from stream_core.errors import InputError
from stream_core.fractal.batch import is_walk
from stream_core.fractal.detrending import GRID_COLUMNS, workspace_size
from stream_core.fractal.moments import LADDER_SIZE, PADDING, tally_columns
from stream_core.fractal.open_segments import OPEN_COLUMNS
from stream_core.fractal.plan import Integrate, check_integrate, check_limits, make_plan
from stream_core.fractal.rolling_update import advance
from stream_core.fractal.spectrum import Spectra, Spectrum
from stream_core.fractal.summed import SUMMED_COLUMNS
from stream_core.numeric.arrays import Floats, Samples, real_series, whole_number
from stream_core.numeric.clipping import EXTREME_COLUMNS
from stream_core.numeric.scratch import aligned, borrow, give_back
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
        self._has_lines = advance(*self._lasting_arguments + changing)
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
