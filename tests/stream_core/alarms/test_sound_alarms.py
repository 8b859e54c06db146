"""Wheezes and crackles are looked for by default, and their alarms name them."""

import numpy as np
import pytest

import stream_core as sc
from drivers.simulator.patient import simulate
from stream_core.events import Action
from tests.support import voices
from tests.support.engine import only, physical, run_samples
from tests.support.handover import between, run_with_handovers, story

CHEST = sc.Channel("chest", "sound")
QUICK = {"sound": {"hop_s": 1.024}}


@pytest.fixture(scope="module")
def wheezy():
    """Breath noise for 90 s, with a tone in each breath from 18 to 48 s."""
    t = np.arange(90 * 4000) / 4000
    noise = np.convolve(np.random.default_rng(1).normal(size=t.size), np.hanning(6), "same")
    tone = np.sin(2 * np.pi * (430 * t + 3 * np.sin(2 * t))) * (t % 3 < 1) * (t > 18) * (t < 48)
    return noise + 2 * tone


@pytest.mark.parametrize("handovers", [(), (36, (42, 1))], ids=["plain", "with Record and a restart"])
def test_a_wheeze_raises_one_alarm_that_ends_with_it(wheezy, handovers):
    events = run_with_handovers([CHEST], wheezy, 4000, handovers, **QUICK)
    assert story(events, "wheeze", "crackles") == [("wheeze", "raised", 30), ("wheeze", "cleared", between(77, 86))]
    assert "wheeze near 4" in only(sc.Alarm, events)[0].message


def test_standby_and_the_setting_each_silence_it(wheezy):
    resting = run_with_handovers([CHEST], wheezy[: 40 * 4000], 4000, actions=[Action(10, "standby")], **QUICK)
    assert {each.method for each in only(sc.Measure, resting)} == {"tones", "crackles"}
    off = run_samples([CHEST], wheezy[: 40 * 4000], 4000, alarms={"lung_sounds": False}, **QUICK)
    assert not only(sc.Measure, off)
    off += run_samples([CHEST], wheezy[: 40 * 4000], 4000, alarms={"sensitivity": "off"}, **QUICK)
    assert not only(sc.Alarm, resting + off)


def test_a_detector_that_is_asked_for_runs_once(wheezy):
    events = run_samples([CHEST], wheezy[: 12 * 4000], 4000, sound={"measures": ["tones"], "measure_window_s": 4})
    assert [(each.method, each.t) for each in only(sc.Measure, events) if each.t == 12] == [
        ("tones", 12),
        ("crackles", 12),
    ]


@pytest.mark.parametrize(("scenario", "codes"), [("healthy", []), ("restrictive", ["crackles"])])
def test_the_simulated_patients_crackles(scenario, codes):
    sounds = physical(simulate(scenario, 1, 30, ["sound"]))
    channels = [sc.Channel(name, "sound") for name in sounds]
    events = run_samples(channels, np.column_stack(list(sounds.values())), 8000, **QUICK)
    assert [alarm.code for alarm in only(sc.Alarm, events)] == codes


def talking(rng, seconds, start, end):
    sound = voices.breath_noise(rng, seconds)
    sound[start * 4000 : end * 4000] += 1.5 * voices.talk(rng, end - start)
    return sound


@pytest.mark.parametrize("handovers", [(), (50,)], ids=["plain", "with Record"])
def test_long_talk_raises_no_alarm_but_that_the_channel_is_unwatched(rng, handovers):
    sound = talking(rng, 130, 31, 85)
    events = run_with_handovers([CHEST], sound, 4000, handovers, alarms={"baseline_s": 20}, **QUICK)
    assert story(events) == [("unwatched", "raised", between(42, 70)), ("unwatched", "cleared", between(95, 130))]
    assert "speech, crying or coughs" in only(sc.Alarm, events)[0].message


def test_talk_stays_out_of_the_baseline_at_any_frame_size(rng):
    sound = talking(rng, 70, 19, 37)
    tables = {"alarms": {"baseline_s": 20}, **QUICK}
    small, large = (run_samples([CHEST], sound, 4000, chunk, **tables) for chunk in (1777, None))
    assert small == large
    (quiet,) = only(sc.Baseline, run_samples([CHEST], voices.breath_noise(rng, 30), 4000, **tables))
    learnt = only(sc.Baseline, large)[-1]
    assert learnt.t > 40
    for name, (centre, spread) in quiet.features.items():
        assert learnt.features[name] == pytest.approx((centre, spread), abs=spread)


def test_a_voice_that_other_microphones_recognise_is_no_wheeze_on_a_muffled_one(rng):
    # The third hears only a tone, as from one overtone of the voice.
    muffled = voices.breath_noise(rng, 20) + voices.wheeze(voices.times(20))
    channels = [sc.Channel(name, "sound") for name in "abc"]

    def alarms(*others):
        return story(run_samples(channels, np.column_stack((muffled, *others)), 4000, **QUICK), "wheeze")

    assert alarms(talking(rng, 20, 0, 20), talking(rng, 20, 0, 20)) == []
    assert alarms(talking(rng, 20, 0, 20), voices.breath_noise(rng, 20)) == [("wheeze", "raised", 12)]


def test_a_faint_wheeze_is_judged_against_a_baseline_that_outlives_a_restart_but_not_learning_again(rng):
    t = voices.times(60)
    # A fifth of a second in every 6 s is below the fixed level.
    sound = voices.breath_noise(rng, 60) + 3 * voices.wheeze(t) * (abs(t % 6 - 0.5) < 0.1) * (t > 36)
    tables = {"alarms": {"baseline_s": 20}, **QUICK}
    restarted = run_with_handovers([CHEST], sound, 4000, [(29, 1)], **tables)
    assert story(restarted, "wheeze") == [("wheeze", "raised", 48)]
    relearnt = run_with_handovers([CHEST], sound, 4000, actions=[Action(37, "learn_baseline")], **tables)
    assert story(relearnt, "wheeze") == []


def test_a_dead_microphone_does_not_hold_up_the_alarm_of_another(wheezy):
    streams = [sc.Stream(name, 4000, (sc.Channel(name, "sound"),)) for name in ("alive", "dead")]
    engine = sc.Engine(streams, sc.Settings.from_tables(QUICK))
    events = engine.push([sc.Frame(streams[0], 0, wheezy[: 35 * 4000, None])])
    assert story(events, "wheeze") == [("wheeze", "raised", 30)]


@pytest.mark.parametrize(("seconds", "windows"), [(9, [(6, 6), (9, 3)]), (6.75, [(6, 6), (6.75, 2)]), (6, [(6, 6)])])
def test_the_end_of_a_recording_is_searched(rng, seconds, windows):
    t = voices.times(seconds)
    sound = voices.breath_noise(rng, seconds) + 2 * voices.wheeze(t) * (t > 6)
    events = run_samples([CHEST], sound, 4000, **QUICK)
    found = [each for each in only(sc.Measure, events) if each.method == "tones"]
    assert [(each.t, each.duration) for each in found] == windows
    assert [(each.values["tone_share"] > 0.2, each.flags) for each in found] == [(False, ()), (True, ())][: len(found)]
