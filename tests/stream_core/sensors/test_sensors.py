import numpy as np
import pytest

import stream_core as sc
from drivers.multisine import STANDARD_HZ, one_period
from stream_core.sensors.calibration import find_strokes, find_zero, flow_gain
from stream_core.sensors.levels import measure_levels
from stream_core.sensors.oscillation import PressureGuard

PRESSURE = sc.Channel("p", "pressure", "cmH2O", limits=(-50, 50))
STREAM = sc.Stream("s", 1000, (PRESSURE,))
T = np.arange(8000) / 1000


def guard_verdicts(kpa, lowest_hz=4):
    guard = PressureGuard(PRESSURE, 0, 1000, lowest_hz, 0.3)
    frames = (sc.Frame(STREAM, i, kpa[i : i + 20, None] / 0.0980665) for i in range(0, kpa.size, 20))
    return guard, [reason for frame in frames if (reason := guard.push(frame))]


@pytest.mark.parametrize("frequencies", [STANDARD_HZ, (5,), (5, 11, 19)])
@pytest.mark.parametrize("size", [0.27, 0.33])
def test_the_guard_sees_the_oscillation_and_not_the_breathing(frequencies, size):
    wave = np.resize(one_period(frequencies, 1000), T.size)
    guard, reasons = guard_verdicts(1 + 0.6 * np.sin(1.6 * T) + size * wave / np.ptp(wave), frequencies[0])
    assert guard.peak_to_peak == pytest.approx(size, rel=0.04)
    assert bool(reasons) == (size > 0.3)


@pytest.mark.parametrize(("value", "words"), [(np.nan, "missing"), (5.0, "clipped"), (0.2, "stuck")])
def test_the_guard_does_not_trust_a_blind_sensor(value, words):
    assert words in guard_verdicts(np.full(3000, value))[1][0]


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
    gain, volumes = flow_gain(find_strokes(readings, 1000, zero), 3)
    assert gain == pytest.approx(-1 / 400, rel=0.002)
    assert volumes == pytest.approx([3] * 4, rel=0.003)


def test_a_short_stroke_or_a_moving_zero_is_refused(rng):
    zero = find_zero(rng.normal(2000, 2, 3000), "flow")
    with pytest.raises(sc.InputError, match="strokes differ"):
        flow_gain(find_strokes(syringe(rng, [2] * 4, 1, [3, 3, 2.7, 3]), 1000, zero), 3)
    with pytest.raises(sc.InputError, match="not steady"):
        find_zero(rng.normal(2000, 2, 3000) + 50 * np.sin(1.6 * T[:3000]), "flow")
