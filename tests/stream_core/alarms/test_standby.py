"""Standby, and the expected response to a bronchodilator."""

import numpy as np
import pytest

import stream_core as sc
from stream_core.alarms.mouthpiece import mouthpiece_channels
from stream_core.events import Action
from tests.support import blows
from tests.support.engine import only
from tests.support.handover import between, run_with_handovers, story
from tests.support.patients import RATE, Patient

FLOW, PRESSURE = sc.Channel("flow", "flow", "L/s"), sc.Channel("pressure", "pressure", "kPa")
QUICK = {"breaths": {"scaling": False}, "all": {"hop_s": 2}, "impedance": {"trial_s": 20}}
SLOW_BREATHING = {"limit": [{"measure": "rate_per_min", "below": 8}]}


def run(actions, *, away_s=60, handovers=(), **alarms):
    """The subject is on the mouthpiece until 40 s, away, back for 40 s, and then stops breathing."""
    patient = Patient(1)
    parts = patient.breaths(12)[: 40 * RATE], patient.still(away_s), patient.breaths(12)[: 40 * RATE], patient.still(30)
    actions = [Action(*each) for each in actions]
    return run_with_handovers([FLOW], patient.flow(*parts), RATE, list(handovers), (), actions, alarms=alarms, **QUICK)


def standbys(events):
    return [(each.state, each.t) for each in only(sc.Standby, events)]


def raised(events):
    return [(code, t) for code, state, t in story(events) if state == "raised"]


def test_plain_monitoring_never_goes_on_standby():
    events = run([])
    assert not standbys(events)
    assert raised(events) == [("apnoea", between(55, 62)), ("apnoea", between(155, 162))]


@pytest.mark.parametrize("handovers", [(), (45, (70, 2), 103)], ids=["plain", "with Record and a restart"])
@pytest.mark.parametrize(("action", "begins"), [((38, "standby"), 38), ((12, "start_trial"), between(35, 39))])
def test_standby_rests_the_alarms_until_breathing_returns(action, begins, handovers):
    events = run([action], handovers=handovers, **SLOW_BREATHING)
    assert standbys(events) == [("started", begins), ("ended", between(104, 116))]
    assert sorted(raised(events)) == [("apnoea", between(155, 162)), ("limit", between(150, 165))]


def test_standby_ends_a_standing_apnoea_and_ending_it_brings_that_back():
    events = run([(70, "standby"), (85, "monitor")])
    assert story(events, "apnoea")[:3] == [
        ("apnoea", "raised", between(55, 62)),
        ("apnoea", "cleared", 70),
        ("apnoea", "raised", 85),
    ]


def test_an_apnoea_that_began_in_a_trial_outlasts_it():
    events = run([(42, "start_trial")])
    assert not standbys(events)
    assert story(events, "apnoea")[1] == ("apnoea", "cleared", between(100, 103))


@pytest.mark.parametrize("asked_for", [True, False])
def test_only_a_blow_that_was_asked_for_begins_standby(asked_for):
    flow = np.concatenate([blows.tidal(4), blows.manoeuvre(), blows.still(40)])
    actions = [Action(5, "start_trial", "spirometry:before")] if asked_for else []
    events = run_with_handovers([FLOW], flow, 200, [], (), actions, **QUICK)
    assert len(only(sc.Blow, events)) == 1
    assert (bool(standbys(events)), bool(story(events, "apnoea"))) == (asked_for, not asked_for)


def test_standby_does_not_last_while_the_subject_stays():
    events = run([(2, "standby")], away_s=0)
    assert standbys(events) == [("started", 2), ("ended", between(47, 58))]
    assert raised(events) == [("apnoea", between(95, 102))]


@pytest.mark.parametrize(
    ("factor", "given", "alarms"), [(0.5, False, True), (0.5, True, False), (2, True, True)],
    ids=["a fall with no drug", "the expected fall", "a paradoxical rise"],
)  # fmt: skip
def test_only_an_expected_response_raises_no_alarm(factor, given, alarms):
    t = np.arange((500 if alarms else 1500) * 25) / 25
    flow, volume = 0.4 * np.sin(np.pi * t / 2), 0.8 / np.pi * (1 - np.cos(np.pi * t / 2))
    resistance = 0.6 * np.interp(t, [200, 500], [1, factor])
    signals = np.c_[flow, resistance * flow + volume] + np.random.default_rng(1).normal(0, 0.003, (t.size, 2))
    actions = [Action(190, "bronchodilator")] if given else []
    events = run_with_handovers([FLOW, PRESSURE], signals, 25, [], (), actions, **QUICK)
    assert bool(story(events, "shift")) == alarms
    assert any(each.t > 1390 and each.channel == "breaths" for each in only(sc.Baseline, events)) != alarms


