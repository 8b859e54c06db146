import numpy as np
import pytest
from scipy.io import loadmat

import stream_core as sc
from drivers.multisine import STANDARD_HZ, one_period
from stream_core.sensors.calibration import find_strokes, find_zero, flow_gain
from stream_core.sensors.levels import measure_levels
from stream_core.sensors.oscillation import PressureGuard
from tests.support.coughs import cough_pressure
from tests.support.needs import real_files

PRESSURE = sc.Channel("p", "pressure", "cmH2O", limits=(-50, 50))
NARROW = sc.Channel("p", "pressure", "cmH2O", limits=(-5, 5))
STREAM = sc.Stream("s", 1000, (PRESSURE,))
T = np.arange(8000) / 1000


def guard_verdicts(kpa, frequencies=STANDARD_HZ, sensor=PRESSURE, frame=20, kept=lambda i: True):
    """The guard, and each time at which it objects with its reason."""
    guard, raw = PressureGuard(sensor, 0, 1000, frequencies, 0.3, 1.5), (kpa / 0.0980665).clip(*sensor.limits)
    frames = (sc.Frame(STREAM, i, raw[i : i + frame, None]) for i in range(0, kpa.size, frame) if kept(i))
    return guard, [(each.end / 1000, reason) for each in frames if (reason := guard.push(each))]


def oscillation(size, frequencies=STANDARD_HZ):
    wave = np.resize(one_period(frequencies, 1000), T.size)
    return size * wave / np.ptp(wave)


@pytest.mark.parametrize("frequencies", [STANDARD_HZ, (5,), (5, 11, 19)])
@pytest.mark.parametrize("size", [0.27, 0.33])
def test_the_guard_sees_the_oscillation_and_not_the_breathing(frequencies, size):
    guard, reasons = guard_verdicts(1 + 0.6 * np.sin(1.6 * T) + oscillation(size, frequencies), frequencies)
    assert guard.peak_to_peak == pytest.approx(size, rel=0.04)
    assert bool(reasons) == (size > 0.3)


@pytest.mark.parametrize("sensor", [PRESSURE, NARROW])
@pytest.mark.parametrize("starts", [[2], [2, 2.4, 2.8, 3.2, 3.6], [1, 1.5, 4, 4.5, 6.5]])
@pytest.mark.parametrize(("flow_l_s", "resistance"), [(2, 0.1), (2, 0.3), (8, 0.1)])
def test_coughs_do_not_stop_the_oscillation_even_if_they_clip(sensor, starts, flow_l_s, resistance):
    assert not guard_verdicts(oscillation(0.25) + cough_pressure(T, starts, flow_l_s, resistance), sensor=sensor)[1]


@pytest.mark.parametrize("frame", [1, 50, 500])
@pytest.mark.parametrize(
    ("size", "latest_s", "words"), [(0.4, 3.5, "limit of 0.3 kPa"), (1.7, 0.5, "limit of 1.5 kPa")]
)
def test_too_much_is_stopped_in_time_also_among_coughs(frame, size, latest_s, words):
    pressure = oscillation(np.where(T < 2, 0.2, size), (5,)) + cough_pressure(T, [3, 4.2])
    (when, reason), *_ = guard_verdicts(pressure, (5,), frame=frame)[1]
    assert 2 < when <= 2 + latest_s
    assert words in reason


def test_real_breathing_does_not_stop_the_oscillation():
    (path,) = real_files("howe_mouth/*.mat")
    for person, to_kpa in zip(loadmat(path, simplify_cells=True)["data"], (1, 0.001, 1), strict=True):
        for manner in ("Normal", "Banding", "Inflated"):
            at_125_hz = to_kpa * person[manner]["Pressure"]
            kpa = np.interp(np.arange(8 * at_125_hz.size) / 8, np.arange(at_125_hz.size), at_125_hz)
            assert not guard_verdicts(kpa + np.resize(oscillation(0.2), kpa.size), frame=1000)[1]


def test_gaps_do_not_hide_too_much():
    assert "over the limit" in guard_verdicts(oscillation(0.4), kept=lambda i: i % 1500)[1][0][1]


def test_peaks_that_keep_clipping_count_as_too_much():
    pressure = 0.45 + oscillation(0.2) * (T % 0.4 < 0.1)
    assert "clipped" in guard_verdicts(pressure, sensor=NARROW)[1][0][1]


@pytest.mark.parametrize(("value", "words"), [(np.nan, "missing"), (5.0, "clipped"), (0.2, "stuck")])
def test_the_guard_does_not_trust_a_blind_sensor(value, words):
    assert words in guard_verdicts(np.full(3000, value))[1][0][1]


def test_levels(rng):
    sound, noise = sc.Channel("s", "sound", gain=0.5), rng.normal(3, 100, 8000)
    good = measure_levels(sound, noise)
    assert (good.mean, good.rms, good.problems) == (pytest.approx(noise.mean() / 2), pytest.approx(noise.std() / 2), ())
    assert (
        measure_levels(sound, noise.clip(-150, 150)).problems
        == measure_levels(PRESSURE, noise).problems
        == ("clipped",)
    )
    assert (
        measure_levels(sound, rng.integers(-1, 2, 8000)).problems
        == measure_levels(PRESSURE, np.ones(9)).problems
        == ("dead",)
    )


def syringe(rng, durations, rest_s, volumes=None):
    """Counts of a sensor with 400 counts per L/s about 2000, wired the wrong way round."""
    parts = [np.zeros(700)]
    for n, seconds in enumerate(durations):
        shape = np.sin(np.linspace(0, np.pi, round(1000 * seconds))) ** 2
        parts += [
            (-1) ** n * shape / shape.sum() * 1000 * (volumes[n] if volumes else 3),
            np.zeros(round(1000 * rest_s)),
        ]
    flow = np.concatenate([*parts, np.zeros(1000)])
    return np.rint(2000 - 400 * flow + rng.normal(0, 2, flow.size))


@pytest.mark.parametrize("rest_s", [0, 0.3, 3])
def test_slow_and_fast_strokes_give_the_gain(rng, rest_s):
    zero = find_zero(np.rint(rng.normal(2000, 2, 3000)), "flow")
    readings = syringe(rng, [1, 6, 3, 0.8], rest_s)
    assert len(find_strokes(readings[:1400], 1000, zero)) == 0
    strokes = find_strokes(readings, 1000, zero)
    # A flow of sin² moves the middle 80% of its volume in 48.2% of its time.
    assert [each.seconds for each in strokes] == pytest.approx(np.array([1, 6, 3, 0.8]) * 0.482 / 0.8, rel=0.02)
    gain, volumes = flow_gain(strokes, 3)
    assert gain == pytest.approx(-1 / 400, rel=0.002)
    assert volumes == pytest.approx([3] * 4, rel=0.003)


def test_a_short_stroke_or_a_moving_zero_is_refused(rng):
    zero = find_zero(rng.normal(2000, 2, 3000), "flow")
    with pytest.raises(sc.InputError, match="strokes differ"):
        flow_gain(find_strokes(syringe(rng, [2] * 4, 1, [3, 3, 2.7, 3]), 1000, zero), 3)
    with pytest.raises(sc.InputError, match="not steady"):
        find_zero(rng.normal(2000, 2, 3000) + 50 * np.sin(1.6 * T[:3000]), "flow")
