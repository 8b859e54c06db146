import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist
from scipy.special import erf

import stream_core as sc
from tests.support.series import CHAOTIC, henon, logistic, lorenz


@given(st.lists(st.integers(-4, 4), min_size=8, max_size=90), st.integers(1, 4), st.integers(0, 3))
def test_sample_entropy_counts_pairs_within_r_and_at_r(values, m, r):
    templates = np.lib.stride_tricks.sliding_window_view(values, m + 1)
    expected = [(pdist(templates[:, :length], "chebyshev") <= r).sum() for length in (m, m + 1)]
    found = sc.sample_entropy(values, m, r)
    if len(set(values)) > 1:
        assert [found.matches, found.longer_matches] == expected
        assert math.isnan(found.value) == ("no_matches" in found.flags) == (expected[1] == 0)


def test_sample_entropy_of_white_noise_has_its_closed_form(rng):
    assert sc.sample_entropy(rng.normal(size=30000), 2, 0.2).value == pytest.approx(-math.log(erf(0.1)), abs=0.02)


def test_mutual_information_of_a_gaussian_process_is_least_where_its_correlation_vanishes(rng):
    from scipy.signal import lfilter

    x = lfilter([1], [1, -2 * 0.99 * np.cos(2 * np.pi / 60), 0.99**2], rng.normal(size=60000))
    found = sc.mutual_information_lag(x)
    assert found.value == pytest.approx(15.5, abs=1)
    correlation = np.corrcoef(x[10:], x[:-10])[0, 1]
    assert found.information[10] == pytest.approx(-math.log(1 - correlation**2) / 2, rel=0.1)
    assert sc.phase_portrait(x, 3)[0].tolist() == x[:: int(found.value)][:3].tolist()
    assert sc.mutual_information_lag(rng.normal(size=5000)).value == 1
    assert sc.mutual_information_lag(x, max_lag=5).flags == ("no_minimum",)


def test_cao_finds_the_dimensions_in_his_paper_and_knows_noise(rng):
    assert sc.embedding_dimension(henon(rng, 3000), 1).value == 2
    found = sc.embedding_dimension(lorenz(rng, 10000), 15)
    assert (found.value, found.flags) == (3, ())
    assert "random" in sc.embedding_dimension(rng.normal(size=4000)).flags


@pytest.mark.parametrize(
    ("name", "size", "tolerance"), [("logistic", 3000, 0.05), ("henon", 5000, 0.05), ("lorenz", 20000, 0.1)]
)
def test_lyapunov_exponents_need_no_fit_range(rng, name, size, tolerance):
    system, rate, true = CHAOTIC[name]
    found = sc.lyapunov(system(rng, size), rate)
    assert (found.value, found.flags) == (pytest.approx(true, rel=tolerance), ())


def test_divergence_follows_its_definition(rng):
    x = logistic(rng, 700) + rng.normal(0, 0.01, 700)
    points, count = sc.phase_portrait(x, 3, 2), 700 - 4 - 12 + 1
    distances = cdist(points[:count], points[:count])
    distances[np.abs(np.subtract.outer(range(count), range(count))) <= 5] = np.inf
    nearest = distances.argmin(axis=1)
    expected = [np.log(np.linalg.norm(points[k : count + k] - points[nearest + k], axis=1)).mean() for k in range(12)]
    np.testing.assert_allclose(sc.lyapunov(x, lag=2, dimension=3, separation=5, steps=12).divergence, expected)


def test_a_tone_does_not_diverge_and_noise_is_not_called_chaos(rng):
    assert sc.lyapunov(np.sin(0.21 * np.arange(4000))).value == pytest.approx(0, abs=1e-3)
    for x in (rng.normal(size=4000), np.convolve(rng.normal(size=4000), np.hanning(30))):
        assert "no_linear_part" in sc.lyapunov(x).flags
