"""Arrays for kernels to work in. They begin on a cache line, since a vector that spans two costs double."""

import math

import numpy as np

from stream_core.numeric.arrays import Floats
from stream_core.numeric.jit import inlined
from stream_core.numeric.simd import WIDTH

_MOST_KEPT = 1 << 19
# As many rooms as there have been threads at work together.
_spare: list[Floats] = []


@inlined
def whole_vectors(size: int) -> int:
    """Round `size` up, so that what follows it begins on a cache line too."""
    return size + -size % WIDTH


def aligned(*shape: int) -> Floats:
    """Make an array that begins on a cache line. Its values are not set."""
    size = math.prod(shape)
    room = np.empty(size + WIDTH)
    first = -room.ctypes.data // room.itemsize % WIDTH
    return room[first : first + size].reshape(shape)


def borrow(size: int) -> Floats:
    """Lend at least `size` values for one call of a kernel. All callers share them, so they stay in the cache."""
    try:
        room = _spare.pop()
    except IndexError:
        return aligned(size)
    return room if room.size >= size else aligned(size)


def give_back(room: Floats) -> None:
    """Keep what `borrow` has lent for the next caller, unless it is huge."""
    if room.size <= _MOST_KEPT:
        _spare.append(room)
