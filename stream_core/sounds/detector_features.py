"""What the tone, voice and crackle detectors make of a sound, as features for classifiers."""

import numpy as np

from stream_core.numeric.arrays import Floats
from stream_core.sounds import fitted
from stream_core.sounds.crackle_peaks import find_peaks
from stream_core.sounds.envelopes import envelopes_of
from stream_core.sounds.preparation import PreparedSound, prepare_sound
from stream_core.sounds.ridge_table import ridge_table
from stream_core.sounds.scores import log_odds
from stream_core.sounds.spectrogram import HOP_S, spectrogram_of
from stream_core.sounds.tone_scores import audibility, ridge_features
from stream_core.sounds.tones import LEAST_FRAMES
from stream_core.sounds.voices import voice_features

PREFIX = "detector_"
# Log odds beyond these say no more.
_ODDS_RANGE = (-12.0, 6.0)
# Findings are counted as they are, and as if the detector were less and more strict.
_LENIENCIES = {"lenient": 4.0, "usual": 0.0, "strict": -4.0}
_SHORTEST_FOR_CRACKLES_S = 0.3


def detector_features(samples: Floats, rate: float) -> dict[str, float]:
    """The scores of the best findings, and how much of the sound all findings fill.

    `samples` must be finite, not flat, and last 0.1 s. Stored models depend on these values staying as they are: to
    change a detector or its fitted weights, keep the old ones for these names.
    """
    sound = prepare_sound(samples, rate)
    spectrogram = spectrogram_of(sound)
    ridges = ridge_table(spectrogram, LEAST_FRAMES)
    heard = audibility(spectrogram, ridges)
    tone_odds = log_odds(ridge_features(spectrogram, ridges), fitted.TONE)
    shares = heard * ridges.sizes * HOP_S / sound.duration_s
    crackle_odds = _crackle_odds(sound)
    voice_odds = log_odds(voice_features(spectrogram, ridges), fitted.VOICE)

    features = {}
    for rank, odds in enumerate(_best(tone_odds[heard > 0.5], 3), 1):
        features[f"tone_odds_{rank}"] = odds
    for name, leniency in _LENIENCIES.items():
        features[f"tone_share_{name}"] = np.log(0.002 + shares @ _chances(tone_odds + leniency))
        features[f"crackles_{name}"] = np.log(0.3 + _chances(crackle_odds + leniency).sum() / sound.duration_s)
    features["voice_odds"] = voice_odds.mean().clip(*_ODDS_RANGE)
    return {PREFIX + name: float(value) for name, value in features.items()}


def _crackle_odds(sound: PreparedSound) -> Floats:
    if sound.duration_s < _SHORTEST_FOR_CRACKLES_S:
        return np.empty(0)
    return log_odds(find_peaks(envelopes_of(sound.samples, sound.top_hz)).features, fitted.CRACKLE)


def _best(odds: Floats, count: int) -> Floats:
    """The highest, filled up with the lowest possible."""
    padded = np.append(odds.clip(*_ODDS_RANGE), np.full(count, _ODDS_RANGE[0]))
    return np.sort(padded)[::-1][:count]


def _chances(odds: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(odds / 2)
