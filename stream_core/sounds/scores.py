"""Weighing the features of a finding with fitted constants."""

from collections.abc import Mapping

import numpy as np

from stream_core.numeric.arrays import Floats
from stream_core.sounds.preparation import Singles


def log_odds(features: Mapping[str, Floats], weights: Mapping[str, float]) -> Floats:
    """The weighted sum of the features, plus the weight called "constant". Above 0, yes is likelier than no."""
    factors = np.array([weights[name] for name in features])
    return np.asarray(factors @ np.array(list(features.values())) + weights["constant"])


def within(values: Floats | Singles, lowest: float, highest: float) -> Floats:
    """`numpy.clip`, at a third of its cost on short arrays."""
    return np.asarray(np.minimum(np.maximum(values, lowest), highest), float)
