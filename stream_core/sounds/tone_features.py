"""Features of a sound's ridges, faint ones included, for classifiers."""

import numpy as np

from stream_core.numeric.arrays import Floats
from stream_core.sounds.preparation import RATE_HZ, prepare_sound
from stream_core.sounds.ridges import FFT_SIZE, LOWEST_BIN, heights_db, levels_db, ridges, usual_levels_db

# In samples: a frame every 16 ms.
_HOP = 64
# Length in s, height in dB, pitch in Hz, dB over its pitch's median, dB against the moment's strongest, glide in bins.
_CLEAREST = ("length", "height", "pitch", "rise", "dominance", "glide")
_NO_RIDGE = (0.05, 5.0, 300.0, 0.0, -20.0, 0.0)


def tone_features(samples: Floats, rate: float) -> dict[str, float]:
    """Describe the clearest ridge, and give the sum and the greatest of the evidence in each kind of ridge.

    `samples` must be finite, not flat, and last 0.1 s. Stored models depend on these values staying as they are.
    """
    levels = levels_db(prepare_sound(samples, rate), _HOP)
    heights = heights_db(levels, usual_levels_db(levels[:: max(1, len(levels) // 64)]))
    rises = levels - np.median(levels, axis=0)
    dominances = levels - levels[:, LOWEST_BIN:].max(axis=1, keepdims=True)
    rows = [
        (
            ridge.frames.size * _HOP / RATE_HZ,
            heights[ridge].mean(),
            ridge.bins.mean() * RATE_HZ / FFT_SIZE,
            rises[ridge].mean(),
            dominances[ridge].mean(),
            ridge.bins.std(),
        )
        for ridge in ridges(heights, 5, 10)
    ]
    length, height, pitch, rise, dominance, glide = np.array([*rows, _NO_RIDGE]).T
    evidence = length * (height - 7).clip(0)
    heard = dominance > -25
    columns = np.column_stack((np.log(length), height, np.log(pitch), rise, dominance, np.log1p(glide)))
    clearest = columns[(evidence * heard).argmax()].tolist()
    features = {f"tone_{name}": value for name, value in zip(_CLEAREST, clearest, strict=True)}
    kinds = {
        "heard": heard,
        "dominant": dominance > -6,
        "risen": rise > 12,
        "low": pitch < 200,
        "middle": (pitch >= 200) & (pitch < 400),
        "high": (pitch >= 400) & heard,
    }
    for name, chosen in kinds.items():
        features[f"tone_sum_{name}"] = float(np.log(0.05 + (evidence * chosen).sum()))
        features[f"tone_most_{name}"] = float(np.log(0.05 + (evidence * chosen).max()))
    return features
