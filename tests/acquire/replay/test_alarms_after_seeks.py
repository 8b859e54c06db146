"""Whatever the seeks, the alarms at a place are those of an unbroken replay, or are said not to be known."""

import random
import time

import msgspec
import numpy as np
import pytest

from acquire.replay import player
from drivers import open_recording
from drivers.pacing import Pacer
from monitor.dashboard import state as dashboard_state
from monitor.dashboard.panels.details import DetailPanel
from monitor.dashboard.panels.spectra import SpectrumPanel
from stream_core import Settings
from stream_core.events import Action, Alarm, Marker
from tests.support.needs import real_files
from tests.support.patients import RATE, Patient
from tests.support.recordings import VERSION_1, write_recording
from tests.support.replaying import Replay, unbroken


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(Pacer, "due", lambda *_: 0.0)
    monkeypatch.setattr(player, "_BATCH_PERIOD_S", 3.7)
    monkeypatch.setattr(dashboard_state, "_REPORT_WAITS_S", 0)


@pytest.fixture
def night(tmp_path):
    """Usual breaths, an apnoea with a heartbeat in it, a gap at 240 to 300 s, and then fast shallow breaths."""
    patient = Patient(1)
    parts = patient.breaths(20), patient.still(50, heart_per_min=70), patient.breaths(40), patient.breaths(90, 0.3, 36)
    flow = patient.flow(*parts)
    times = np.arange(flow.size) / RATE
    times[240 * RATE :] += 60
    path = tmp_path / "night.csv"
    np.savetxt(path, np.c_[times, flow], "%.4f", ",", header="Time (s),Flow (L/s)", comments="")
    return path


def seek(replay, t):
    """Seek, and wait until the page has moved."""
    resets = replay.state.resets
    replay.command("seek", t)
    while replay.state.resets == resets:
        yield


def settle(replay):
    while replay.page()["seek_words"]:
        yield


def check_against_unbroken(replay, operator):
    """Run the `operator`, and compare every page and report on the way. Returns the alarms that pages showed."""
    pages = []
    published = []

    def watching():
        for _ in operator:
            page = replay.page()
            summary = replay.state.summary
            noted = {*summary.alarms, *summary.pauses, *summary.gaps}
            if page["seek_words"]:
                assert not page["status"].alarms
                assert not page["alarms"]
            elif replay.state.seeks.standing_alarms is not None and replay.state.phase(0) != "ended":
                pages.append((replay.state.analysed_t, set(page["status"].alarms), noted | set(page["alarms"])))
            yield
        # Stopping ends the data early, which gives events of its own.
        published.extend(replay.published)

    replay.run(watching())
    events, standing = unbroken(replay.recording, replay.settings, [t for t, _, _ in pages])
    true = set(map(msgspec.json.encode, events))
    for t, alarms, noted in pages:
        assert alarms == standing[t], f"at {t} s"
        assert set(map(msgspec.json.encode, noted)) <= true, f"at {t} s"
    for event in published:
        is_seek = isinstance(event, Action) and event.action == "seek"
        if not (is_seek or (isinstance(event, Alarm) and event.message.endswith("afresh)"))):
            assert msgspec.json.encode(event) in true
    return {alarm.code for _, alarms, _ in pages for alarm in alarms}


def wander(replay, chance, seeks, finally_to):
    """Seek anywhere, mostly after the engine has caught up, but sometimes before. Then visit some given times."""
    recording = replay.recording
    for _ in range(seeks):
        anywhere = chance.uniform(recording.start, recording.end)
        nearby = max(0.0, replay.state.t + chance.uniform(-20, 40))
        yield from seek(replay, chance.choice([anywhere, anywhere, anywhere, nearby, nearby, 0.0, recording.end]))
        if chance.random() < 0.8:
            yield from settle(replay)
        for _ in range(chance.randrange(25)):
            yield
    for t in finally_to:
        yield from seek(replay, t)
        yield from settle(replay)
        yield


