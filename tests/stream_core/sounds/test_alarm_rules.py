import msgspec
import pytest

import stream_core as sc
from stream_core.settings.alarms import AlarmSettings
from stream_core.sounds.alarm_rules import Circumstances, CrackleRule, SoundRuleState, WheezeRule

BASELINE = [0] * 10


def tones(t, share, flags=(), duration=6, tone_s=0.5, **more):
    values = {"tone_share": share, "tone_pitch_hz": 410 if share else None, "tone_s": tone_s if share else None}
    return sc.Measure(t, "chest", "tones", duration, values | more, flags)


def standing(rule, measures, circumstances=None):
    return [each.t for each in measures if rule.take(each, circumstances)]


def in_a_row(shares, **more):
    return [tones(6 * n, share, **more) for n, share in enumerate(shares, 1)]


def test_a_wheeze_from_the_start_raises_after_two_windows_and_clears_after_30_quiet_seconds():
    rule = WheezeRule()
    assert standing(rule, in_a_row([0.3, 0.3])) == [12]
    assert rule.state.complaint.startswith("wheeze near 410 Hz in 30% of the last 12 s. ")
    assert standing(WheezeRule(), in_a_row([0.3, 0.3, 0, 0, 0.06, 0, 0, 0, 0, 0, 0])) == list(range(12, 60, 6))


def test_a_faint_wheeze_counts_against_the_subjects_own_baseline():
    rule = WheezeRule()
    assert standing(rule, in_a_row([*BASELINE, 0.04, 0.04])) == [72]
    assert "in 4% of the last 12 s, against 0% in the baseline" in rule.state.complaint
    assert standing(WheezeRule(), in_a_row([0.04] * 50)) == []


def test_a_wheeze_in_every_third_breath_adds_up_and_keeps_its_alarm():
    assert standing(WheezeRule(), in_a_row(BASELINE + [0.08, 0] * 5)) == list(range(78, 126, 6))


@pytest.mark.parametrize("before", [[], BASELINE])
def test_one_window_alone_raises_nothing(before):
    assert standing(WheezeRule(), in_a_row([*before, 0.9, 0, 0])) == []


def test_a_window_that_comes_twice_counts_once():
    assert standing(WheezeRule(), [tones(6, 0.9)] * 2) == []


def test_a_higher_sensitivity_raises_sooner():
    measures = in_a_row(BASELINE + [0.02] * 6 + [0.1] * 3)
    rules = (WheezeRule(settings=AlarmSettings(sensitivity=level)) for level in ("high", "medium", "low"))
    assert [standing(rule, measures)[0] for rule in rules] == [72, 84, 108]


def test_overlapping_windows_raise_no_sooner():
    assert standing(WheezeRule(), [tones(t, 0.4, duration=6) for t in range(6, 10)]) == [8, 9]


def test_time_that_cannot_be_judged_neither_raises_nor_clears():
    assert standing(WheezeRule(), [tones(6, 0.3), tones(100, 0.3), tones(106, 0.3, ("clipped",))]) == []
    flat = [tones(t, None, ("flat",)) for t in range(18, 90, 6)]
    talk = [tones(t, 0, ("voice",), voice_share=0.9) for t in range(90, 200, 6)]
    assert standing(WheezeRule(), [*in_a_row([0.3, 0.3]), *flat, *talk, tones(300, 0)])[-1] == 300


def test_a_wheeze_between_sentences_counts_and_long_talk_is_no_baseline():
    assert standing(WheezeRule(), in_a_row([0.2, 0.2], voice_share=0.4)) == [12]
    rule = WheezeRule()
    standing(rule, in_a_row([0.02] * 20, voice_share=0.7))
    assert rule.baseline is None


def test_a_machines_whine_is_no_wheeze_but_one_over_mains_hum_is():
    whine = [tones(6, 0.8), tones(12, 1, ("hum",), tone_s=5.95), tones(18, 0.5)]
    assert standing(WheezeRule(), whine) == []
    assert standing(WheezeRule(), [tones(t, 0.3, ("hum",)) for t in (6, 12)]) == [12]


def test_tones_count_more_in_one_phase_and_in_slow_breaths_and_less_in_pauses():
    def raised(inward, outward, breath_s):
        measures = in_a_row(BASELINE + [0.013] * 40, tone_inspiratory_share=inward, tone_expiratory_share=outward)
        return standing(WheezeRule(), measures, Circumstances(breath_s=breath_s))[0]

    assert raised(0, 1, 4) < raised(0.5, 0.5, 10) < raised(0.5, 0.5, 4) < raised(0, 0, 4)


def test_a_restart_anywhere_changes_nothing():
    measures = in_a_row([*BASELINE, 0.05, 0.05, 0, 0, 0, 0, 0, 0.3, 0.3])
    for cut in range(len(measures)):
        first = WheezeRule()
        times = standing(first, measures[:cut])
        second = WheezeRule(msgspec.json.decode(msgspec.json.encode(first.state), type=SoundRuleState))
        assert times + standing(second, measures[cut:]) == standing(WheezeRule(), measures)


def test_an_alarm_that_was_stored_before_rules_had_baselines_stands_until_it_is_quiet():
    stored = '{"complaint": "wheeze", "evidence": [[0, 0.2], [6, 0.2]], "judged_until": 0.0, "quiet_s": 12.0}'
    assert standing(WheezeRule(msgspec.json.decode(stored, type=SoundRuleState)), in_a_row([0] * 4)) == [6, 12]


def test_crackles_must_go_on_for_18_seconds_and_tones_do_not_count():
    rates = enumerate([9, 9, 0, 0, 4, 4, 4], 1)
    crackles = [sc.Measure(6 * n, "chest", "crackles", 6, {"crackles_per_s": v}, ("no_flow",)) for n, v in rates]
    rule = CrackleRule()
    assert standing(rule, [each for pair in zip(in_a_row([0.5] * 7), crackles, strict=True) for each in pair]) == [42]
    assert rule.state.complaint.startswith("crackles, 4.0 a second for 18 s")
