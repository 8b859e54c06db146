import msgspec
import numpy as np
import pytest

import stream_core as sc
from stream_core.events import Action
from stream_core.lung_tests.spirometry.finder import BlowFinder
from stream_core.lung_tests.spirometry.memory import BlowMemory
from tests.support import blows, real_breathing, ventmap
from tests.support.blows import forced, half_sine, manoeuvre, seconds, still, tidal
from tests.support.engine import column, only, run_samples
from tests.support.needs import DATA, real_files
from tests.support.real_breathing import FLOW

STREAM = sc.Stream("test", 200, (FLOW,))
QUICK = {"breaths": {"scaling": False}}


def run(flow, rate=200, channel=FLOW, chunk=None, **tables):
    return run_samples([channel], flow, rate, chunk, **QUICK, **tables)


def feed(engine, flow, start=0, stop=None, chunk=10**6, actions=(), lost=range(0)):
    events, actions, stop = [], list(actions), stop or len(flow)
    for first in range(start, stop, chunk):
        last = min(first + chunk, stop)
        spans = [(first, min(last, lost.start)), (max(first, lost.stop), last)]
        due, actions = [a for a in actions if a.t < last / 200], [a for a in actions if a.t >= last / 200]
        events += engine.push([sc.Frame(STREAM, a, flow[a:b, None]) for a, b in spans if a < b], passing=due)
    return events


def raised(events):
    return [(alarm.code, alarm.t) for alarm in only(sc.Alarm, events) if alarm.state == "raised"]


def test_real_blows_are_found_and_stay_out_of_the_breaths():
    real_files("howe_mouth/*.mat")
    for trace in real_breathing.howe_mouth(DATA):
        if trace.name.endswith(("Loops", "Inflated")):
            events = run(trace.values, trace.rate)
            found = only(sc.Blow, events)
            assert len(found) == (3 if "Loops" in trace.name else 0), trace.name
            if found:
                assert np.ptp(column(found, "fev1_l")) < 0.15
                assert all(breath.values["tidal_volume_l"] < 1.6 for breath in only(sc.Breath, events)), trace.name
                assert not only(sc.Pause, events)


def test_real_fast_deep_breathing_gives_no_blow():
    real_files("howe_fast/*.csv")
    for trace in real_breathing.howe_shutter(DATA, "howe_fast"):
        for flow in (trace.values, -trace.values, np.r_[tidal(4), trace.values]):
            assert not only(sc.Blow, run(flow)), trace.name
        assert sc.spirometry(trace.values, trace.rate).flags == ("no_blow",)


def test_a_subject_who_has_merely_stopped_is_not_shown_as_empty():
    for stop_s, is_level in ((3, False), (12, True)):
        finder = BlowFinder(200, BlowMemory())
        finder.push(0, np.r_[blows.obstructed(stop_s), still(1.5)])
        assert finder.under_way().is_level == is_level


def test_a_ventilator_and_its_sigh_give_no_blow():
    samples = ventmap.load(*real_files("ventmap/*"))[0][-6000:, 0]
    assert not only(sc.Blow, run(samples, ventmap.RATE, ventmap.FLOW))


def test_standard_volume_waveforms_with_nothing_before_them():
    real_files("spirometry_waveforms/*.wf")
    for each in blows.standard_waveforms(DATA):
        if each.volume is not None:
            events = run(each.volume, each.rate, sc.Channel("volume", "volume", "L"))
            (blow,) = only(sc.Blow, events)
            assert column([blow], "fvc_l") == pytest.approx(each.true["FVC"], abs=0.025)
            assert column([blow], "fev1_l") == pytest.approx(each.true["FEV1"], abs=0.025)
            assert not only(sc.Pause | sc.Breath, events)
            assert not raised(events), each.name


@pytest.mark.parametrize(
    ("fvc", "tau", "breath"), [(0.5, 0.25, 0.1), (0.8, 0.3, 0.15), (1.4, 0.35, 0.25), (2.2, 1.5, 0.6)]
)
def test_small_and_obstructed_lungs_are_found(fvc, tau, breath):
    quiet = tidal(5, breath, 2.5)
    for inspired in (0.65 * fvc, fvc):
        (blow,) = only(sc.Blow, run(np.r_[quiet, half_sine(inspired, 1.5), forced(fvc, tau, 8 * tau), quiet]))
        assert blow.values["fvc_l"] == pytest.approx(fvc, abs=0.01)


def cough(litres):
    return np.r_[forced(litres, 0.1, 0.4, 0.01), still(0.12)]


NO_BLOWS = {
    "cough": np.r_[half_sine(1.3, 0.8), still(0.2), cough(1.3)],
    "peal": np.r_[half_sine(2.2, 1), still(0.2), cough(1.2), cough(0.8), cough(0.5), cough(0.3)],
    "sigh": np.r_[half_sine(2, 2), forced(2.05, 0.7, 4, 0.08)],
    "stiff lungs on a ventilator": np.tile(np.r_[half_sine(0.7, 1), forced(0.7, 0.3, 2, 0.01)], 6),
    "exercise": tidal(12, 2.6, 1.3),
    "panting": np.tile(np.r_[half_sine(1.6, 0.8), forced(2.6, 0.8, 0.8)], 8),
    "slow vital capacity": np.r_[half_sine(3, 3), half_sine(-4.5, 6), half_sine(1.5, 2)],
}


