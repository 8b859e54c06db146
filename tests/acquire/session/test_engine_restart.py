"""Alarms and commands across Record and the death of the engine."""

import json
import time

import numpy as np

import stream_core as sc
from acquire.analysis.engine_link import EngineLink
from acquire.batch.analyze import engine_events
from acquire.bus.messages import Command, EngineCommand, StateUpdate
from drivers import open_recording
from stream_core.engine.state import EngineState
from stream_core.events import Action
from stream_core.settings.analysis import LearntSettings
from tests.support.command import Running, fractalung, read_events, wait_for
from tests.support.devices import RAMP_SOURCE, Listener, SerialBoard, command
from tests.support.handover import between, story
from tests.support.needs import ROOT

SETTINGS = "[analysis.all]\nwindow_s = 1\nhop_s = 0.2\n[alarms]\napnoea_s = 5\nlatch = true\n"


def flow_lines(peak):
    def lines(first, stop):
        n = np.arange(first, stop)
        flow = peak * np.sin(n / 300) + 3 * np.sin(n * n)
        return b"".join(b"%d,%.2f,%.2f\n" % row for row in zip(n % 65536, 0.3 * flow, flow, strict=True))

    return lines


def of_types(events, *kinds):
    return [e for e in events if e["type"] in kinds and e.get("category") != "technical"]


def test_an_apnoea_outlives_a_restart_and_record_and_replays_as_it_was_seen(tmp_path):
    (tmp_path / "rig.toml").write_text(RAMP_SOURCE.format(port=tmp_path / "tty") + SETTINGS)
    with (
        SerialBoard(tmp_path / "tty", flow_lines(400)) as board,
        Running("run", "rig.toml", "--headless", "--no-record", "--events", "live.jsonl") as run,
        Listener(run.bus[0]) as bus,
    ):
        wait_for(lambda: len(bus.all(sc.Breath)) > 2, "breaths")
        board.encode = flow_lines(0)
        raised = bus.first(sc.Alarm, code="apnoea")
        command(run.bus[1], "start_trial")
        bus.first(Action, action="start_trial")
        run.child("engine").kill()
        command(run.bus[1], "acknowledge", text=raised.id)
        command(run.bus[1], "correct_subject", subject=sc.Subject("P9"))
        bus.first(Action, action="correct_subject")
        assert "Repeat it" in bus.first(sc.Alarm, code="trial").message
        bus.first(sc.Metric, time.monotonic())
        command(run.bus[1], "record")
        bus.first(Action, action="recording_started")
        since = time.monotonic()
        wait_for(lambda: len(bus.all(sc.Metric, since)) > 10, "metrics")
        assert [alarm.state for alarm in bus.all(sc.Alarm, code="apnoea")] == ["raised", "acknowledged"]
        board.encode = flow_lines(400)
        bus.first(sc.Alarm, id=raised.id, state="cleared")
        run.process.terminate()
        assert run.finish() == 0
    live = read_events(tmp_path / "live.jsonl")
    actions = [event["action"] for event in of_types(live, "action")]
    assert actions == ["start_trial", "cancel_trial", "acknowledge", "correct_subject", "recording_started"]

    (path,) = (tmp_path / "recordings").glob("*.mcap")
    fractalung("replay", path, "--headless", "--speed", "max", "--events", "again.jsonl")
    again, recorded = read_events(tmp_path / "again.jsonl"), live[live.index(of_types(live, "action")[-1]) :]
    assert of_types(again, "alarm") == of_types(live, "alarm")
    assert of_types(again, "metric", "breath", "pause") == of_types(recorded, "metric", "breath", "pause")
    recording = open_recording(path)
    assert (recording.notices, recording.alarms[0]) == ((), raised)
    assert raised.id in json.dumps(json.loads(fractalung("analyze", path, "--json").stdout))


def test_what_a_dying_engine_had_decided_is_announced_and_not_done_again():
    sent, told = [], []
    link = EngineLink(LearntSettings(), None, sent.append, lambda *words: told.append(words[2]))
    for verb in ("learn_baseline", "start_trial", "bronchodilator"):
        link.take(Command(verb), 0, 0)
    done = Action(1, "learn_baseline")
    link.take(StateUpdate(EngineState(), 1, events=(done,)), 1, 1)
    sent.clear()
    link.prepare_successor(60, 60)
    link.poll(61, 61)
    assert sent == [done, EngineCommand(1, 61, Command("bronchodilator"), is_repeat=True)]
    assert told == ["start_trial was not carried out, since the engine did not answer. Give it again."]


def test_a_stored_recording_that_begins_in_a_pause_goes_on_counting_it():
    """It is simulated. Inspirations stop at 238 s and return at 272 s; the file begins at 254 s."""
    recording = open_recording(ROOT / "tests" / "fixtures" / "simulated_v1_with_state.mcap")
    events = list(engine_events(recording, sc.Engine(recording.streams, recording.settings), lambda _: None))
    assert story(events, "limit", "apnoea") == [
        ("limit", "raised", between(244, 253)),
        ("limit", "acknowledged", 253),
        ("apnoea", "raised", between(257, 259)),
        ("apnoea", "cleared", between(272, 277)),
        ("limit", "cleared", between(276, 290)),
    ]
