"""The box-counting dimension of a waveform."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from stream_core.fractal.power_law import PowerLaw, fit_power_law, no_power_law
from stream_core.numeric.input_checks import screen


def box_dimension(x: ArrayLike) -> PowerLaw:
    """D in N(ε) ~ ε**−D for the graph of a signal, as Raj and others (2021) take it from R's fractaldim. H is 2 − D.

    The first 2**k + 1 samples are used. Boxes are 1, 2, 4... samples wide, and as high a share of the range. The two
    largest sizes are left out, as are those with more boxes than a fifth of the samples.

    Parameters
    ----------
    x : array_like, shape (samples,)

    Returns
    -------
    PowerLaw
        `value` is D, and `fluctuation` counts boxes. `scales` in samples, and `fluctuation` and `fitted` at each, shape
        (scales,); the fit's `r2`; `flags`.

    Examples
    --------
    >>> round(box_dimension(np.arange(1025)).value, 6)
    1.0
    """
    samples, flags, usable = screen(x, 17)
    if not usable:
        return no_power_law(np.empty(0, np.int64), flags)
    steps = 1 << (samples.size - 1).bit_length() - 1
    graph = samples[: steps + 1]
    if not (extent := np.ptp(graph)):
        return no_power_law(np.empty(0, np.int64), ("flat",))
    lows = np.minimum(graph[:-1], graph[1:])
    highs = np.maximum(graph[:-1], graph[1:])
    counts = []
    while lows.size > 2:
        # Rounding must not add a box to a column whose range is a whole number of them.
        counts.append(np.ceil((highs - lows) / extent * lows.size - 1e-9).clip(1).sum())
        lows = np.minimum(lows[::2], lows[1::2])
        highs = np.maximum(highs[::2], highs[1::2])
    kept = np.array(counts) <= graph.size / 5
    law = fit_power_law(2 ** np.flatnonzero(kept), np.array(counts)[kept], flags)
    return replace(law, value=-law.value)
