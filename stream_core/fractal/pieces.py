"""Linear detrending of long segments from short pieces, each of which is fitted once for all scales.

About any line, a piece's squared residual is its own plus the squared distance between the two lines. So a segment
reads three numbers for each whole piece, and single samples only at its two edges.
"""

import numpy as np

from stream_core.numeric.arrays import Floats
from stream_core.numeric.jit import inlined, kernel
from stream_core.numeric.simd import WIDTH, Lanes, leading, load, multiply_add, ramp, splat, total

_PIECE = 4 * WIDTH
_SPREAD = _PIECE * (_PIECE**2 - 1) / 12

# The least-squares line through a stretch: its level in the middle, its slope, and the squared residual.
Line = tuple[float, float, float]
# The line between a stretch's ends: its level in the middle and its slope, in every lane.
_Chord = tuple[Lanes, Lanes]
# The sums of y, y·t and y², lane by lane. y is the profile less the chord, and t counts from the stretch's middle.
_Sums = tuple[Lanes, Lanes, Lanes]


@inlined
def spread_of(length: float) -> float:
    """Return the sum of t² over so many samples, with t centred."""
    return length * (length * length - 1) * (1 / 12)


def pieces_size(samples: int) -> int:
    """Return how many values `fit_pieces` needs for a profile of this length."""
    return 3 * (samples // _PIECE + WIDTH)


@kernel
def fit_pieces(profile: Floats, length: int, pieces: Floats) -> None:
    """Fill the thirds of `pieces` with each whole piece's mean, slope and squared residual."""
    third = pieces.size // 3
    t0 = ramp((1 - _PIECE) / 2)
    t1 = t0 + splat(WIDTH)
    t2 = t0 + splat(2 * WIDTH)
    t3 = t0 + splat(3 * WIDTH)
    for piece in range(length // _PIECE):
        at = piece * _PIECE
        a = load(profile, at)
        b = load(profile, at + WIDTH)
        c = load(profile, at + 2 * WIDTH)
        d = load(profile, at + 3 * WIDTH)
        mean = total((a + b) + (c + d)) / _PIECE
        slope = total(multiply_add(a, t0, b * t1) + multiply_add(c, t2, d * t3)) * (1 / _SPREAD)
        level = splat(mean)
        rise = splat(slope)
        a = a - multiply_add(rise, t0, level)
        b = b - multiply_add(rise, t1, level)
        c = c - multiply_add(rise, t2, level)
        d = d - multiply_add(rise, t3, level)
        pieces[piece] = mean
        pieces[third + piece] = slope
        pieces[2 * third + piece] = total(multiply_add(a, a, b * b) + multiply_add(c, c, d * d))


@inlined
def _add_edge(profile: Floats, start: int, stop: int, centre: float, chord: _Chord, sums: _Sums) -> _Sums:
    """Add the samples from `start` to `stop` to `sums`."""
    middle, slope = chord
    levels, moments, squares = sums
    t = ramp(start - centre)
    for i in range(start, stop, WIDTH):
        y = leading(load(profile, i) - multiply_add(slope, t, middle), stop - i)
        levels = levels + y
        moments = multiply_add(y, t, moments)
        squares = multiply_add(y, y, squares)
        t = t + splat(WIDTH)
    return levels, moments, squares


@inlined
def _sum_pieces(pieces: Floats, low: int, high: int, centre: float, chord: _Chord) -> _Sums:
    """Return the sums of the samples in the pieces from `low` to `high`."""
    middle, slope = chord
    third = pieces.size // 3
    size = splat(_PIECE)
    spread = splat(_SPREAD)
    levels = splat(0.0)
    moments = splat(0.0)
    squares = splat(0.0)
    # The middle of each piece.
    t = multiply_add(ramp(low), size, splat((_PIECE - 1) / 2 - centre))
    for i in range(low, high, WIDTH):
        offset = leading(load(pieces, i) - multiply_add(slope, t, middle), high - i)
        tilt = leading(load(pieces, third + i) - slope, high - i)
        own_squares = leading(load(pieces, 2 * third + i), high - i)
        level = offset * size
        moment = tilt * spread
        levels = levels + level
        moments = moments + multiply_add(level, t, moment)
        squares = squares + multiply_add(level, offset, multiply_add(moment, tilt, own_squares))
        t = t + splat(WIDTH * _PIECE)
    return levels, moments, squares


@inlined
def fit_stretch(profile: Floats, pieces: Floats, start: int, stop: int) -> Line:
    """Fit a line to the profile from `start` to `stop`, in one pass about the chord as `detrend_lines` does."""
    length = float(stop - start)
    centre = (start + stop - 1) / 2
    first_value = profile[np.uint64(start)]
    last_value = profile[np.uint64(stop - 1)]
    chord_middle = (first_value + last_value) / 2
    chord_slope = (last_value - first_value) * (1 / (length - 1) if length > 1 else 0.0)
    chord = (splat(chord_middle), splat(chord_slope))

    low = (start + _PIECE - 1) // _PIECE
    high = stop // _PIECE
    head_stop = min(stop, low * _PIECE)
    tail_start = max(head_stop, high * _PIECE)
    sums = _sum_pieces(pieces, low, high, centre, chord)
    sums = _add_edge(profile, start, head_stop, centre, chord, sums)
    levels, moments, squares = _add_edge(profile, tail_start, stop, centre, chord, sums)

    level = total(levels)
    moment = total(moments)
    offset = level * (1 / length)
    tilt = moment * (1 / spread_of(length) if length > 1 else 0.0)
    return chord_middle + offset, chord_slope + tilt, total(squares) - level * offset - moment * tilt


@kernel
def detrend_by_pieces(profile: Floats, pieces: Floats, first: int, scale: int, variances: Floats) -> None:
    """Fill `variances` for adjoining segments, from `first` on."""
    for segment in range(variances.size):
        start = first + segment * scale
        variances[segment] = fit_stretch(profile, pieces, start, start + scale)[2] / scale
