"""Ridges of a spectrogram: how far each cell stands over its neighbours in pitch, and the paths along which they do.

Stored models depend on these values staying as they are.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_core.numeric.arrays import Integers
from stream_core.numeric.jit import inlined, kernel
from stream_core.numeric.simd import SINGLES_WIDTH, if_below, larger, load, smaller, splat, store
from stream_core.numeric.spectra import fill_power
from stream_core.sounds.preparation import RATE_HZ, PreparedSound, Singles

# In samples at 4 kHz: frames of 64 ms, in bins of 7.8 Hz.
FRAME = 256
FFT_SIZE = 512
BIN_HZ = RATE_HZ / FFT_SIZE
LOWEST_BIN = 9
# A flank reaches from 31 to 148 Hz away.
NEAR_BINS = 4
FAR_BINS = 19
_FLANK_BINS = FAR_BINS - NEAR_BINS + 1
_NARROWEST_HUMP_BINS = 8
# Cells this far under a frame's strongest are the ripple of an empty band.
_FAINTEST = 1e-5
# A path gains the dB by which a cell's height exceeds `_LEVEL_DB`, and loses `_GLIDE_DB` for each bin that it moves.
_LEVEL_DB = 5.0
_HIGHEST_DB = 20.0
_GLIDE_DB = 1.0
_GLIDE_BINS = 2
# Of its score, a path keeps this share across a cell that lies under its flanks.
_KEPT_IN_A_DROPOUT = 0.6
# A click is loud in one frame only. Its flanks count as no lower than this under their level in that frame.
_CLICK_DB = 3.0
_CELL_BITS = 32
_TAPER = (np.hanning(FRAME) * (4 / FRAME)).astype(np.float32)


class Ridge(NamedTuple):
    """A path through a spectrogram: the frames that it crosses, and its bin in each."""

    frames: Integers
    bins: Integers


def levels_db(sound: PreparedSound, hop: int) -> Singles:
    """The spectrogram with a frame every `hop` samples, shape (frames, bins). A sine of amplitude 1 has 0 dB."""
    count = (sound.samples.size - FRAME) // hop + 1
    kept = int(0.98 * sound.top_hz * FFT_SIZE / RATE_HZ)
    levels = np.empty((count, kept), np.float32)
    # In pieces that stay in the processor's cache.
    padded = np.zeros((128, FFT_SIZE), np.float32)
    for first in range(0, count, len(padded)):
        size = min(len(padded), count - first)
        _taper(sound.samples[first * hop :], hop, _TAPER, padded[:size])
        spectra = np.fft.rfft(padded[:size], norm="forward")
        _power(spectra.view(np.float32), levels[first : first + size])
    # numpy's log10 has vector code for AVX-512 alone.
    np.log(levels, out=levels)
    levels *= 10 / math.log(10)
    return levels


def usual_levels_db(levels: Singles) -> Singles:
    """The median level of each bin."""
    ordered = np.sort(levels.T, axis=1)
    return ordered[:, len(levels) // 2].copy()


def heights_db(levels: Singles, usual: Singles) -> Singles:
    """How far each cell stands over the higher of its two flanks, so that the edge of a band is no tone."""
    # The stethoscope's own hump is there all the time, and is broader than a tone: an opening keeps only the hump.
    hump = np.empty(levels.shape[1], np.float32)
    _open(usual, hump)
    heights: Singles = levels - hump
    flanks = np.empty((len(levels), levels.shape[1] - _FLANK_BINS + 1), np.float32)
    _flank_means(heights, flanks)
    _subtract_flanks(heights, flanks, np.zeros(levels.shape[1] + 2 * FAR_BINS, np.float32))
    return heights


def ridges(heights: Singles, least_frames: int, least_excess_db: float) -> list[Ridge]:
    """Find the best gliding paths, by dynamic programming. No two share a cell.

    Each has `least_frames` or more, and its heights over `_LEVEL_DB` add up to about `least_excess_db` or more.
    """
    bins, spans = traced_paths(heights, least_frames, least_excess_db)
    return [Ridge(np.arange(first, first + size), bins[at : at + size]) for at, size, first in spans.tolist()]


def traced_paths(heights: Singles, least_frames: int, least_excess_db: float) -> tuple[Integers, Integers]:
    """`ridges` as two arrays: the bins of all, and for each a row of its place among them, length and first frame."""
    scores = np.zeros((len(heights) + 1, heights.shape[1]), np.float32)
    ends = np.empty(heights.size, np.int64)
    _score_paths(heights, scores)
    ends = ends[: _list_ends(heights.ravel(), scores[1:].ravel(), np.float32(least_excess_db), ends)]
    ends.sort()
    bins = np.empty(heights.size, np.int64)
    spans = np.empty((ends.size, 3), np.int64)
    taken = np.zeros(heights.shape, np.bool_)
    count = _trace(heights, scores, ends, least_frames, taken, bins, spans)
    return bins, spans[:count]


@kernel
def _taper(samples: Singles, hop: int, taper: Singles, padded: Singles) -> None:
    for row in range(len(padded)):
        for i in range(0, FRAME, SINGLES_WIDTH):
            store(padded[row], i, load(samples, row * hop + i) * load(taper, i))


@kernel
def _open(usual: Singles, hump: Singles) -> None:
    """The highest of the lowest values of the narrowest humps that cover each bin."""
    hump[:] = -np.inf
    for start in range(1 - _NARROWEST_HUMP_BINS, usual.size):
        covered = range(max(start, 0), min(start + _NARROWEST_HUMP_BINS, usual.size))
        low = np.float32(np.inf)
        for i in covered:
            low = min(low, usual[i])
        for i in covered:
            hump[i] = max(hump[i], low)


@kernel
def _power(spectra: Singles, power: Singles) -> None:
    """Write each cell's power. `spectra` hold real and imaginary parts in turn, divided by the FFT's size."""
    for row in range(len(power)):
        cells = power[row]
        fill_power(spectra[row], FFT_SIZE**2, cells)
        # The lowest bins hold the offset.
        cells[:2] = cells[2]
        # Four at a time, since each comparison waits for the one before.
        a = b = c = strongest = np.float32(1e-25)
        for i in range(0, cells.size - 6, 8):
            a = max(a, cells[i])
            b = max(b, cells[i + 2])
            c = max(c, cells[i + 4])
            strongest = max(strongest, cells[i + 6])
        for i in range((cells.size + 1) // 8 * 8, cells.size, 2):
            a = max(a, cells[i])
        strongest = max(a, b, c, strongest)
        for i in range(cells.size):
            cells[i] += np.float32(_FAINTEST) * strongest


@kernel
def _flank_means(levels: Singles, flanks: Singles) -> None:
    """Write the mean level of every run of `_FLANK_BINS` bins, at the place of its first bin."""
    for row in range(len(levels)):
        cells = levels[row]
        means = flanks[row]
        for start in range(0, means.size, SINGLES_WIDTH):
            i = min(start, means.size - SINGLES_WIDTH)
            total = load(cells, i)
            for j in range(1, _FLANK_BINS):
                total = total + load(cells, i + j)
            store(means, i, total * splat(np.float32(1 / _FLANK_BINS)))


@kernel
def _subtract_flanks(heights: Singles, flanks: Singles, work: Singles) -> None:
    """Flanks are averaged over five frames. Cells that lack a whole upper flank, or lie too low, get no height."""
    last = len(heights) - 1
    smooth = work[FAR_BINS:]
    for row in range(len(heights)):
        a = flanks[max(row - 2, 0)]
        b = flanks[max(row - 1, 0)]
        own = flanks[row]
        c = flanks[min(row + 1, last)]
        d = flanks[min(row + 2, last)]
        for start in range(0, own.size, SINGLES_WIDTH):
            i = min(start, own.size - SINGLES_WIDTH)
            mean = (load(a, i) + load(b, i) + load(own, i) + load(c, i) + load(d, i)) * splat(np.float32(0.2))
            store(smooth, i, larger(mean, load(own, i) - splat(np.float32(_CLICK_DB))))
        cells = heights[row]
        # Near 0 Hz the lower flank is what there is of it.
        total = np.float32(0)
        for i in range(1, _FLANK_BINS):
            total += cells[i - 1]
            work[NEAR_BINS + i - 1] = total / i
        work[:NEAR_BINS] = 0
        for i in range(0, cells.size - FAR_BINS, SINGLES_WIDTH):
            store(cells, i, load(cells, i) - larger(load(work, i), load(smooth, i + NEAR_BINS)))
        cells[:LOWEST_BIN] = 0
        cells[cells.size - FAR_BINS :] = 0


@kernel
def _score_paths(heights: Singles, scores: Singles) -> None:
    """Row n + 1 of `scores` holds the best path that ends in each cell of frame n."""
    glide = splat(np.float32(_GLIDE_DB))
    zero = splat(np.float32(0))
    kept = splat(np.float32(_KEPT_IN_A_DROPOUT))
    highest = splat(np.float32(_HIGHEST_DB))
    level = splat(np.float32(_LEVEL_DB))
    count = heights.shape[1] - 4
    for row in range(len(heights)):
        before = scores[row]
        now = scores[row + 1]
        for start in range(0, count, SINGLES_WIDTH):
            i = min(start, count - SINGLES_WIDTH) + _GLIDE_BINS
            far = larger(load(before, i - 2), load(before, i + 2))
            near = larger(load(before, i - 1), load(before, i + 1))
            best = larger(larger(far - glide, near) - glide, load(before, i))
            cells = load(heights[row], i)
            score = best + smaller(cells, highest) - level
            store(now, i, larger(zero, if_below(cells, zero, smaller(score, best * kept), score)))


@kernel
def _list_ends(heights: Singles, scores: Singles, least: np.float32, ends: Integers) -> int:
    """List the cells where a path may end, as numbers that sort by falling score. The low half is the cell."""
    count = 0
    bits = scores.view(np.int32)
    for cell in range(scores.size):
        if scores[cell] > least and heights[cell] >= _LEVEL_DB:
            ends[count] = (-np.int64(bits[cell]) << _CELL_BITS) + cell
            count += 1
    return count


@inlined
def _came_from(before: Singles, at: int) -> int:
    """The bin of the frame before, or −1 where the path starts."""
    best = 0.0
    found = -1
    for other in range(at - _GLIDE_BINS, at + _GLIDE_BINS + 1):
        if before[other] - _GLIDE_DB * abs(other - at) > best:
            best = before[other] - _GLIDE_DB * abs(other - at)
            found = other
    return found


@kernel
def _trace(
    heights: Singles,
    scores: Singles,
    ends: Integers,
    least_frames: int,
    taken: NDArray[np.bool_],
    bins: Integers,
    spans: Integers,
) -> int:
    """Follow paths back from `ends`, and return their number."""
    count = filled = 0
    for end in ends:
        last, at = divmod(end & (1 << _CELL_BITS) - 1, heights.shape[1])
        size = 0
        while at >= 0 and not taken[last - size, at]:
            taken[last - size, at - _GLIDE_BINS : at + _GLIDE_BINS + 1] = True
            bins[filled + size] = at
            at = _came_from(scores[last - size], at)
            size += 1
        if size >= least_frames:
            for i in range(filled, filled + size // 2):
                other = 2 * filled + size - 1 - i
                bins[i], bins[other] = bins[other], bins[i]
            spans[count, 0] = filled
            spans[count, 1] = size
            spans[count, 2] = last + 1 - size
            count += 1
            filled += size
    return count