@pytest.mark.parametrize("name", NO_BLOWS)
def test_other_large_breaths_are_no_blows(name):
    assert not only(sc.Blow, run(np.r_[tidal(4), NO_BLOWS[name], tidal(2)]))
    assert not only(sc.Blow, run(NO_BLOWS[name]))


def test_a_long_blow_is_no_apnoea_but_stillness_after_it_is():
    before = np.r_[tidal(5), half_sine(2.5, 1.5), forced(2, 0.4, 16) + forced(2, 6, 16)]
    limit = {"measure": "rate_per_min", "below": 8, "for_s": 0}
    events = run(
        np.r_[before, half_sine(1.8, 1.5), half_sine(-0.5, 2), tidal(5)], alarms={"apnoea_s": 10, "limit": [limit]}
    )
    assert len(only(sc.Blow, events)) == 1
    assert not raised(events)
    assert not only(sc.Pause, events)
    assert column(only(sc.Breath, events), "tidal_volume_l") == pytest.approx(0.5, abs=0.03)
    assert len(only(sc.Breath, events)) == 10

    flow = np.r_[before, still(30), tidal(2)]
    events = run(flow + np.random.default_rng(0).normal(0, 0.002, flow.size))
    assert raised(events) == [("apnoea", pytest.approx(37.5 + 20, abs=1.5))]
    assert only(sc.Pause, events)[0].duration == pytest.approx(31, abs=1.5)


def test_a_series_of_blows_shifts_no_baseline():
    rng = np.random.default_rng(0)
    quiet = [tidal(1, rng.normal(0.5, 0.04), rng.normal(4, 0.2)) for _ in range(75)]
    flow = np.concatenate([*quiet[:55], *(np.r_[manoeuvre(), each] for each in quiet[55:67]), *quiet[67:]])
    events = run(flow + rng.normal(0, 0.01, flow.size))
    assert (len(only(sc.Baseline, events)), len(only(sc.Blow, events)), raised(events)) == (1, 12, [])


WEAK = manoeuvre(forced(2.4, 0.8, 6, 0.3), 2.4)


@pytest.mark.parametrize("lost", [range(0), range(3100, 3103), range(3200, 3700), range(3000, 4900)], ids=str)
def test_frame_size_changes_nothing_and_a_gap_is_flagged(lost):
    flow = np.r_[tidal(3), manoeuvre(), tidal(4), WEAK, tidal(2), WEAK, tidal(1)]
    actions = [Action(38.0001, "start_trial", "spirometry:after")]
    runs = []
    for chunk in (10**6, 37):
        engine = sc.Engine([STREAM])
        runs.append(feed(engine, flow, chunk=chunk, actions=actions, lost=lost) + engine.finish())
    assert msgspec.json.encode(runs[0]) == msgspec.json.encode(runs[1])
    # A weak blow counts only when it has been asked for, and one request is for one blow.
    first, second = only(sc.Blow, runs[0])
    assert (first.stage, second.stage, second.t) == ("before", "after", pytest.approx(42, abs=0.2))
    assert (first.flags, first.values["fvc_l"] is None) == ((("gap",), True) if lost else ((), False))


def test_request_stage_and_zero_outlast_a_restart():
    flow = np.r_[still(3), tidal(4), WEAK] + 0.05
    first, second = sc.Engine([STREAM]), sc.Engine([STREAM])
    feed(first, flow, stop=3000, actions=[Action(9, "start_trial", "spirometry:after")])
    state = first.snapshot()
    second.restore(msgspec.json.decode(msgspec.json.encode(state), type=type(state)))
    (blow,) = only(sc.Blow, feed(second, flow, start=3000) + second.finish())
    assert (blow.stage, blow.values["fvc_l"]) == ("after", pytest.approx(2.4, abs=0.01))


def test_room_conditions_correct_each_direction():
    room = {"temperature_c": 20, "humidity_percent": 0, "exhaled_temperature_c": 30}
    (blow,) = only(sc.Blow, run(manoeuvre(fivc=3.6), spirometry=room))
    dry = 310.15 / 293.15 * 101.325 / (101.325 - 6.28)
    assert (blow.values["fvc_l"], blow.values["fivc_l"]) == pytest.approx((4 * 1.045, 3.6 * dry), abs=0.01)
    with pytest.raises(sc.InputError, match="temperature_c is needed"):
        sc.Settings.from_tables({"spirometry": {"pressure_kpa": 99}})


def test_a_device_at_its_limit_is_flagged_and_an_unknown_unit_gives_no_blow():
    flow = manoeuvre().clip(-6.6)
    (blow,) = only(sc.Blow, run(flow, channel=sc.Channel("flow", "flow", "L/s", limits=(-6.6, 6.6))))
    assert blow.flags == ("clipped",)
    assert not only(sc.Blow, run(flow, channel=real_breathing.RAW_FLOW))


def test_a_forced_oscillation_on_the_flow_hides_no_blow():
    flow = np.r_[tidal(3), manoeuvre(), tidal(1)]
    (blow,) = only(sc.Blow, run(flow + 0.2 * np.sin(2 * np.pi * 5 * seconds(flow.size / 200))))
    assert blow.values["fvc_l"] == pytest.approx(4, abs=0.025)
