"""MF-DFA of a whole series."""

import math

import numpy as np
from numpy.typing import ArrayLike

from stream_core.fractal.detrending import COUNT, FIRST, GRID_COLUMNS, OUTPUT, SCALE, segment_variances, workspace_size
from stream_core.fractal.fitting import any_left_flat, fit_spectrum
from stream_core.fractal.moments import LADDER_SIZE, PADDING, tally_variances
from stream_core.fractal.plan import Integrate, Plan, check_integrate, check_limits, make_plan
from stream_core.fractal.spectrum import Spectrum
from stream_core.numeric.arrays import Floats, Integers, Marks, kernel_input, real_series
from stream_core.numeric.clipping import EXTREME_COLUMNS, add_extremes, clear_extremes, is_clipped
from stream_core.numeric.flatness import is_flat, mark_flat
from stream_core.numeric.jit import kernel
from stream_core.numeric.scratch import borrow, give_back


def mfdfa(
    x: ArrayLike,
    scales: ArrayLike | None = None,
    q: ArrayLike | None = None,
    order: int = 1,
    integrate: Integrate = True,
    *,
    limits: tuple[float, float] | None = None,
    flat_levels: int = 3,
    longest_hold: int | None = None,
) -> Spectrum:
    """Multifractal detrended fluctuation analysis, as Saatçi and Saatçi (Electrica 20:182, 2020) apply it.

    The profile is cut into segments of each scale s, from both ends. With v the variance of a segment about its
    polynomial trend, F_q(s) = mean(v**(q/2))**(1/q), or exp(mean(ln v)/2) at q = 0, and F_q(s) ~ s**h(q).
    Segments that hold NaN or infinity are left out and flagged. Those that are flat or filled in with a straight line
    are left out, and flagged if they are more than a healthy signal has.

    Parameters
    ----------
    x : array_like, shape (samples,)
        In any unit and with any offset.
    scales : array_like of int, optional
        Segment lengths in samples. By default 16 of them, from 16 to a quarter of the series.
    q : array_like, optional
        Any real orders. By default −10, −9, ... 10. Whole numbers are the fastest.
    order : {1, 2, 3}
        Degree of the trend.
    integrate : bool or "auto"
        True sums the samples (noise), False takes them as the profile (walk). "auto" takes them as a walk if they give
        h(2) > 1 as noise.
    limits : (float, float), optional
        The device's range. The series is clipped if 0.5% of it is there, or piles up on its own extremes.
    flat_levels : {1, 2, 3}
        A stretch on this many values or fewer is flat. Use 1 for a series that has only two or three values by nature.
    longest_hold : int, optional
        The most samples for which the signal holds still by nature. It is flagged "flat" if longer stretches make up
        5% of it, or all flat stretches 90%. By default: if one is a twelfth of it, or all are half.

    Returns
    -------
    Spectrum
        H as `hurst`, Δα as `width`, h(q) with shape (q,), and F with shape (scales, q) in the unit of x.

    Examples
    --------
    >>> result = mfdfa(np.random.default_rng(1).normal(size=32768))
    >>> round(result.hurst, 1), result.flags
    (0.5, ())
    """
    samples = kernel_input(real_series(x, "x"))
    plan = make_plan(samples.size, scales, q, order, flat_levels, longest_hold)
    integrate = check_integrate(integrate)
    bounds = check_limits(limits)
    (result,) = analyse_rows(samples[None], plan, integrate is not False, bounds)
    if integrate == "auto" and is_walk(result):
        return analyse_rows(samples[None], plan, False, bounds)[0]
    return result


def segment_table(x: Floats, plan: Plan, integrate: bool, guarded: bool = True) -> tuple[Integers, Floats]:
    """The grids of all scales, from the start and from the end in turn, and the variances that they point to."""
    grids = np.empty((2 * plan.scales.size, GRID_COLUMNS), np.int64)
    flat = np.zeros(x.size, np.uint8)
    variances = np.empty(_lay_grids(x.size, plan.scales, grids))
    if guarded:
        mark_flat(x, plan.flat_rule, flat)
    segment_variances(x, flat, grids, plan.order, integrate, np.empty(workspace_size(x.size)), variances)
    return grids, variances


def is_walk(as_noise: Spectrum) -> bool:
    return as_noise.hurst > 1


def analyse_rows(
    rows: Floats, plan: Plan, integrate: bool, limits: tuple[float, float] = (-math.inf, math.inf)
) -> list[Spectrum]:
    """`mfdfa` of each row, in one call of the kernel."""
    length = rows.shape[1]
    return [Spectrum(plan, table, integrate, length) for table in tables_of_rows(rows, plan, integrate, limits)]


def tables_of_rows(
    rows: Floats, plan: Plan, integrate: bool, limits: tuple[float, float] = (-math.inf, math.inf)
) -> Floats:
    """The same as one array, which has a table of `fitting` for each row."""
    length = rows.shape[1]
    grids = np.empty((2 * plan.scales.size, GRID_COLUMNS), np.int64)
    segments = _lay_grids(length, plan.scales, grids)
    tables = plan.new_table(len(rows))
    room = borrow(max(workspace_size(length), LADDER_SIZE))
    _run(
        rows, plan.scales, plan.q, plan.ascending, plan.order, integrate, plan.flat_rule, plan.rungs,
        plan.exponent_step, *limits, grids, room, np.empty(segments + PADDING), plan.new_tallies(),
        np.empty(length, np.uint8), tables,
    )  # fmt: skip
    give_back(room)
    return tables


@kernel
def _lay_grids(length: int, scales: Integers, grids: Integers) -> int:
    """Lay one grid from each end for every scale, or just one where the two coincide. Return the segments in all."""
    segments = 0
    for row in range(grids.shape[0]):
        scale = scales[row // 2]
        from_end = row % 2
        grids[row, SCALE] = scale
        grids[row, FIRST] = length % scale if from_end else 0
        grids[row, COUNT] = 0 if from_end and length % scale == 0 else length // scale
        grids[row, OUTPUT] = segments
        segments += grids[row, COUNT]
    return segments


@kernel
def _run(
    rows: Floats, scales: Integers, q: Floats, ascending: Integers, order: int, integrate: bool, flat_rule: Integers,
    rungs: int, exponent_step: int, floor: float, ceiling: float, grids: Integers, workspace: Floats,
    variances: Floats, tallies: Floats, flat: Marks, tables: Floats,
) -> None:  # fmt: skip
    for row in range(len(rows)):
        x = rows[row]
        mark_flat(x, flat_rule, flat)
        segment_variances(x, flat, grids, order, integrate, workspace, variances)
        for i in range(scales.size):
            both_ends = variances[grids[2 * i, OUTPUT] : grids[2 * i + 1, OUTPUT] + grids[2 * i + 1, COUNT]]
            tally_variances(both_ends, q, rungs, exponent_step, workspace, tallies[i])
        extremes = workspace[:EXTREME_COLUMNS]
        clear_extremes(extremes)
        add_extremes(x, extremes)
        clipped = is_clipped(x, extremes, floor, ceiling, math.inf)
        dead = is_flat(x, flat, any_left_flat(tallies), flat_rule)
        fit_spectrum(tallies, scales, q, ascending, x.size, dead, clipped, workspace, tables[row])
