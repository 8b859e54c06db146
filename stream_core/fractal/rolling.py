"""MF-DFA of a sliding window, detrending each segment once."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from stream_core.errors import InputError
from stream_core.fractal.batch import is_walk
from stream_core.fractal.plan import Integrate, check_integrate, check_limits, make_plan
from stream_core.fractal.rolling_update import advance, new_memory, room_size
from stream_core.fractal.spectrum import Spectra, Spectrum
from stream_core.numeric.arrays import Floats, Samples, real_series, whole_number
from stream_core.numeric.scratch import borrow, give_back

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
        window = whole_number(window, "window", 8, MAX_WINDOW)
        hop = whole_number(hop, "hop", -(-window // MAX_HOPS_PER_WINDOW), MAX_WINDOW)
        plan = make_plan(window, scales, q, order, flat_levels, longest_hold)
        if plan.scales.max() > window:
            raise InputError(f"The scale {plan.scales.max()} is longer than the window of {window} samples.")
        self._window = window
        self._hop = hop
        self._plan = plan
        self._integrate = check_integrate(integrate)
        self._capacity = window + min(window, max(_LEAST_SPARE, window // 4)) + hop
        self._memory = new_memory(plan, window, hop, self._capacity, check_limits(limits), dfa_exponent)
        self._buffer = self._memory.buffer
        self._room_size = room_size(self._memory)
        _, self._table_rows, self._table_columns = plan.new_table(0).shape
        # Counts of samples: in the buffer, in all, at the end of the next window, and at the end of the last.
        self._filled = 0
        self._seen = 0
        self._due = window
        self._tallied = 0
        self._has_lines = False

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
        if self._integrate == "auto" or len(samples) > self._capacity - self._window:
            return [spectra[n] for spectra, _ in updates(self, samples) for n in range(len(spectra.ends))]
        # The usual small chunk takes a shorter way, since Python is a third of an update's time.
        self._append(samples)
        end = self._due
        if self._seen < end:
            return []
        count = 1 + (self._seen - end) // self._hop
        tables = self._next_tables(self._integrate, count)
        if count == 1:
            return [Spectrum(self._plan, tables[0], self._integrate, end)]
        return [Spectrum(self._plan, tables[n], self._integrate, end + n * self._hop) for n in range(count)]

    def _append(self, samples: Samples) -> None:
        """Put samples in the buffer, no more than fit beside one window. If it is full, the last window moves down."""
        count = len(samples)
        filled = self._filled
        if filled + count > self._capacity:
            for array in (self._buffer, self._memory.marks):
                array[: self._window] = array[filled - self._window : filled]
            filled = self._window
        self._buffer[filled : filled + count] = samples
        self._filled = filled + count
        self._seen += count

    def _decide(self) -> Spectrum:
        """Analyse the next window, and let it decide between noise and walk if it has an H."""
        end = self._due
        as_noise = Spectrum(self._plan, self._next_tables(integrate=True, count=1)[0], integrated=True, end=end)
        if math.isnan(as_noise.hurst):
            return as_noise
        self._integrate = not is_walk(as_noise)
        if self._integrate:
            return as_noise
        self._tallied = 0
        self._due = end
        return Spectrum(self._plan, self._next_tables(integrate=False, count=1)[0], integrated=False, end=end)

    def _next_spectra(self) -> Spectra:
        """Analyse all windows that are due, or just one while it is open whether the samples are noise or a walk."""
        if self._integrate == "auto":
            return Spectra.of_one(self._decide())
        ends = range(self._due, self._seen + 1, self._hop)
        return Spectra(self._plan, self._next_tables(self._integrate, len(ends)), self._integrate, ends)

    def _next_tables(self, integrate: bool, count: int) -> Floats:
        """Analyse the next `count` windows, and return a table of `fitting` for each."""
        due = self._due
        hop = self._hop
        tables = np.empty((count, self._table_rows, self._table_columns))
        room = borrow(self._room_size)
        origin = self._seen - self._filled
        self._has_lines = advance(
            self._plan, self._memory, origin, due, self._tallied, integrate, self._has_lines, room, tables
        )
        give_back(room)
        self._due = due + count * hop
        self._tallied = self._due - hop
        return tables


def updates(rolling: RollingMFDFA, samples: Samples) -> Iterator[tuple[Spectra, Floats]]:
    """`push` for many windows at once. They come with their samples, which hold only until the next are asked for."""
    while samples.size:
        is_full = rolling._filled == rolling._capacity
        count = rolling._capacity - (rolling._window if is_full else rolling._filled)
        rolling._append(samples[:count])
        origin = rolling._seen - rolling._filled
        while rolling._due <= rolling._seen:
            spectra = rolling._next_spectra()
            yield spectra, rolling._buffer[spectra.ends[0] - rolling._window - origin : spectra.ends[-1] - origin]
        samples = samples[count:]


def unfilled_window(rolling: RollingMFDFA) -> Floats | None:
    """Return all the samples so far, if they have not made a window yet."""
    return rolling._buffer[: rolling._seen] if rolling._seen < rolling._window else None
