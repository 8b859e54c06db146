import math
import warnings

import numpy as np
import pytest
import soundfile
from MFDFA import MFDFA

import stream_core as sc
from stream_core.fractal.batch import segment_table
from stream_core.fractal.plan import make_plan
from tests.support.needs import real_files

Q = np.arange(-10.0, 11.0)
SCALES = np.array([16, 23, 37, 64, 100, 255, 257, 600, 1024])


def by_definition(x, scales, q, order, integrate=True):
    """Each segment on its own, in extended precision, with the moments in logarithms."""
    rows = []
    for s in scales:
        used = x.size // s * s
        segments = np.concatenate((x[:used], x[x.size - used :])).reshape(-1, s).astype(np.longdouble)
        segments = segments[np.isfinite(segments).all(axis=1)]
        segments -= segments.mean(axis=1, keepdims=True)
        profiles = (segments.cumsum(axis=1) if integrate else segments).astype(float)
        basis = np.linalg.qr(np.vander(np.linspace(-1, 1, s), order + 1))[0]
        logs = np.log(((profiles - profiles @ basis @ basis.T) ** 2).mean(axis=1))
        rows.append([(np.logaddexp.reduce(k / 2 * logs) - np.log(logs.size)) / k if k else logs.mean() / 2 for k in q])
    return np.exp(rows)


def cascade(a, levels):
    ones = np.bitwise_count(np.arange(2**levels)).astype(float)
    return a**ones * (1 - a) ** (levels - ones)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_agrees_with_both_peer_packages(rng, order):
    x = rng.standard_t(4, 9001)
    ours = sc.mfdfa(x, SCALES, Q, order)
    np.testing.assert_allclose(ours.fluctuation[:, Q != 0], MFDFA(x, SCALES, order, Q)[1], rtol=1e-9)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from mftoolkit.MFDFA import mfdfa

        theirs = mfdfa(x, Q, SCALES, order, num_cores=1, segments_from_both_ends=True, validate=False)
    np.testing.assert_allclose(ours.fluctuation, np.asarray(theirs[-1]).T, rtol=1e-9)
    assert ours.flags == ()


def test_real_lung_sounds_are_not_flat_and_equal_the_peer_unless_they_hold_still():
    scales, compared = 2 ** np.arange(4, 10), 0
    for number, path in enumerate(real_files("sprsound/*.wav")):
        x = soundfile.read(path, dtype="int16")[0][:32768]
        result = sc.mfdfa(x, scales)
        assert 0 < result.width < 3, path.name
        assert "flat" not in result.flags, path.name
        if number % 6 == 0 and (segment_table(x * 1.0, make_plan(x.size, scales, Q, 1, 3), True)[1] > 0).all():
            np.testing.assert_allclose(result.fluctuation[:, Q != 0], MFDFA(x * 1.0, scales, 1, Q)[1], rtol=1e-9)
            compared += 1
    assert compared > 30


@pytest.mark.parametrize("integrate", [True, False])
@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("q", [Q, [-3.3, 0.25, 0, math.pi, -0.5], [-200, -40, 40, 200], [-32, 32]])
def test_agrees_with_the_definition_for_any_q_on_a_walk(rng, q, order, integrate):
    x, scales = rng.normal(size=20011).cumsum(), [7, 8, 9, *SCALES, 5000]
    expected = by_definition(x, scales, q, order, integrate)
    np.testing.assert_allclose(sc.mfdfa(x, scales, q, order, integrate).fluctuation, expected, rtol=1e-9)


@pytest.mark.parametrize("a", [0.6, 0.75])
def test_binomial_cascade_has_its_closed_form(a):
    q = Q[Q != 0]
    exact = (1 - np.log2(a**q + (1 - a) ** q)) / q
    errors = []
    for levels in (12, 18):
        result = sc.mfdfa(cascade(a, levels), 2 ** np.arange(levels - 8, levels - 1), q)
        assert result.flags == ()
        errors.append(result.h - exact)
    # The finite-size error is one shift of all h(q), and it vanishes as the scales grow.
    assert np.ptp(errors[0]) < 1e-6
    assert 20 * np.abs(errors[1]).max() < np.abs(errors[0]).max() < 0.1


def test_spectrum_follows_from_the_fluctuation(rng):
    q = np.array([-6, -3, -1, 0, 0.5, 4, 5])
    result = sc.mfdfa(rng.standard_t(3, 8000), SCALES, q)
    logs = np.log(result.fluctuation)
    h, intercept = np.polyfit(np.log(SCALES), logs, 1)
    alpha = np.gradient(q * h - 1, q)
    np.testing.assert_allclose([result.h, result.intercept, result.tau], [h, intercept, q * h - 1], atol=1e-12)
    np.testing.assert_allclose([result.alpha, result.f], [alpha, q * alpha - q * h + 1], atol=1e-12)
    np.testing.assert_allclose(result.r2, np.corrcoef(np.log(SCALES), logs.T)[0, 1:] ** 2)
    assert result.width == pytest.approx(np.ptp(alpha))


def test_hurst_needs_no_2_in_q_and_q_needs_no_order(rng):
    x = rng.normal(size=5000)
    usual, backwards = sc.mfdfa(x), sc.mfdfa(x, q=Q[::-1])
    assert sc.mfdfa(x, q=[-1.5, 3]).hurst == pytest.approx(usual.h[Q == 2][0]) == sc.mfdfa(x, q=2).hurst
    np.testing.assert_allclose(backwards.alpha[::-1], usual.alpha)


