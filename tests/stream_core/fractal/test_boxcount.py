import numpy as np
import pytest

import stream_core as sc

SIDES = 2.0 ** np.arange(3, 9)


def circle(points):
    angle = np.linspace(0, 2 * np.pi, points, endpoint=False)
    return np.cos(angle), np.sin(angle)


def refine(points, motif, times):
    """Replace each segment by a scaled copy of the motif."""
    for _ in range(times):
        points = (points[:, None] + (np.roll(points, -1) - points)[:, None] * motif).ravel()
    return points.real, points.imag


def test_square_and_line_are_exact():
    square, line = sc.loop_dimension([0, 3, 3, 0], [1, 1, 2, 2]), sc.loop_dimension([0, 1], [0, 1])
    assert (square.dimension, square.constant) == pytest.approx((2, 1))
    assert square.outline_dimension == pytest.approx(np.polyfit(np.log(SIDES), np.log(4 * SIDES - 4), 1)[0])
    # A diagonal passes through the corners of the boxes, and so touches two in every row but the last.
    assert (
        line.dimension
        == line.outline_dimension
        == pytest.approx(np.polyfit(np.log(SIDES), np.log(2 * SIDES - 1), 1)[0])
    )


def test_disc_has_the_counts_of_its_geometry():
    counts = []
    for side in SIDES:
        nearest = np.arange(side / 2)
        counts.append(4 * np.sum(np.hypot(*np.meshgrid(nearest, nearest)) < side / 2))
    slope, intercept = np.polyfit(np.log(SIDES), np.log(counts), 1)
    disc = sc.loop_dimension(*circle(5000))
    assert (disc.dimension, disc.constant) == pytest.approx((slope, np.exp(intercept)), abs=0.002)
    assert disc.outline_dimension == pytest.approx(1, abs=0.04)


def test_koch_snowflake():
    motif = np.array([0, 1 / 3, 0.5 - 1j * np.sqrt(3) / 6, 2 / 3])
    snowflake = sc.loop_dimension(*refine(np.exp(2j * np.pi * np.arange(3) / 3), motif, 7))
    assert snowflake.outline_dimension == pytest.approx(np.log(4) / np.log(3), abs=0.04)


def test_sample_rate_unit_and_direction_do_not_matter():
    x, y = circle(4000)
    dense, sparse = sc.loop_dimension(x, y), sc.loop_dimension(1e-3 * x[::-40] + 5, 70 * y[::-40])
    assert (sparse.dimension, sparse.outline_dimension) == pytest.approx(
        (dense.dimension, dense.outline_dimension), abs=0.003
    )


def test_both_lobes_of_a_figure_of_eight_are_filled():
    bow_tie = sc.loop_dimension([0, 1, 1, 0], [0, 1, 0, 1])
    assert bow_tie.constant * 256**bow_tie.dimension == pytest.approx(256**2 / 2, rel=0.06)


@pytest.mark.parametrize(("y", "flag"), [([1, 1, 1], "flat"), ([1, np.nan, 2], "gap")])
def test_no_loop_gives_nan_and_a_flag(y, flag):
    result = sc.loop_dimension([0, 1, 2], y)
    assert np.isnan(result.dimension)
    assert result.flags == (flag,)
