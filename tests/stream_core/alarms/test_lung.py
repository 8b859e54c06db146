"""Alarms for a change of the lung: shifts of impedance, and limits on impedance and on blows."""

import numpy as np
import pytest

import stream_core as sc
from stream_core.events import Action
from stream_core.settings.analysis import LearntSettings
from tests.support import blows
from tests.support.engine import only, run_samples
from tests.support.handover import between, run_with_handovers, story
from tests.support.oscillated import CHANNELS, at_the_mouth, tidal, wandering, with_coughs_and_swallows

RATE = 64
QUICK = {"breaths": {"scaling": False}, "all": {"hop_s": 4}}


def subject(seconds, resistance=((0, 0.3),), elastance=((0, 8.0),), on=None, tones=(5, 11, 19)):
    """Mechanics are steps of (time, value). The subject breathes through the tones in the spans `on`, or always."""
    rng = np.random.default_rng(1)
    t = np.arange(seconds * RATE) / RATE
    r, e = (
        np.select([t >= at for at, _ in steps[::-1]], [v for _, v in steps[::-1]]) for steps in (resistance, elastance)
    )
    is_on = np.any([(start <= t) & (t < end) for start, end in on or [(0, seconds)]], axis=0)
    return at_the_mouth(rng, is_on * tidal(rng, seconds, RATE), RATE, tones, r, is_on, e)


def run(samples, actions=(), handovers=(), gaps=(), **alarms):
    actions = [each if isinstance(each, Action) else Action(*each) for each in actions]
    return run_with_handovers(CHANNELS, samples, RATE, handovers, gaps, actions, alarms=alarms, **QUICK)


def lung_story(events):
    return [(a.state, a.t) for a in only(sc.Alarm, events) if a.id.startswith(("shift:impedance", "limit"))]


def first_message(events):
    return next(alarm.message for alarm in only(sc.Alarm, events) if alarm.category == "physiological")


@pytest.mark.parametrize(
    ("handovers", "gaps"), [((), ()), ((30, 110, (150, 2)), ((80, 1),))], ids=["plain", "Record, a restart and a gap"]
)
def test_a_rise_of_resistance_by_40_percent_alarms_once_and_clears_when_it_is_over(handovers, gaps):
    events = run(subject(230, [(0, 0.3), (100, 0.42), (180, 0.3)]), (), handovers, gaps)
    assert lung_story(events) == [("raised", between(110, 145)), ("cleared", between(190, 225))]
    assert first_message(events).startswith("flow: resistance at 5 Hz 0.30 → 0.4")


def test_a_further_rise_alarms_again_and_a_fall_of_reactance_is_named():
    events = run(subject(240, [(0, 0.3), (80, 0.42), (180, 0.7)]))
    assert [t for state, t in lung_story(events) if state == "raised"] == [between(90, 125), between(190, 225)]
    assert "reactance at 5 Hz -0.23 → -0.4" in first_message(run(subject(130, elastance=[(0, 8), (80, 16)])))


def test_without_a_tone_at_5_hz_the_lowest_is_watched():
    assert "resistance at 8 Hz" in first_message(run(subject(130, [(0, 0.3), (80, 0.5)], tones=(8,))))


def test_wandering_coughs_and_swallows_raise_nothing_at_any_frame_size():
    rng = np.random.default_rng(2)
    breathing, resistance = with_coughs_and_swallows(
        rng, tidal(rng, 300, RATE), 0.3 * wandering(rng, 300, RATE), RATE, 40
    )
    samples = at_the_mouth(rng, breathing, RATE, resistance=resistance)
    whole, cut = (run_samples(CHANNELS, samples, RATE, chunk, **QUICK) for chunk in (None, 77))
    assert whole == cut
    assert not lung_story(whole)
    assert only(sc.Baseline, whole, "lung_impedance")[-1].features["r5"][0] == pytest.approx(0.3, rel=0.12)


TRIALS = [(0, 36), (70, 106), (140, 176)]
STARTS = [(start, "start_trial", "before") for start, _ in TRIALS]


def test_from_trial_to_trial_the_alarm_stands_until_a_trial_is_as_usual_again():
    events = run(subject(190, [(0, 0.3), (60, 0.42), (130, 0.3)], on=TRIALS), STARTS)
    assert lung_story(events) == [("raised", between(80, 106)), ("cleared", between(150, 176))]


