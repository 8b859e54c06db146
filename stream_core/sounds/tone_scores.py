"""How sure it is that a ridge of the spectrogram is a tone from the lung."""

import numpy as np

from stream_core.numeric.arrays import Floats, Integers
from stream_core.numeric.jit import kernel
from stream_core.sounds import fitted
from stream_core.sounds.ridge_table import RidgeTable
from stream_core.sounds.ridges import BIN_HZ
from stream_core.sounds.scores import log_odds, within
from stream_core.sounds.spectrogram import HOP_S, Spectrogram

# Each pair is a ramp: certainty is 0 at the first value and 1 at the second. With a sharp limit, the least change to a
# sound would make a ridge come or go.
_LOG_ODDS = (-3.3, 0.5)
# A plain tone needs no fitted score. It is long, and so is its height over `_PLAIN_DB` times its length.
_PLAIN_DB = 9.0
_PLAIN_DB_S = (0.1, 0.4)
_PLAIN_LENGTH_S = (0.25, 0.45)
# Noise makes long, faint ridges too, but they wander. One that holds its pitch to a bin or so needs less height.
_HELD_DB = (6.5, 8.0)
_HELD_LENGTH_S = (0.5, 0.9)
_HELD_SPREAD_BINS = (1.6, 1.0)
# A tone far under the strongest pitch of the same moment, or under the sound of the breathing, comes from the room or
# from the electronics.
_MASKING_DB = (28.0, 22.0)
_UNDER_BREATHING_DB = (33.0, 27.0)
_USUAL_PITCH_HZ = 310.0
# A wheeze comes back in the next breaths, at a pitch within 15%.
_SOONEST_RETURN_S = 0.6
_LATEST_RETURN_S = 5.0
_RETURN_LOG_PITCH = 0.15
# A tone that has ended has gone from these frames after its last.
_FRAMES_AFTER = np.arange(1, 5)[:, None]


def certainties(spectrogram: Spectrogram, ridges: RidgeTable) -> Floats:
    """From 0 to 1 for each ridge: by its fitted score, or by being plain, whichever gives more."""
    scored = _ramp(log_odds(ridge_features(spectrogram, ridges), fitted.TONE), _LOG_ODDS)
    return np.maximum(scored, _plainness(ridges)) * audibility(spectrogram, ridges)


def audibility(spectrogram: Spectrogram, ridges: RidgeTable) -> Floats:
    """1 for a ridge that is loud enough to come from the lung, and 0 for one far below the breathing."""
    under_breathing = spectrogram.breathing_db - ridges.means.level
    return _ramp(ridges.means.masking, _MASKING_DB) * _ramp(under_breathing, _UNDER_BREATHING_DB)


def clearness(ridges: RidgeTable) -> Floats:
    """1 for a ridge that is high for so long that noise would not make it."""
    return _ramp((ridges.means.height - _PLAIN_DB) * ridges.sizes * HOP_S, _PLAIN_DB_S)


def _plainness(ridges: RidgeTable) -> Floats:
    """The score was fitted through a few stethoscopes. This finds a long, clear tone whatever it is heard through."""
    means = ridges.means
    length_s = ridges.sizes.astype(float) * HOP_S
    if length_s.max(initial=0) <= _PLAIN_LENGTH_S[0]:
        return np.zeros(length_s.size)
    held = _ramp(means.height, _HELD_DB) * _ramp(length_s, _HELD_LENGTH_S)
    held *= _ramp(ridges.spread_bins, _HELD_SPREAD_BINS)
    return np.maximum(held, clearness(ridges) * _ramp(length_s, _PLAIN_LENGTH_S))


def _ramp(values: Floats, ends: tuple[float, float]) -> Floats:
    none, full = ends
    return np.interp(values, ends, (0, 1)) if none < full else np.interp(values, (full, none), (1, 0))


def ridge_features(spectrogram: Spectrogram, ridges: RidgeTable) -> dict[str, Floats]:
    """Describe each ridge. Levels are in dB, and all are relative, so that gain plays no part."""
    means = ridges.means
    log_pitch = np.log(means.bin * (BIN_HZ / _USUAL_PITCH_HZ))
    last_bins = ridges.bins[ridges.places + ridges.sizes - 1]
    frames_after = np.minimum(ridges.firsts + ridges.sizes + _FRAMES_AFTER, len(spectrogram.levels) - 1)
    levels_after = spectrogram.levels[frames_after, last_bins]
    excess = within(ridges.sizes * (means.capped_height - 6), 0, 200)
    heard_excess = excess * _ramp(means.masking, (20, 10)) * _ramp(means.rise, (6, 12))
    returns = np.zeros(excess.size)
    _find_returns(ridges.firsts.argsort(), ridges.firsts, log_pitch, heard_excess, returns)
    return {
        "height": np.log(means.capped_height),
        "excess": np.log1p(excess),
        "sharpness": means.sharpness,
        "rise": means.rise,
        "loudness": np.minimum(means.level - spectrogram.median_db, 20),
        "odd_pitch": np.minimum(log_pitch**2, 1.5),
        "octave": within(np.maximum(means.overtone, means.undertone), -3, 12),
        "slope": within((last_bins - ridges.bins[ridges.places]) / ridges.sizes, -1, 1),
        "spread": np.log1p(ridges.spread_bins),
        "level_after": within(levels_after.sum(axis=0) / len(_FRAMES_AFTER) - means.level, -30, 5),
        "flutter": means.flutter,
        "low_rise": means.low_rise,
        "middle_rise": means.middle_rise,
        "middle_jumps": means.middle_jumps,
        "returns": np.log(10 + returns),
    }


@kernel
def _find_returns(order: Integers, firsts: Integers, log_pitch: Floats, strength: Floats, returns: Floats) -> None:
    """Note for each ridge the greatest `strength` among those at its pitch in the breaths before and after.

    `order` sorts the ridges by their `firsts`.
    """
    for place in range(order.size):
        own = order[place]
        for later in range(place + 1, order.size):
            other = order[later]
            apart_s = (firsts[other] - firsts[own]) * HOP_S
            if apart_s > _LATEST_RETURN_S:
                break
            if apart_s > _SOONEST_RETURN_S and abs(log_pitch[other] - log_pitch[own]) < _RETURN_LOG_PITCH:
                returns[own] = max(returns[own], strength[other])
                returns[other] = max(returns[other], strength[own])
