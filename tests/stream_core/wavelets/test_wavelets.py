import numpy as np
import pytest
import pywt

import stream_core as sc
from tests.support.series import cascade, cascade_tau, fractional_noise


@pytest.mark.parametrize("hurst", [0.3, 0.5, 0.8])
def test_wtmm_of_fractional_brownian_motion_is_a_line(rng, hurst):
    walk = fractional_noise(rng, hurst, 65536).cumsum()
    found = sc.wtmm(walk + 0.3 * np.arange(walk.size), integrate=False)
    assert found.hurst == pytest.approx(hurst, abs=0.04)
    assert found.width < 0.12
    np.testing.assert_allclose(found.tau, found.q * hurst - 1, atol=0.15)


@pytest.mark.parametrize(("weights", "levels"), [((0.5, 0, 0.5), 10), ((0.6, 0, 0.4), 10), ((0.3, 0.7), 15)])
def test_wtmm_of_staircases_and_cascades_has_their_closed_form(weights, levels):
    found = sc.wtmm(cascade(weights, levels).cumsum(), integrate=False)
    np.testing.assert_allclose(found.tau, cascade_tau(weights, found.q), atol=0.07)


def test_levels_are_pywavelets_details_with_their_bands(rng):
    t = np.arange(12000) / 200
    x = rng.normal(size=t.size) + 3 * np.sin(2 * np.pi * 18 * t)
    levels = sc.multiresolution_wtmm(x, 200).levels
    assert [level.level for level in levels] == [1, 2, 3, 4, 5, 6]
    assert 128 < levels[-1].count <= 256
    assert max(levels, key=lambda level: level.sigma).band_hz == (12.5, 25)
    for level, details in zip(levels, pywt.wavedec(x, "db4", level=6)[:0:-1], strict=True):
        assert level.sigma == pytest.approx(details[8:-8].std(), rel=0.08)
    assert levels[0].hurst == pytest.approx(0.5, abs=0.08)
    assert sc.multiresolution_wtmm(x, 200, "haar").levels[0].sigma == pytest.approx(np.std(x[::2] - x[1::2]) / 2**0.5)


def test_the_scalogram_of_a_tone_is_the_morse_wavelet_itself():
    hz = np.geomspace(150, 600, 40)
    found = sc.scalogram(2 * np.sin(2 * np.pi * 300 * np.arange(8000) / 8000), 8000, hz)
    ratio = 300 / hz
    np.testing.assert_allclose(found.magnitude[:, 4000], 2 * ratio**20 * np.exp(20 / 3 * (1 - ratio**3)), atol=1e-4)


def test_the_scalogram_follows_a_glide():
    t = np.arange(16000) / 8000
    found = sc.scalogram(np.sin(2 * np.pi * (200 * t + 100 * t**2)), 8000, step=400)
    ridge = found.frequencies_hz[found.magnitude.argmax(axis=0)]
    np.testing.assert_allclose(ridge, 200 + 200 * found.times_s, rtol=0.04)
