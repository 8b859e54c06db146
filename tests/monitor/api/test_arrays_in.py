import numpy as np
import pandas as pd
import pytest
import soundfile

import fractalung
import stream_core as sc

QUIET = {"alarms.lung_sounds": False}


@pytest.fixture
def noise(rng):
    return rng.normal(0, 0.1, 48000)


def hurst(source, **arguments):
    return fractalung.analyze(source, settings=QUIET, **arguments).spectrum("sound").hurst


def test_every_kind_of_input_gives_the_numbers_of_the_file(noise):
    soundfile.write("a.wav", noise, 8000, "DOUBLE")
    signals = fractalung.read("a.wav")
    times = np.arange(noise.size) / 8000
    stamps = pd.Timestamp("2026-01-01", tz="UTC") + pd.to_timedelta(times, "s")
    found = [
        hurst({"chest": noise}, rate=8000, channels=["chest=sound"]),
        hurst(noise.tolist(), rate=np.int64(8000), channels="chest=sound"),
        hurst(np.c_[noise, noise], rate=8000, channels=["a=sound", "b=other"]),
        hurst(pd.DataFrame({"Time (s)": times, "mic": noise, "note": "x"})),
        hurst(pd.DataFrame({"mic": pd.array(noise, "Float64")}, index=stamps)),
        hurst(pd.Series(noise, name="mic", index=times)),
        hurst(signals),
        hurst(signals["sound"]),
        hurst({"mic": noise, "flow (L/s)": noise[:600]}, rate={"mic": 8000, "flow": 100}),
    ]
    assert found == pytest.approx([hurst("a.wav")] * len(found), abs=1e-9)
    assert found[0] == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize(
    ("source", "rate", "words"),
    [
        ({"a": np.ones(99)}, None, "rate=HZ"),
        ({"a": np.ones(99), "b": np.ones(50)}, 10, "differ in length"),
        ({"a": np.ones(99), "fs": 10}, 10, "rate goes in `rate`"),
        ({"a": np.ones(99) * 1j}, 10, "real numbers"),
        ({"a": np.ones((99, 2))}, 10, "one-dimensional"),
        ({"a": np.ones(99)}, {"b": 10}, "no channel"),
        ({"a": np.ones(99)}, "fast", "must be a number"),
        ({"a": []}, 10, "0 samples"),
        (pd.DataFrame(), 10, "no samples"),
        (["a.wav", "b.wav"], None, "once for each"),
        (None, None, "got NoneType"),
    ],
)
def test_bad_samples_are_refused_with_the_cause(source, rate, words):
    with pytest.raises(fractalung.InputError, match=words):
        fractalung.analyze(source, rate=rate)


def test_the_spectrum_has_the_settings_that_give_its_numbers():
    flow = fractalung.simulate(seconds=30, only="flow")["flow"].values[::80]
    found = fractalung.analyze({"flow (L/s)": flow}, rate=100).spectrum()
    roll = sc.RollingMFDFA(found.window, found.hop, found.scales, found.q, found.order, found.integrate)
    windows = list(roll.push(flow))
    assert (found.count, found.hurst) == (len(windows), pytest.approx(np.median([each.hurst for each in windows])))


def test_medians_leave_out_spoilt_windows_and_count_them(rng):
    x = rng.normal(0, 0.1, 160_000)
    x[56_000:] = np.clip(np.convolve(x, np.ones(40), "same")[56_000:], -0.5, 0.5)
    result = fractalung.analyze({"mic": x}, rate=8000, settings=QUIET)
    windows = pd.DataFrame(result.tables["windows"])
    clipped = windows["flags"].str.contains("clipped")
    found = result.spectrum()
    assert windows["hurst"].median() > 0.9
    assert (found.count, found.left_out) == ((~clipped).sum(), clipped.sum())
    assert [found.hurst, found.h[12]] == pytest.approx([windows["hurst"][~clipped].median()] * 2)
    spread = fractalung.analyze({"mic": x[56_000:]}, rate=8000, settings=QUIET).channel("mic").rolling.values["hurst"]
    assert (spread.spoilt, spread.left_out, spread.median > 0.9) == (True, 0, True)
