"""What the engine's process makes of a blow that New subject cuts short."""

from types import SimpleNamespace

import numpy as np
import pytest

import stream_core as sc
from acquire.analysis.engine_analyst import EngineAnalyst
from acquire.analysis.job import Job
from acquire.batch.analyze import analyze_recording
from acquire.bus.messages import ENGINE, Batch, Command, EngineCommand, VisitChange
from drivers import open_recording
from drivers.formats.mcap.schema import RecordingHeader
from drivers.formats.mcap.writing import RecordingWriter
from drivers.visit import Visit
from stream_core.events import Action, Blow
from stream_core.settings.analysis import LearntSettings
from tests.support.blows import manoeuvre, tidal

STREAM = sc.Stream("mouth", 200.0, (sc.Channel("flow", "flow", "L/s"),))


@pytest.mark.parametrize("is_asked_for", [False, True])
def test_a_blow_cut_short_by_new_subject_is_no_result_live_or_later(tmp_path, is_asked_for):
    sent = []
    bus = SimpleNamespace(send=lambda *messages: sent.extend(messages), confirm=lambda *_: None, malformed=0)
    job = Job(ENGINE, None, (STREAM,), sc.Settings(), {}, None, True, LearntSettings(), None, False, 0, 0.0)
    analyst = EngineAnalyst(job, SimpleNamespace(bus=bus, other_is_behind=False))
    whole = sc.Frame(STREAM, 0, np.r_[tidal(4), manoeuvre(), tidal(3)][:, None])
    cut = sc.Frame(STREAM, whole.end, manoeuvre()[:700, None])
    commands = [Command("start_trial", text="spirometry:"), Command("cancel_trial")] if is_asked_for else []
    for number, frame in enumerate((whole, cut), 1):
        analyst.take(frame)
        analyst.take(Batch(STREAM.source, number, frame.end_time))
        if commands:
            analyst.take(EngineCommand(number, frame.end_time, commands[number - 1]))
    visit = Visit.new(sc.Subject("B"))
    analyst.take(EngineCommand(len(commands) + 1, cut.end_time, Command("subject"), VisitChange(1, visit)))
    (live,) = [each for each in sent if isinstance(each, Blow)]
    assert live.values["fvc_l"] == pytest.approx(4, rel=0.02)

    header = RecordingHeader(software="test", started=visit.began, streams=(STREAM,), settings=sc.Settings())
    writer = RecordingWriter(tmp_path / "a.mcap", header)
    writer.add_frame(whole)
    writer.add_frame(cut)
    for event in sent:
        if isinstance(event, Action) and event.action != "subject":
            writer.add_event(event)
    writer.finish()
    again = []
    analyze_recording(open_recording(writer.path), sc.Settings(), None, on_event=again.append)
    assert [each.t for each in again if isinstance(each, Blow)] == [live.t]