BELT = sc.Channel("belt", "volume")
# Limits that are always passed, so each alarm stands for as long as its channel is watched.
ALWAYS = {"limit": [{"measure": "hurst", "channel": name, "below": 9, "for_s": 0} for name in ("flow", "belt")]}


def run_with_a_belt(actions, handovers=(), **tables):
    """The subject is off the mouthpiece from 40 to 100 s, and the belt stays on."""
    t = np.arange(140 * 25) / 25
    signals = np.c_[0.4 * np.sin(np.pi * t / 2) * ((t < 40) | (t > 100)), -np.cos(np.pi * t / 2)]
    signals += np.random.default_rng(1).normal(0, 0.003, signals.shape)
    actions = [Action(*each) for each in actions]
    return run_with_handovers(
        [FLOW, BELT], signals, 25, handovers, (), actions, **(QUICK | {"alarms": ALWAYS} | tables)
    )


def cleared(events):
    return [(each.channel, round(each.t)) for each in only(sc.Alarm, events) if each.state == "cleared"]


@pytest.mark.parametrize("action", [(38, "standby", "mouthpiece"), (12, "start_trial")])
def test_only_the_mouthpiece_rests_between_trials(action):
    events = run_with_a_belt([action], handovers=[60])
    started, ended = only(sc.Standby, events)
    assert (started.scope, started.channels, ended.scope) == ("mouthpiece", ("flow",), "mouthpiece")
    assert started.in_words.startswith("standby of flow started")
    assert cleared(events) == [("flow", round(started.t))]
    assert not story(events, "apnoea", "unjudged")


def test_a_wheeze_alarm_stands_while_the_subject_is_off_the_mouthpiece():
    t = np.arange(45 * 4000) / 4000
    rng = np.random.default_rng(1)
    tone = np.sin(2 * np.pi * (430 * t + 3 * np.sin(2 * t))) * (t % 3 < 1)
    chest = np.convolve(rng.normal(size=t.size), np.hanning(6), "same") + 2 * tone
    flow = 0.4 * np.sin(np.pi * t / 1.5) * (t < 21) + rng.normal(0, 0.003, t.size)
    actions = [Action(10, "start_trial"), Action(21, "cancel_trial")]
    events = run_with_handovers(
        [FLOW, sc.Channel("chest", "sound")], np.c_[flow, chest], 4000, actions=actions, **QUICK
    )
    assert standbys(events) == [("started", 21)]
    assert story(events, "wheeze", "apnoea") == [("wheeze", "raised", between(10, 21))]


def test_the_operator_can_widen_a_standby_and_narrow_it_again():
    events = run_with_a_belt([(38, "standby", "mouthpiece"), (62, "standby"), (70, "standby", "mouthpiece")])
    assert [each.scope for each in only(sc.Standby, events)] == 2 * ["mouthpiece"] + 2 * ["all"] + 2 * ["mouthpiece"]
    assert cleared(events) == [("flow", 38), ("belt", 62)]
    assert raised(events)[2:] == [("limit", between(86, 89)), ("limit", between(120, 132))]


def test_breaths_on_a_belt_do_not_show_that_the_subject_is_back():
    events = run_with_a_belt([(38, "standby", "mouthpiece"), (125, "start_trial")], breaths={"channel": "belt"})
    assert standbys(events) == [("started", 38), ("ended", 125)]


def test_the_channels_of_the_mouthpiece_go_by_kind_and_name_unless_they_are_set():
    worn = [BELT, sc.Channel("Thorax", "volume", "L"), sc.Channel("Pes", "pressure"), sc.Channel("left", "sound")]
    channels = [FLOW, PRESSURE, sc.Channel("volume", "volume", "L"), *worn]
    assert mouthpiece_channels(channels, None) == ("flow", "pressure", "volume")
    assert mouthpiece_channels(channels, ["pressure", "sound"]) == ("pressure", "left")
    with pytest.raises(sc.InputError, match=r"alarms\.mouthpiece: 'flwo'"):
        mouthpiece_channels(channels, ["flwo"])
