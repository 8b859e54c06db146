"""Linear detrending of long segments from short pieces, each of which is fitted once for all scales.

About any line, a piece's squared residual is its own plus the squared distance between the two lines. All those terms
are positive, so unlike sums of squares they lose no digits.
"""

from stream_core.numeric.arrays import Floats
from stream_core.numeric.jit import inlined, kernel
from stream_core.numeric.simd import WIDTH, Lanes, leading, load, multiply_add, ramp, splat, total

_PIECE = 4 * WIDTH
_SPREAD = _PIECE * (_PIECE**2 - 1) / 12

# The least-squares line through a stretch: its level in the middle, its slope, and the squared residual.
Line = tuple[float, float, float]


@inlined
def spread_of(length: float) -> float:
    """The sum of t² over so many samples, with t centred."""
    return length * (length * length - 1) * (1 / 12)


def pieces_size(samples: int) -> int:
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
        b = load(profile, at + 8)
        c = load(profile, at + 16)
        d = load(profile, at + 24)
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
def _edge_sums(profile: Floats, start: int, stop: int, centre: float, sums: Lanes, moments: Lanes) -> Lanes:
    for i in range(start, stop, WIDTH):
        y = leading(load(profile, i), stop - i)
        sums = sums + y
        moments = multiply_add(y, ramp(i - centre), moments)
    return sums, moments


@inlined
def _edge_squares(profile: Floats, start: int, stop: int, centre: float, line: Lanes, squares: Lanes) -> Lanes:
    for i in range(start, stop, WIDTH):
        residual = leading(load(profile, i) - multiply_add(line[1], ramp(i - centre), line[0]), stop - i)
        squares = multiply_add(residual, residual, squares)
    return squares


@inlined
def fit_stretch(profile: Floats, pieces: Floats, start: int, stop: int) -> Line:
    third = pieces.size // 3
    size = splat(_PIECE)
    spread = splat(_SPREAD)
    zero = splat(0.0)
    length = float(stop - start)
    centre = (start + stop - 1) / 2
    low = (start + _PIECE - 1) // _PIECE
    high = stop // _PIECE
    head = min(stop, low * _PIECE)
    tail = max(head, high * _PIECE)
    # A piece's middle, in pieces from the stretch's.
    origin = ((_PIECE - 1) / 2 - centre) / _PIECE
    sums, moments = _edge_sums(profile, start, head, centre, zero, zero)
    sums, moments = _edge_sums(profile, tail, stop, centre, sums, moments)
    for i in range(low, high, WIDTH):
        mass = leading(load(pieces, i), high - i) * size
        slopes = leading(load(pieces, third + i), high - i)
        sums = sums + mass
        moments = moments + multiply_add(mass, ramp(i + origin) * size, slopes * spread)
    level = total(sums) * (1 / length)
    slope = total(moments) * (1 / spread_of(length) if length > 1 else 0.0)

    line = (splat(level), splat(slope))
    squares = _edge_squares(profile, start, head, centre, line, zero)
    squares = _edge_squares(profile, tail, stop, centre, line, squares)
    for i in range(low, high, WIDTH):
        apart = load(pieces, i) - multiply_add(line[1], ramp(i + origin) * size, line[0])
        askew = load(pieces, third + i) - line[1]
        own = load(pieces, 2 * third + i)
        squares = squares + leading(
            multiply_add(apart * size, apart, multiply_add(askew * spread, askew, own)), high - i
        )
    return level, slope, total(squares)


@kernel
def detrend_by_pieces(profile: Floats, pieces: Floats, first: int, scale: int, variances: Floats) -> None:
    """Fill `variances` for adjoining segments, from `first` on."""
    for segment in range(variances.size):
        start = first + segment * scale
        variances[segment] = fit_stretch(profile, pieces, start, start + scale)[2] / scale