@pytest.mark.parametrize("seed", [0, 1])
def test_alarms_are_those_of_an_unbroken_replay_whatever_the_seeks(night, seed):
    chance = random.Random(seed)
    limit = {"measure": "tidal_volume_l", "below": 0.3, "latch": True}
    settings = Settings.from_tables({"alarms": {"limit": [limit], "latch": seed == 1}})
    replay = Replay(night, settings, idle_turns=lambda: chance.choice([0, 1, 1, 3]))
    shown = check_against_unbroken(replay, wander(replay, chance, seeks=8, finally_to=[370, 115]))
    assert replay.previews
    assert shown >= {"apnoea", "limit"}


def test_so_they_are_in_a_recording_with_a_state_and_actions():
    chance = random.Random(3)
    replay = Replay(VERSION_1)
    check_against_unbroken(replay, wander(replay, chance, seeks=3, finally_to=[21]))
    assert replay.previews


def test_so_they_are_with_a_limit_on_a_further_method(night):
    limit = {"measure": "box_dimension", "above": 1.0}
    tables = {"flow": {"measures": ["box"], "measure_hop_s": 8}, "alarms": {"limit": [limit]}}
    replay = Replay(night, Settings.from_tables(tables))

    def operator():
        for t in (70, 5):
            yield from seek(replay, t)
            yield from settle(replay)
            while replay.state.t < t + 45:
                yield

    assert "limit" in check_against_unbroken(replay, operator())


def test_a_paused_seek_shows_the_alarm_and_what_came_before_it(night, tmp_path):
    path = write_recording(tmp_path / "night.mcap", open_recording(night), [Marker(30.0, "lay down")])
    turns = [0]
    replay = Replay(path, idle_turns=lambda: turns[0])

    def operator():
        replay.command("pause")
        yield from seek(replay, 120)
        while replay.state.analysed_t < 120:
            yield
        page = replay.page()
        assert page["seek_words"].startswith("Alarms are not known here")
        assert [marker.text for marker in page["markers"]] == ["lay down"]
        with replay.state.lock:
            assert "cover only 2:00 to 2:00" in replay.state.report()

        turns[0] = 1
        yield from settle(replay)
        assert [alarm.code for alarm in replay.page()["status"].alarms] == ["apnoea"]
        with replay.state.lock:
            report = replay.state.report()
        assert "cover only 1:42 to 2:00" in report
        assert "apnoea, no breath" in report

        yield from seek(replay, 340)
        yield from settle(replay)
        page = replay.page()
        assert [(gap.t, gap.duration) for gap in page["gaps"]] == [(240, 60)]
        assert replay.state.panel(DetailPanel)._variability.values["breaths"] > 30
        assert ("apnoea", "cleared") in [(alarm.code, alarm.state) for alarm in page["alarms"]]

    replay.run(operator())


def test_on_pause_the_spectra_are_of_the_same_moment_as_the_numbers(night):
    replay = Replay(night)

    def operator():
        while replay.state.t < 40:
            yield
        replay.command("pause")
        deadline = time.monotonic() + 10
        while [each.t for each in replay.state.panel(SpectrumPanel).pictures.values()] != [replay.page()["metric"].t]:
            assert time.monotonic() < deadline
            yield

    replay.run(operator())


def test_a_real_night_keeps_its_alarms_after_a_visit_to_its_other_end(monkeypatch):
    monkeypatch.setattr(player, "_BATCH_PERIOD_S", 30)
    (path,) = real_files("cpap_resmed/20250110_*_BRP.edf")
    replay = Replay(path, idle_turns=lambda: 5)

    def operator():
        yield from seek(replay, 4330)
        yield from settle(replay)
        while replay.state.t < 4400:
            yield
        yield from seek(replay, 0)
        while replay.state.t < 4400:
            yield

    assert check_against_unbroken(replay, operator())
