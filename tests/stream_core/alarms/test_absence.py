"""Nothing is learnt or judged from the noise of a sensor on which nobody breathes."""

import numpy as np
import pytest

import stream_core as sc
from stream_core.results.shown import as_shown
from tests.support.engine import only, run_samples
from tests.support.handover import between, run_with_handovers, story
from tests.support.oscillated import CHANNELS, tidal

RATE = 50
QUICK = {"breaths": {"scaling": False}, "flow": {"hop_s": 2}}


def flow_with_absence(seconds, start, end, rate=RATE):
    rng = np.random.default_rng(1)
    flow = tidal(rng, seconds, rate)
    flow[start * rate : end * rate] = 0
    return flow + rng.normal(0, 0.003, flow.size)


def raised(events):
    return [code for code, state, _ in story(events) if state == "raised"]


@pytest.mark.parametrize(
    ("start", "handovers", "alarm"), [(20, (), "apnoea"), (20, (60,), "apnoea"), (0, (), "no_breathing")]
)
def test_a_baseline_waits_for_breathing_so_that_no_shift_follows(start, handovers, alarm):
    events = run_with_handovers(CHANNELS[:1], flow_with_absence(520, start, 200), RATE, handovers, **QUICK)
    assert raised(events) == [alarm]
    assert [each.t for each in only(sc.Baseline, events)] == [between(350, 390)]


def test_a_long_absence_is_an_apnoea_and_nothing_else_and_shows_no_numbers():
    limit = {"limit": [{"measure": "hurst", "below": 0.3}]}
    events = run_samples(CHANNELS[:1], flow_with_absence(450, 200, 400), RATE, alarms=limit, **QUICK)
    assert raised(events) == ["apnoea"]
    blank = [each.t for each in only(sc.Metric, events) if as_shown(each).values["hurst"] is None]
    assert (blank[0], blank[-1]) == (between(206, 213), between(414, 423))


@pytest.mark.parametrize("start", [0, 12], ids=["nobody at first", "an apnoea"])
def test_a_microphone_learns_no_silence_either(start):
    rate = 1000
    flow = flow_with_absence(100, start, 60, rate)
    rng = np.random.default_rng(2)
    is_there = (np.arange(flow.size) < start * rate) | (np.arange(flow.size) >= 60 * rate)
    sound = is_there * np.convolve(rng.normal(size=flow.size), np.ones(6), "same") + rng.normal(0, 0.05, flow.size)
    channels = (CHANNELS[0], sc.Channel("chest", "sound"))
    events = run_samples(channels, np.c_[flow, sound], rate, alarms={"baseline_s": 30, "lung_sounds": False}, **QUICK)
    assert "shift" not in raised(events)
    assert only(sc.Baseline, events, "chest")[-1].t > 70