RESUMED_REJECT = Action(110, "reject_trial", "973.000", offset_s=900.0)


@pytest.mark.parametrize(
    "action", [(110, "reject_trial", "73.000"), RESUMED_REJECT, (110, "learn_baseline"), (110, "standby")]
)
def test_the_operator_ends_it_by_rejecting_the_trial_learning_again_or_a_full_standby(action):
    events = run(subject(120, [(0, 0.3), (60, 0.5)], on=TRIALS), [*STARTS, action])
    assert lung_story(events) == [("raised", between(80, 106)), ("cleared", 110)]


@pytest.mark.parametrize(("after", "drug", "alarms"), [(0.3, False, True), (0.3, True, False), (0.9, True, True)])
def test_after_a_bronchodilator_only_a_fall_is_expected(after, drug, alarms):
    events = run(subject(130, [(0, 0.6), (80, after)]), [(75, "bronchodilator")] * drug)
    assert bool(lung_story(events)) == alarms


def test_an_open_mouthpiece_under_the_tones_is_no_change_of_the_lung():
    rng = np.random.default_rng(3)
    is_away = (np.arange(200 * RATE) // (40 * RATE)) % 2 == 0
    samples = at_the_mouth(rng, ~is_away * tidal(rng, 200, RATE), RATE, resistance=np.where(is_away, 0.1, 0.3))
    events = run(samples, baseline_s=20)
    assert not lung_story(events)
    assert only(sc.Baseline, events, "lung_impedance")[-1].features["r5"][0] == pytest.approx(0.3, rel=0.05)


def test_a_stored_baseline_is_watched_against_from_the_start():
    learnt = LearntSettings()
    for event in run(subject(80)):
        learnt.take(event)
    stream = sc.Stream("test", RATE, CHANNELS)
    engine = sc.Engine([stream], sc.Settings.from_tables(QUICK).holding(learnt))
    events = engine.push([sc.Frame(stream, 0, subject(40, [(0, 0.45)]))])
    assert lung_story(events) == [("raised", between(10, 40))]


@pytest.mark.parametrize(
    ("bound", "words"), [({"above": 0.4}, ", above 0.4 for 10 s"), ({"above_percent": 140}, "% of its baseline 0.30")]
)
def test_a_limit_on_r5_is_absolute_or_a_percentage_of_the_baseline(bound, words):
    samples = subject(170, [(0, 0.3), (80, 0.5), (130, 0.3)])
    events = run(samples, handovers=(120,), sensitivity="off", limit=[{"measure": "r5", **bound}])
    assert lung_story(events) == [("raised", between(90, 110)), ("cleared", between(140, 160))]
    assert words in first_message(events)


def test_a_limit_that_the_tones_cannot_serve_says_so():
    events = run(subject(50, tones=(8,)), limit=[{"measure": "r5", "above": 0.4}])
    assert story(events, "unjudged") == [("unjudged", "raised", between(30, 45))]


@pytest.mark.parametrize("bound", [{"below": 2.8}, {"below_percent": 80}])
def test_a_limit_on_fev1_stands_from_a_poor_blow_to_the_next_good_one(bound):
    parts = [np.r_[blows.tidal(3), blows.manoeuvre(blows.forced(fvc), fvc)] for fvc in (4.0, 3.9, 2.9, 3.9)]
    flow = np.r_[np.concatenate(parts), blows.tidal(3)]
    alarms = {"limit": [{"measure": "fev1_l", **bound}]}
    events = run_with_handovers(CHANNELS[:1], flow, 200, [53, 78], alarms=alarms, **QUICK)
    starts = [blow.t for blow in only(sc.Blow, events)]
    assert lung_story(events) == [("raised", between(starts[2], starts[2] + 15)), ("cleared", between(starts[3], 110))]


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ({"measure": "r5", "above_percent": 40}, "a rise of 40% is 140"),
        ({"measure": "fev1_l", "below_percent": -20}, "a fall of 20% is 80"),
        ({"measure": "hurst", "below_percent": 80}, "no baseline to take a percentage of"),
        ({"measure": "r5", "above": 1, "channel": "chest"}, "not measured on 'chest'"),
        ({"measure": "r55", "above": 1}, "r5"),
    ],
)
def test_a_limit_that_cannot_work_is_refused(limit, words):
    with pytest.raises(sc.InputError, match=words):
        run(subject(1), limit=[limit])
