"""A sound's spectrogram, with the summaries of it that the tone and voice detectors share."""

from typing import NamedTuple

import numpy as np

from stream_core.numeric.arrays import Floats
from stream_core.sounds.preparation import RATE_HZ, PreparedSound, Singles
from stream_core.sounds.ridges import BIN_HZ, FRAME, heights_db, levels_db, usual_levels_db

# A frame every 24 ms. Closer ones cost more, and find no more.
HOP = 96
HOP_S = HOP / RATE_HZ
# Heart sounds and rubbing lie in the low band, and breath sounds in the middle one. The chest lets little of the upper
# band through, so what is loud there has mostly come through the air.
_LOW_BINS = slice(round(30 / BIN_HZ), round(95 / BIN_HZ))
_MIDDLE_BINS = slice(round(140 / BIN_HZ), round(700 / BIN_HZ))
UPPER_BIN = round(900 / BIN_HZ)
_BREATHING_QUANTILE = 0.85
# Against silence everything has risen by far, which says nothing of the sound.
MOST_RISE_DB = 30.0


class Spectrogram(NamedTuple):
    """Levels are in dB. `levels` and `heights` have the shape (frames, bins), `usual` (bins,), others (frames,)."""

    start_s: float
    """Where the first frame begins."""
    levels: Singles
    heights: Singles
    """Over the cells beside each in pitch."""
    usual: Singles
    """The median level of each bin."""
    strongest: Singles
    """The level of each frame's strongest cell, above the band of the heart."""
    upper_strongest: Singles
    middle: Singles
    """The mean level of the middle band."""
    low_rise: Singles
    """How far the low band lies over its usual level."""
    middle_rise: Singles
    median_db: float
    """The median of `strongest`."""
    breathing_db: float
    """What `strongest` reaches in the loud part of a breath."""

    @property
    def times_s(self) -> Floats:
        """The middle of each frame."""
        return np.arange(len(self.levels)) * HOP_S + (self.start_s + FRAME / 2 / RATE_HZ)


def spectrogram_of(sound: PreparedSound) -> Spectrogram:
    """The sound must fill one frame."""
    anchor = _anchor(sound.samples)
    levels = levels_db(sound._replace(samples=sound.samples[anchor % HOP :]), HOP)
    # Frames overlap so far that every third one tells as much as all.
    usual = usual_levels_db(levels[anchor // HOP % 3 :: 3])
    if levels.shape[1] > UPPER_BIN:
        lower, upper = np.maximum.reduceat(levels, (_LOW_BINS.stop, UPPER_BIN), axis=1).T
    else:
        # The rate is too low for an upper band.
        lower = levels[:, _LOW_BINS.stop :].max(axis=1)
        upper = np.full_like(lower, -np.inf)
    strongest = np.maximum(lower, upper)
    ordered = np.sort(strongest)
    middle = _mean(levels[:, _MIDDLE_BINS])
    return Spectrogram(
        start_s=anchor % HOP / RATE_HZ,
        levels=levels,
        heights=heights_db(levels, usual),
        usual=usual,
        strongest=strongest,
        upper_strongest=upper,
        middle=middle,
        low_rise=_capped(_mean(levels[:, _LOW_BINS]) - _mean(usual[_LOW_BINS])),
        middle_rise=_capped(middle - _mean(usual[_MIDDLE_BINS])),
        median_db=float(ordered[ordered.size // 2]),
        breathing_db=float(ordered[int(_BREATHING_QUANTILE * ordered.size)]),
    )


def _anchor(samples: Singles) -> int:
    """A sample at which a frame is to begin: the loudest, away from the ends.

    Faint ridges differ with the place of the frames. Tied to the sound itself, that is the same wherever a file starts.
    """
    if samples.size < 4 * FRAME:
        return 0
    margin = samples.size // 6
    return margin + int(np.abs(samples[margin:-margin]).argmax())


def _mean(levels: Singles) -> Singles:
    """Over the bins. A product is several times faster than `mean` along so short an axis."""
    count = levels.shape[-1]
    return levels @ np.full(count, 1 / count, np.float32)


def _capped(rise: Singles) -> Singles:
    return np.minimum(np.maximum(rise, -MOST_RISE_DB), MOST_RISE_DB)
