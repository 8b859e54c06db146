"""Spirometry of an array."""

import math
from numbers import Real

from numpy.typing import ArrayLike

from stream_core.errors import InputError
from stream_core.lung_tests.spirometry.finder import MIN_RATE_HZ, BlowFinder, Ended
from stream_core.lung_tests.spirometry.measures import Spirometry
from stream_core.lung_tests.spirometry.memory import BlowMemory
from stream_core.lung_tests.spirometry.recognition import TIMES_USUAL
from stream_core.numeric.arrays import kernel_input, real_series
from stream_core.signals import MAX_RATE_HZ


def spirometry(flow: ArrayLike, rate: float, *, btps: float = 1.0) -> Spirometry:
    """Measure the largest forced expiration in a flow. No inspiration need come before it.

    Time zero is found by back-extrapolation from the steepest 80 ms, and PEF is smoothed over 20 to 80 ms, as noise
    requires. The definitions follow Graham et al. (2019), doi:10.1164/rccm.201908-1590ST.
    No conformity is claimed.

    Parameters
    ----------
    flow : in L/s with inspiration positive, shape (samples,). NaN marks missing samples.
    rate : in Hz, 20 or more. Under 100 Hz the result is flagged `low_rate`.
    btps : a factor for all flows and volumes, such as `btps_factor` gives.

    Returns
    -------
    Spirometry
        `fvc_l`, `fev1_l`, `fev075_l`, `fev1_fvc`, `pef_l_s`, `fef25_75_l_s`, `bev_l`, `fet_s`, `fivc_l`,
        time zero `t`, `curve` and `flags`. Without a blow all values are NaN, and the flag is `no_blow`.

    Examples
    --------
    >>> import numpy as np
    >>> t = np.arange(0, 8, 0.002)
    >>> blow = spirometry(-8 * np.exp(-t / 0.5), 500)
    >>> round(blow.fvc_l, 1), round(blow.fev1_fvc, 2), blow.flags
    (4.0, 0.86, ())
    """
    samples = kernel_input(real_series(flow, "flow"))
    if not isinstance(rate, Real) or not MIN_RATE_HZ <= rate <= MAX_RATE_HZ:
        raise InputError(f"rate must be {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz for spirometry, got {rate!r}.")
    if not isinstance(btps, Real) or not 0.8 <= btps <= 1.3:
        raise InputError(f"btps must be a factor from 0.8 to 1.3, got {btps!r}.")
    finder = BlowFinder(float(rate), BlowMemory(), lambda _: True, (btps, btps))
    ended = [each for each in finder.push(0, samples) + finder.finish() if isinstance(each, Ended)]
    # The first breaths were judged before the usual one was known.
    likely = [each for each in ended if each.is_certain] or [
        each for each in ended if not each.blow.fvc_l < TIMES_USUAL * finder.usual.volume
    ]
    return max(
        (each.blow for each in likely),
        key=lambda blow: 0 if math.isnan(blow.fvc_l) else blow.fvc_l,
        default=Spirometry(flags=("no_blow",)),
    )
