"""The checked arguments of an MF-DFA, in the form that its kernels take."""

import math
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stream_core.errors import InputError
from stream_core.fractal.fitting import LOG_F
from stream_core.fractal.moments import MAX_WHOLE_Q, PADDING, tally_columns
from stream_core.numeric.arrays import Floats, Integers, real_series, whole_number
from stream_core.numeric.flatness import flat_rule

Integrate = bool | Literal["auto"]

DEFAULT_Q = np.arange(-10.0, 11.0)
MAX_Q = 500
# The smallest scale that defaults go down to, in samples.
SMALLEST_SCALE = 6
# The largest scale over the smallest. Over less, the slopes are so unsteady that white noise can have a Δα above 1.
_LEAST_SCALE_RATIO = 4
# Closer to zero than this, the power mean has fewer right digits than its limit, the logarithmic mean.
_ZERO_Q = 1e-8


class Plan(NamedTuple):
    """The checked arguments of an MF-DFA. It is a tuple so that kernels can take it whole."""

    scales: Integers
    log_scales: Floats
    q: Floats
    """The caller's q, then 2, so that the Hurst exponent is there for any q."""
    ascending: Integers
    """The places of the caller's q, from the lowest to the highest."""
    order: int
    flat_rule: Integers
    whole_q: int
    """The largest |q| if all are whole and within `MAX_WHOLE_Q`, and otherwise 0."""
    exponent_step: int
    """The step in which the exponents of a tally move; see `moments`."""
    segments_per_sample: float
    """The sum of 1 / scale."""
    has_narrow_scales: bool

    def new_tallies(self) -> Floats:
        """Make room for a tally of each scale."""
        return np.empty((self.scales.size, tally_columns(self.q.size)))

    def new_table(self, count: int) -> Floats:
        """Make room for the tables of `count` results; see `fitting` for their layout."""
        return np.empty((count, LOG_F + self.scales.size, self.q.size))

    def room_for_variances(self, length: int, grids_per_scale: int) -> int:
        """Return how many values hold the variances of all segments of `length` samples."""
        return grids_per_scale * math.ceil(length * self.segments_per_sample) + PADDING


def log_spaced_scales(smallest: float, largest: float, count: int) -> Integers:
    """Space `count` scales evenly on a log axis. They are whole, so there may be fewer."""
    return np.unique(np.rint(np.geomspace(smallest, largest, count)).astype(np.int64))


def are_narrow(scales: Integers) -> bool:
    """Whether the scales span too little for a slope to be trusted."""
    # Each end may have been rounded to a whole sample.
    return bool(scales.max() + 0.5 < _LEAST_SCALE_RATIO * (scales.min() - 0.5))


@lru_cache(maxsize=64)
def _default_scales(length: int) -> Integers:
    if length < 32:
        raise InputError(f"{length} samples are too few for MF-DFA: give at least 32, and better some thousands.")
    return log_spaced_scales(min(16, max(5, length // 16)), length // 4, 16)


def check_integrate(integrate: Integrate) -> Integrate:
    """Check the argument `integrate` of `mfdfa`."""
    if integrate not in (True, False, "auto"):
        raise InputError(f"integrate must be True (noise), False (walk) or 'auto', got {integrate!r}.")
    return "auto" if integrate == "auto" else bool(integrate)


def check_limits(limits: tuple[float, float] | None) -> tuple[float, float]:
    """Check the argument `limits` of `mfdfa`. Without any, they are infinite."""
    if limits is None:
        return -math.inf, math.inf
    pair = real_series(limits, "limits")
    if pair.size != 2 or not pair[0] < pair[1]:
        raise InputError(f"limits must be (lowest, highest) in the unit of the samples, got {limits!r}.")
    return float(pair[0]), float(pair[1])


def make_plan(
    length: int,
    scales: ArrayLike | None,
    q: ArrayLike | None,
    order: int,
    flat_levels: int,
    longest_hold: int | None = None,
) -> Plan:
    """Check the arguments of `mfdfa` for series of `length` samples. Equal arguments get the same plan."""
    sizes = _default_scales(length) if scales is None else real_series(scales, "scales")
    moments = DEFAULT_Q if q is None else real_series(np.ravel(q) if np.isscalar(q) else q, "q")
    return _checked_plan(
        sizes.astype(np.float64).tobytes(),
        moments.astype(np.float64).tobytes(),
        whole_number(order, "order", 1, 3),
        whole_number(flat_levels, "flat_levels", 1, 3),
        length,
        None if longest_hold is None else whole_number(longest_hold, "longest_hold", 0, 2**53),
    )


@lru_cache(maxsize=256)
def _checked_plan(
    scale_bytes: bytes, q_bytes: bytes, order: int, flat_levels: int, length: int, longest_hold: int | None
) -> Plan:
    scales = np.frombuffer(scale_bytes)
    q = np.frombuffer(q_bytes)
    wrong = scales[~((scales == np.rint(scales)) & (scales >= order + 2) & (scales < 2**53))]
    if wrong.size:
        raise InputError(
            f"scales must be whole numbers of samples, at least {order + 2} for order {order}, got {wrong[0]:g}."
        )
    if np.unique(scales).size < 2:
        raise InputError(f"A slope needs at least two different scales, got {scales.tolist()}.")
    q = np.where(np.abs(q) < _ZERO_Q, 0.0, q)
    if q.size == 0 or not np.all(np.abs(q) <= MAX_Q) or np.unique(q).size < q.size:
        raise InputError(f"q must be one or more different numbers from {-MAX_Q} to {MAX_Q}, got {q.tolist()}.")
    moments = np.append(q, 2.0)
    steepest = float(np.abs(moments).max())
    whole = steepest <= MAX_WHOLE_Q and bool(np.all(q == np.rint(q)))
    return Plan(
        scales=scales.astype(np.int64),
        log_scales=np.log(scales),
        q=moments,
        ascending=np.argsort(q).astype(np.int64),
        order=order,
        flat_rule=flat_rule(length, int(scales.min()), flat_levels, longest_hold),
        whole_q=int(steepest) if whole else 0,
        exponent_step=2 * int(min(100, 1000 / steepest)),
        segments_per_sample=float((1 / scales).sum()),
        has_narrow_scales=are_narrow(scales.astype(np.int64)),
    )
