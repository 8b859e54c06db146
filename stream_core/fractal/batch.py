"""MF-DFA of a whole series."""

import math

import numpy as np
from numpy.typing import ArrayLike

from stream_core.fractal.detrending import COUNT, FIRST, GRID_COLUMNS, OUTPUT, SCALE, segment_variances, workspace_size
from stream_core.fractal.fitting import any_left_flat, fit_spectrum
from stream_core.fractal.moments import POWERS_SIZE, tally_variances
from stream_core.fractal.plan import Integrate, Plan, check_integrate, check_limits, make_plan
from stream_core.fractal.spectrum import Spectrum
from stream_core.numeric.arrays import Floats, Integers, Marks, kernel_input, real_series
from stream_core.numeric.clipping import series_is_clipped
from stream_core.numeric.flatness import is_flat, mark_flat, series_is_flat
from stream_core.numeric.jit import kernel
from stream_core.numeric.scratch import borrow, give_back

_NO_LIMITS = (-math.inf, math.inf)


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
    """Return the grids of all scales, from the start and from the end in turn, and the variances that they point to.

    Flat stretches are left out only if `guarded`.
    """
    grids = np.empty((2 * plan.scales.size, GRID_COLUMNS), np.int64)
    marks = np.zeros(x.size, np.uint8)
    variances = np.empty(_lay_grids(x.size, plan.scales, grids))
    if guarded:
        series_is_flat(x, plan.flat_rule, marks)
    segment_variances(x, marks, grids, plan.order, integrate, np.empty(workspace_size(x.size)), variances)
    return grids, variances


def is_walk(as_noise: Spectrum) -> bool:
    """Whether a series is better taken as a walk, given its result as noise."""
    return as_noise.hurst > 1


def analyse_rows(rows: Floats, plan: Plan, integrate: bool, limits: tuple[float, float] = _NO_LIMITS) -> list[Spectrum]:
    """Return `mfdfa` of each row, from one call of the kernel."""
    length = rows.shape[1]
    return [Spectrum(plan, table, integrate, length) for table in tables_of_rows(rows, plan, integrate, limits)]


def tables_of_rows(rows: Floats, plan: Plan, integrate: bool, limits: tuple[float, float] = _NO_LIMITS) -> Floats:
    """Return `analyse_rows` as one array, which has a table of `fitting` for each row."""
    length = rows.shape[1]
    tables = plan.new_table(len(rows))
    grids = np.empty((2 * plan.scales.size, GRID_COLUMNS), np.int64)
    marks = np.empty(length, np.uint8)
    variances = np.empty(plan.room_for_variances(length, grids_per_scale=2))
    workspace = borrow(max(workspace_size(length), POWERS_SIZE))
    _fill_tables(rows, plan, integrate, limits, grids, marks, variances, plan.new_tallies(), workspace, tables)
    give_back(workspace)
    return tables


@kernel
def _lay_grids(length: int, scales: Integers, grids: Integers) -> int:
    """Lay one grid from each end for every scale, or just one where the two coincide. Return the segments in all."""
    segments = 0
    for row in range(len(grids)):
        scale = scales[row // 2]
        from_end = row % 2
        rest = length % scale
        grids[row, SCALE] = scale
        grids[row, FIRST] = rest if from_end else 0
        grids[row, COUNT] = 0 if from_end and rest == 0 else length // scale
        grids[row, OUTPUT] = segments
        segments += grids[row, COUNT]
    return segments


@kernel
def _fill_tables(
    rows: Floats,
    plan: Plan,
    integrate: bool,
    limits: tuple[float, float],
    grids: Integers,
    marks: Marks,
    variances: Floats,
    tallies: Floats,
    workspace: Floats,
    tables: Floats,
) -> None:
    """Fill a table for each row. The arrays from `grids` to `workspace` are room to work in."""
    floor, ceiling = limits
    _lay_grids(rows.shape[1], plan.scales, grids)
    for row in range(len(rows)):
        x = rows[row]
        mark_flat(x, plan.flat_rule, marks)
        segment_variances(x, marks, grids, plan.order, integrate, workspace, variances)
        for i in range(len(tallies)):
            both_ends = variances[grids[2 * i, OUTPUT] : grids[2 * i + 1, OUTPUT] + grids[2 * i + 1, COUNT]]
            tally_variances(both_ends, plan.q, plan.whole_q, plan.exponent_step, workspace, tallies[i])
        clipped = series_is_clipped(x, workspace, floor, ceiling, rate=math.inf)
        flat = is_flat(x, marks, any_left_flat(tallies), plan.flat_rule)
        fit_spectrum(plan, tallies, x.size, flat, clipped, workspace, tables[row])
