import math

import numpy as np
import pytest

import stream_core as sc
from tests.support import references
from tests.support.series import cascade, cascade_tau, fractional_noise

SCALES = [5, 8, 17, 64, 250]


def test_rescaled_range_follows_its_definition(rng):
    x = fractional_noise(rng, 0.7, 3001)
    segments = [x[: x.size // s * s].reshape(-1, s) for s in SCALES]
    expected = [np.mean(np.ptp((s - s.mean(1, keepdims=True)).cumsum(1), axis=1) / s.std(1)) for s in segments]
    np.testing.assert_allclose(sc.rescaled_range(1e6 + 1e3 * x, SCALES).fluctuation, expected, rtol=1e-9)


def test_the_correction_takes_the_bias_of_white_noise_out(rng):
    noises = rng.normal(size=(60, 2048))
    assert np.mean([sc.rescaled_range(x).value for x in noises]) > 0.54
    assert np.mean([sc.rescaled_range(x, corrected=True).value for x in noises]) == pytest.approx(0.5, abs=0.015)


@pytest.mark.parametrize("hurst", [0.3, 0.7])
@pytest.mark.parametrize("estimator", [sc.dfa, sc.fluctuation_analysis])
def test_the_hurst_exponent_of_fractional_noise_is_found(rng, estimator, hurst):
    found = estimator(fractional_noise(rng, hurst, 65536))
    assert (found.value, found.flags) == (pytest.approx(hurst, abs=0.04), ())


@pytest.mark.parametrize("order", [1, 2])
def test_forward_dfa_follows_its_definition_also_over_a_flat_stretch(rng, order):
    x = rng.normal(size=1111)
    x[300:400] = 0
    profile, expected = (x - x.mean()).cumsum(), []
    for s in SCALES:
        segments = profile[: x.size // s * s].reshape(-1, s).T
        expected.append(math.sqrt(np.polyfit(np.arange(s), segments, order, full=True)[1].mean() / s))
    np.testing.assert_allclose(sc.dfa(x, SCALES, order, both_ends=False).fluctuation, expected, rtol=1e-8)
    guarded = sc.dfa(x, SCALES, order)
    assert (guarded.value, guarded.flags) == (pytest.approx(sc.mfdfa(x, SCALES, order=order).hurst), ("flat",))


def test_dfa_matches_physionet():
    assert references.dfa_error() < 1e-5


def test_box_dimension_matches_fractaldim():
    assert references.box_error() < 1e-8


def test_the_box_dimension_of_brownian_motion_is_near_one_and_a_half(rng):
    assert sc.box_dimension(rng.normal(size=2**17 + 1).cumsum()).value == pytest.approx(1.5, abs=0.1)


def test_the_partition_function_of_a_cascade_has_its_closed_form():
    found, q = sc.partition_function(7 * cascade((0.3, 0.7), 14)), np.arange(-10.0, 11)
    np.testing.assert_allclose(found.tau, cascade_tau((0.3, 0.7), q), atol=1e-10)
    alpha = -(0.3**q * math.log2(0.3) + 0.7**q * math.log2(0.7)) / (0.3**q + 0.7**q)
    np.testing.assert_allclose(found.alpha, alpha, atol=1e-10)
    assert found.dimensions[10:13] == pytest.approx([1, alpha[11], -math.log2(0.58)])
    assert (found.f.max(), found.width) == pytest.approx((1, np.ptp(alpha)))


def test_left_over_samples_do_not_bend_the_partition_function(rng):
    found = sc.partition_function(1 + 1e-6 * rng.normal(size=1000), [7, 30, 90, 210])
    np.testing.assert_allclose(found.dimensions, 1, atol=1e-6)
    assert "unstable" in sc.partition_function(rng.normal(size=1000)).flags
