"""Nearest neighbours among delay vectors."""

import math

import numpy as np

from stream_core.numeric.arrays import Floats, Integers
from stream_core.numeric.jit import inlined, kernel
from stream_core.numeric.simd import WIDTH, larger, load, multiply_add, smallest, splat, store

# Closer than this, in standard deviations squared, two points are one and the same but for rounding.
_SAME = 1e-24


class Neighbours:
    """Finds nearest neighbours among the first `count` delay vectors, for up to `most` evenly spaced ones."""

    def __init__(self, x: Floats, count: int, lag: int, dimension: int, most: int) -> None:
        self._times = np.argsort(x[:count]).astype(np.int64)
        self._places = np.flatnonzero(self._times % -(-count // most) == 0).astype(np.int64)
        # Sorted by the first coordinate, so that a search can stop where that alone is too far. The ends stop it too.
        self._columns = np.zeros((dimension, count + 2 * WIDTH))
        self._columns[0, :WIDTH] = self._columns[0, -WIDTH:] = math.inf
        self._columns[:, WIDTH:-WIDTH] = x[self._times + lag * np.arange(dimension)[:, None]]

    def pairs(self, dimension: int, separation: int, euclidean: bool) -> tuple[Integers, Integers, Floats]:
        """The times of points and of their neighbours, over `separation` apart, and their distances, never zero."""
        found = np.empty(self._places.size, np.int64)
        squares = np.empty(self._places.size)
        columns = self._columns.ravel()
        spare = np.empty(WIDTH)
        _search(columns, self._times, self._places, dimension, separation, euclidean, spare, found, squares)
        has_one = found >= 0
        return self._times[self._places][has_one], found[has_one], np.sqrt(squares[has_one])


@inlined
def _nearest(
    columns: Floats, times: Integers, place: int, dimension: int, separation: int, euclidean: bool, spare: Floats
) -> tuple[int, float]:
    stride = times.size + 2 * WIDTH
    own = place + WIDTH
    best = math.inf
    found = -1
    left, right = own, own + 1
    while True:
        to_left = abs(columns[left - 1] - columns[own])
        to_right = abs(columns[right] - columns[own])
        if min(to_left, to_right) ** 2 >= best:
            return found, best
        if to_left < to_right:
            left -= WIDTH
            block = left
        else:
            block = right
            right += WIDTH
        squares = splat(0.0)
        for k in range(dimension):
            step = load(columns, k * stride + block) - splat(columns[k * stride + own])
            squares = multiply_add(step, step, squares) if euclidean else larger(step * step, squares)
        if smallest(squares) < best:
            store(spare, 0, squares)
            for lane in range(WIDTH):
                if _SAME < spare[lane] < best and abs(times[block + lane - WIDTH] - times[place]) > separation:
                    best = spare[lane]
                    found = times[block + lane - WIDTH]


@kernel
def _search(
    columns: Floats,
    times: Integers,
    places: Integers,
    dimension: int,
    separation: int,
    euclidean: bool,
    spare: Floats,
    found: Integers,
    squares: Floats,
) -> None:
    for i in range(places.size):
        found[i], squares[i] = _nearest(columns, times, places[i], dimension, separation, euclidean, spare)
