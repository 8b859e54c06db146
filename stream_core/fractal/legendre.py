"""The singularity spectrum of an h(q) that is already known, such as a baseline or a mean."""

from collections.abc import Sequence

import numpy as np


def singularity_spectrum(h: Sequence[float]) -> tuple[list[float], list[float]]:
    """Return α and f(α), given h at the whole q from −n to n."""
    if len(h) < 2:
        return [], []
    q = np.arange(len(h)) - len(h) // 2
    alpha = np.gradient(q * np.array(h), q)
    return alpha.tolist(), (q * (alpha - np.array(h)) + 1).tolist()