def test_auto_tells_a_walk_from_noise(rng):
    noise = rng.normal(size=32768)
    results = [sc.mfdfa(x, integrate="auto") for x in (noise, noise.cumsum())]
    assert [result.integrated for result in results] == [True, False]
    assert results[0].hurst == pytest.approx(results[1].hurst) == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(("gain", "offset"), [(1e-40, 0), (1e40, 0), (-1 / 32768, 0), (0.0980665, 1e5), (1, 2**40)])
def test_unit_and_offset_change_nothing(rng, gain, offset):
    x = np.rint(300 * rng.normal(size=8192)).clip(-700, 700)
    x[1000:1700] = rng.integers(-1, 2, 700)
    x[3000:3100] = np.rint(np.linspace(-20, 230, 100))
    x[5003:5023] = 12
    plain, changed = sc.mfdfa(x), sc.mfdfa(x * gain + offset)
    assert plain.flags == changed.flags == ("flat", "clipped")
    np.testing.assert_allclose(changed.h, plain.h, atol=1e-9)
    np.testing.assert_allclose(changed.fluctuation, plain.fluctuation * abs(gain), rtol=1e-9)


@pytest.mark.parametrize("dither", [0, 1])
@pytest.mark.parametrize("length", [20, 64, 700])
def test_a_flat_stretch_leaves_the_width_alone_and_is_flagged_if_long(rng, length, dither):
    for start in range(3000, 3032):
        x = np.rint(2000 * rng.normal(size=8192))
        clean = sc.mfdfa(x)
        x[start : start + length] = rng.integers(-dither, dither + 1, length)
        result = sc.mfdfa(x)
        assert result.flags == (("flat",) if length == 700 else ())
        assert result.width < clean.width + 0.15


@pytest.mark.parametrize("hole", [np.nan, np.inf])
def test_missing_samples_cost_only_their_segments(rng, hole):
    x = rng.normal(size=8192)
    x[[0, 4000]] = hole
    result = sc.mfdfa(x, SCALES)
    assert result.flags == ("gap",)
    np.testing.assert_allclose(result.fluctuation, by_definition(x, SCALES, Q, 1), rtol=1e-9)
    np.testing.assert_array_equal(sc.mfdfa(np.ma.masked_invalid(x), SCALES).h, result.h)


@pytest.mark.parametrize(
    ("x", "options", "flag"),
    [
        (np.full(4096, 0.1), {}, "flat"),
        (np.zeros(4096, np.int16), {}, "flat"),
        (np.full(4096, np.nan), {}, "gap"),
        (0.1 * np.arange(4096) + 1e6, {"integrate": False}, "flat"),
        (0.1 * np.arange(4096), {"order": 2}, "flat"),
        (np.arange(10.0), {"scales": [16, 32]}, "too_short"),
        (np.empty(0), {"scales": [16, 32]}, "too_short"),
    ],
)
def test_what_cannot_be_computed_is_nan_with_a_reason(x, options, flag):
    result = sc.mfdfa(x, **options)
    assert result.flags == (flag,)
    assert np.isnan([result.hurst, result.width, *result.h]).all()


def test_a_two_valued_series_can_be_allowed(rng):
    coins = rng.choice([-1, 1], 16384)
    assert math.isnan(sc.mfdfa(coins).hurst)
    assert sc.mfdfa(coins, flat_levels=1).hurst == pytest.approx(0.5, abs=0.05)


def test_flags_for_short_clipped_and_bent(rng):
    x, tone = rng.normal(size=8192), np.sin(np.arange(8192) / 20.3)
    assert "too_short" in sc.mfdfa(x[:100]).flags
    assert sc.mfdfa(x, [16, 64, 4096]).flags == ("too_short",)
    assert sc.mfdfa(np.minimum(x, 2)).flags == sc.mfdfa(x, limits=(-99, 2)).flags == ("clipped",)
    assert sc.mfdfa(x, limits=(x.min(), x.max())).flags == ()
    assert "clipped" not in sc.mfdfa(np.rint(40 * tone)).flags
    assert sc.mfdfa(tone).flags == ("poor_fit",)


@pytest.mark.parametrize("estimator", [sc.mfdfa, sc.dfa, sc.fluctuation_analysis])
def test_scales_that_span_under_a_factor_of_four_are_flagged(rng, estimator):
    x = rng.normal(size=8192)
    assert "narrow_scales" in estimator(x, [200, 220, 240]).flags
    assert "narrow_scales" not in estimator(x, [60, 120, 240]).flags


def test_any_layout_of_int16_gives_the_float_result_and_is_left_unchanged(rng):
    counts = rng.integers(-32768, 32768, (6000, 2)).astype(np.int16)
    floats = counts[:, 0].astype(float)
    expected = sc.mfdfa(floats).fluctuation
    np.testing.assert_array_equal(floats, counts[:, 0])
    for x in (counts[:, 0], counts[:, 0].astype(">i2"), counts[:, 0].tolist(), np.frombuffer(floats.tobytes())):
        np.testing.assert_array_equal(sc.mfdfa(x).fluctuation, expected)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"x": np.zeros((9, 99))}, "one channel at a time"),
        ({"x": np.zeros(99, complex)}, "real numbers"),
        ({"x": [1, 2, 3]}, "too few"),
        ({"scales": [16.5, 32]}, "whole numbers"),
        ({"scales": [4, 32], "order": 3}, "at least 5"),
        ({"scales": [16, 16]}, "two different scales"),
        ({"q": [1, 1]}, "different numbers"),
        ({"q": [np.nan]}, "q must"),
        ({"order": 0}, "order must"),
        ({"integrate": "yes"}, "integrate must"),
        ({"limits": (1, 0)}, "limits must"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(sc.InputError, match=words):
        sc.mfdfa(**{"x": np.arange(999.0)} | arguments)
