"""Breathing that is parted from a forced oscillation."""

import msgspec
import numpy as np
import pytest
from scipy.signal import fftconvolve, firwin

import stream_core as sc
from stream_core.results.shown import as_shown
from stream_core.results.summary import Summary
from stream_core.sensors.tone_search import holds_tones
from tests.support import real_breathing
from tests.support.engine import column, only, run_samples
from tests.support.handover import between, run_with_handovers, story
from tests.support.needs import DATA, real_files
from tests.support.oscillated import CHANNELS, TONE_SETS, at_the_mouth, tidal

RATE = 100
NO_SCALING = {"breaths": {"scaling": False}}


def subject(seconds, playing=(0, np.inf), breathing=None, rate=RATE, tones=(5, 11, 19)):
    breathing = tidal(np.random.default_rng(1), seconds, rate) if breathing is None else breathing
    t = np.arange(breathing.size) / rate
    return at_the_mouth(np.random.default_rng(2), breathing, rate, tones, playing=(playing[0] <= t) & (t < playing[1]))


def test_the_values_are_those_of_mfdfa_after_scipys_filter():
    samples = subject(40)
    metric = only(sc.Metric, run_samples(CHANNELS, samples, RATE), "flow_breathing")[0]
    plan = sc.Engine([sc.Stream("s", RATE, CHANNELS)]).describe().parted["flow"].scaling
    filtered = fftconvolve(samples[:, 0], firwin(271, 2, window=("kaiser", 6.8), fs=RATE), "same")
    end = round(metric.t * RATE)
    expected = sc.mfdfa(filtered[end - plan.window : end : 3], np.array(plan.scales) // 3, integrate=False)
    # A rolling window takes its segments from the start only.
    assert metric.values["hurst"] == pytest.approx(expected.hurst, abs=0.05)
    assert (metric.parted_from, metric.secondary, metric.flags) == ("flow", False, ())


@pytest.mark.parametrize(("person", "tones"), [(0, "4 to 48 Hz"), (4, "nine primes"), (8, "8 Hz alone")])
def test_real_mouth_flow_gives_the_same_with_the_loudspeaker_off_and_on(person, tones):
    real_files("howe_mouth/*.mat")
    flow = list(real_breathing.howe_mouth(DATA))[person].values[: 60 * 125]
    off, on = (run_samples(CHANNELS, subject(0, (0, end), flow, 125, TONE_SETS[tones]), 125) for end in (0, 60))
    for kind in (sc.Metric, sc.BreathScaling):
        for name, most in (("hurst", 0.1), ("width", 0.25)):
            medians = [np.nanmedian(column(only(kind, events, "flow_breathing"), name)) for events in (off, on)]
            assert medians[0] == pytest.approx(medians[1], abs=most)


def test_h_follows_the_pace_of_the_breathing_under_the_tones():
    def hurst(per_min):
        samples = subject(0, breathing=tidal(np.random.default_rng(1), 50, RATE, per_min))
        return np.median(column(only(sc.Metric, run_samples(CHANNELS, samples, RATE), "flow_breathing"), "hurst"))

    assert hurst(15) - hurst(25) > 0.15


def test_without_tones_a_channel_keeps_its_values_and_stands_for_itself():
    samples = subject(40, playing=(0, 0))
    events = run_samples(CHANNELS, samples, RATE)
    assert only(sc.Metric, events, "flow") == only(sc.Metric, run_samples(CHANNELS[:1], samples[:, 0], RATE))
    shown = [metric for metric in map(as_shown, only(sc.Metric, events)) if metric]
    assert shown == [metric for metric in only(sc.Metric, events) if metric.channel in ("flow", "pressure")]


def test_values_of_the_tones_are_flagged_and_kept_out_of_the_statistics():
    events = run_samples(CHANNELS, subject(80, playing=(40, 80)), RATE, flow={"measures": ["dfa"]})
    for kind in (sc.Metric, sc.BreathScaling, sc.Measure):
        flagged = [each.t for each in only(kind, events, "flow") if "oscillation" in each.flags]
        assert flagged == [each.t for each in only(kind, events, "flow") if each.t >= flagged[0]]
        assert flagged[0] == between(36, 50)
    summary = Summary(1000)
    for event in events:
        summary.take(event)
    breathing = column(only(sc.Metric, events, "flow_breathing"), "hurst")
    assert summary.channel("flow").rolling.values["hurst"].median == np.median(breathing)
    assert summary.scaling["flow", "rolling"].trend("hurst")[-1][0] < 43
    assert {window.phase for window in only(sc.BreathScaling, events, "flow_breathing")[3].within} == {
        "inspiration",
        "expiration",
    }


@pytest.mark.parametrize("channels", [2, 1], ids=["with pressure", "flow alone"])
def test_any_frame_size_gives_the_same_when_tones_start_midway(channels):
    samples = subject(60, playing=(25, 45))[:, :channels]
    samples[5000] = np.nan
    whole, cut = (run_samples(CHANNELS[:channels], samples, RATE, chunk) for chunk in (None, 37))
    assert msgspec.json.encode(whole) == msgspec.json.encode(cut)
    first_shown = next(each for each in only(sc.Metric, whole, "flow_breathing") if not each.secondary)
    assert first_shown.t == between(25, 35)


@pytest.mark.parametrize("per_s", [0.33, 0.85, 1.5, 2.5])
def test_the_harmonics_of_a_ventilator_are_no_tones(rng, per_s):
    t = np.arange(12000) / 1000
    pressure = 1.5 * (t * per_s % 1 < 0.37)
    flow = np.convolve(np.diff(pressure, prepend=0), np.exp(-t[:600] / 0.1))[: t.size] / 5
    for channel, values in zip(CHANNELS, (flow, pressure), strict=True):
        assert not holds_tones(channel, 1000, values + rng.normal(0, 0.002, t.size))


def test_tones_that_are_too_slow_to_part_are_flagged_there_too():
    samples = subject(30, tones=(2.5, 5, 11))
    metrics = only(sc.Metric, run_samples(CHANNELS, samples, RATE, **NO_SCALING), "flow_breathing")
    assert {metric.flags[-1] for metric in metrics} == {"oscillation"}


@pytest.mark.parametrize("handovers", [(), (190, 260)], ids=["plain", "with Record"])
def test_the_loudspeaker_starts_and_stops_without_an_alarm(handovers):
    events = run_with_handovers(CHANNELS, subject(480, playing=(200, 340)), RATE, handovers, **NO_SCALING)
    assert not story(events)


@pytest.mark.parametrize("starts", [0, 215, 350], ids=["all along", "just after the change", "during its alarm"])
def test_a_change_of_breathing_raises_one_alarm_whenever_the_tones_start(starts):
    rng = np.random.default_rng(1)
    breathing = np.r_[tidal(rng, 200, RATE), tidal(rng, 200, RATE, per_min=40, peak_l_s=1.2)]
    without_loops = {"baseline_breaths": 1000}
    events = run_samples(CHANNELS, subject(0, (starts, 400), breathing), RATE, alarms=without_loops, **NO_SCALING)
    assert story(events, "shift") == [("shift", "raised", between(215, 340))]
    assert only(sc.Alarm, events)[0].channel in ("flow", "pressure")
