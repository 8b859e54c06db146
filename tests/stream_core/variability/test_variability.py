import msgspec
import numpy as np
import pytest
from MFDFA import MFDFA

import stream_core as sc
from monitor.report.variability import variability_section
from monitor.words.variability import status, verdict
from stream_core.events import Action
from stream_core.results.findings import Findings
from stream_core.results.summary import Summary
from stream_core.variability.processor import VariabilityProcessor
from tests.support.engine import only, run_samples
from tests.support.handover import run_with_handovers
from tests.support.real_breathing import FLOW
from tests.support.series import fractional_noise

RATE = 25
QUICK = {"breaths": {"scaling": False}, "flow": {"hop_s": 60}}


def flow_of(durations, volumes):
    phase = np.interp(np.arange(0, durations.sum(), 1 / RATE), [0, *durations.cumsum()], np.arange(durations.size + 1))
    return np.sin(2 * np.pi * phase) * (np.pi * volumes / durations)[phase.astype(int)]


def breaths_of(durations, start=0.0, flags=()):
    times = start + np.cumsum(durations) - durations
    values = ({"rate_per_min": 60 / each, "tidal_volume_l": each / 8} for each in durations)
    return [sc.Breath(t, float(d), v, flags, "flow") for t, d, v in zip(times.tolist(), durations, values, strict=True)]


def reactions(findings):
    processor = VariabilityProcessor("flow", True, None)
    return [event for each in findings for event in processor.react(each.t, each)]


def test_it_agrees_with_the_mfdfa_package_and_is_seeded(rng):
    x = 4 + 0.4 * fractional_noise(rng, 0.8, 700)
    found = sc.breath_variability(x)
    scales, peer = MFDFA(x, found.spectrum.scales, 2, np.array([-5.0, 2, 5]))
    assert found.spectrum.h[[0, 7, 10]] == pytest.approx(np.polyfit(np.log(scales), np.log(peer), 1)[0], abs=1e-8)
    again = sc.breath_variability(np.insert(x, 9, np.nan))
    assert (again.dfa, again.low, again.shuffled) == (found.dfa, found.low, found.shuffled)


@pytest.mark.parametrize("true", [0.5, 0.85])
def test_the_interval_covers_and_the_control_tells_memory_from_chance(rng, true):
    found = [sc.breath_variability(4 + 0.4 * fractional_noise(rng, true, 400)) for _ in range(60)]
    assert np.mean([each.low < true < each.high for each in found]) > 0.85
    assert max(each.high - each.low for each in found) < 0.4
    assert np.mean([each.dfa > each.shuffled_high for each in found]) == pytest.approx(float(true > 0.5), abs=0.1)


def test_too_few_or_too_regular_breaths_have_no_exponent(rng):
    cases = [], rng.normal(4, 0.4, 255), np.full(300, 4.0), 4 + 0.04 * rng.integers(0, 2, 300)
    found = [sc.breath_variability(x) for x in cases]
    assert [each.flags for each in found] == [("too_short",)] * 2 + [("regular",)] * 2
    assert all(np.isnan(each.dfa) for each in found)


def test_from_flow_it_counts_down_and_goes_on_through_record_a_restart_and_a_gap(rng):
    durations, volumes = 2 + 0.2 * fractional_noise(rng, 0.9, 420), rng.normal(0.5, 0.06, 420)
    flow = flow_of(durations, volumes)
    events = run_samples([FLOW], flow, RATE, **QUICK)
    rolling = only(sc.Variability, events)
    assert [each.values["breaths_needed"] for each in rolling[:256]] == list(range(255, -1, -1))
    assert status(rolling[199].values, ()) == "56 more breaths are needed (200 so far)."
    assert rolling[254].values["interval_dfa"] is None
    last = rolling[-1].values
    assert last["interval_dfa"] == pytest.approx(sc.breath_variability(durations[1:417]).dfa, abs=0.06)
    assert [verdict(last, name) for name in ("interval", "volume")] == ["memory", "like random order"]

    broken = only(sc.Variability, run_with_handovers([FLOW], flow, RATE, [200, (400, 3)], [(600, 9)], **QUICK))
    needed = [each.values["breaths_needed"] for each in broken]
    assert needed == sorted(needed, reverse=True)
    assert broken[-1].values["breaks"] >= 2
    assert broken[-1].values["interval_dfa"] == pytest.approx(last["interval_dfa"], abs=0.1)

    summary = Summary(1000)
    for event in events:
        summary.take(event)
    streams = (sc.Stream("s", RATE, (FLOW,)),)
    markup = variability_section(Findings(streams, sc.Settings(), sc.Engine(streams).describe(), summary, None))
    assert all(words in markup for words in ("<td>memory</td>", "DFA of volumes", "DFA of the last 512 breaths"))


def test_pauses_and_flagged_breaths_are_left_out_but_slow_breathing_is_not(rng):
    durations = rng.normal(4, 0.4, 260)
    durations[[50, 90, 130, 170]] = 25
    breaths = breaths_of(durations)
    breaths[7] = msgspec.structs.replace(breaths[7], flags=("clipped",))
    last = reactions(breaths)[-1]
    assert [last.values[key] for key in ("breaths", "left_out", "volume_breaths")] == [256, 4, 259]
    assert last.values["interval_dfa"] == sc.breath_variability(durations[durations < 25]).dfa
    assert reactions(breaths_of(rng.normal(11, 1, 256)))[-1].values["breaths"] == 256
    assert reactions(breaths_of(durations, flags=("gap",)))[-1].values["breaths"] == 0


def test_another_subject_or_a_long_break_starts_it_again(rng):
    first = [Action(0, "subject", "A"), *breaths_of(rng.normal(4, 0.4, 260))]
    for between, start, counted in (([Action(1100, "subject", "B")], 1101, 3), ([], 1500, 3)):
        assert reactions([*first, *between, *breaths_of(np.full(3, 4.0), start)])[-1].values["breaths"] == counted
    assert reactions([*first, Action(1100, "subject", "A")])[-1].values["breaths"] == 256
