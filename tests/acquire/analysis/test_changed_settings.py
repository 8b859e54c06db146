"""A change of settings in a running session is recorded, and a replay and `analyze` give the same events."""

from datetime import UTC, datetime
from types import SimpleNamespace

import msgspec
import numpy as np
import pytest

import stream_core as sc
from acquire.analysis.engine_analyst import EngineAnalyst
from acquire.analysis.job import Job
from acquire.analysis.methods_analyst import MethodsAnalyst
from acquire.batch.analyze import engine_events
from acquire.batch.assignments import assigned
from acquire.bus import wire
from acquire.bus.messages import ENGINE, Batch, Command, EngineCommand, RestartAnalysis, StateUpdate
from drivers.formats.mcap.schema import RecordingHeader
from drivers.formats.mcap.writing import RecordingWriter
from drivers.formats.opening import open_recording
from stream_core.events import Action, Baseline, ChangedSetting, Event, Measure
from stream_core.settings.adjustable import changes_to
from stream_core.settings.analysis import LearntSettings
from tests.support.bench import Bench
from tests.support.engine import only
from tests.support.replaying import Replay

CHEST = sc.Stream("card", 1000.0, (sc.Channel("chest", "sound"),), "card")
BELT = sc.Stream("board", 500.0, (sc.Channel("belt", "other"),), "board")
ALWAYS = {"measure": "hurst", "channel": "chest", "above": -1.0, "for_s": 0.0, "priority": "medium", "latch": False}
ALSO = ALWAYS | {"above": -2.0, "priority": "low"}
SETTINGS = sc.Settings.from_tables(
    {
        "all": {"window_s": 2, "hop_s": 0.5},
        "belt": {"window_s": 1.5, "max_scale_s": 0.1, "min_scale_s": 0.02},
        "chest": {"measures": ["crossover"]},
        "alarms": {"baseline_s": 10, "limit": [ALWAYS, ALSO]},
    }
)
METHODS = sc.Engine([CHEST, BELT], SETTINGS).describe().methods


class Session:
    """Both analysis processes, on two devices of which one is always 0.3 s late. It records as the recorder does."""

    def __init__(self, path):
        self.path = path
        self.events = []
        self.t = 0
        self.commands = 0
        self.malformed = 0
        self.settings = SETTINGS
        self.rng = np.random.default_rng(5)
        self.job = Job(ENGINE, None, (CHEST, BELT), SETTINGS, METHODS, None, False, LearntSettings(), None, False, 0, 0)
        self.inbox = SimpleNamespace(bus=self, other_is_behind=False, held=[], show_life=lambda: None)
        self.analysts = [EngineAnalyst(self.job, self.inbox), MethodsAnalyst(self.job, self.inbox)]
        header = RecordingHeader(
            software="test", started=datetime(2026, 3, 4, tzinfo=UTC), streams=(CHEST, BELT), settings=SETTINGS
        )
        self.writer = RecordingWriter(path, header)

    def send(self, *messages):
        for message in (wire.decode(wire.encode(each)) for each in messages):
            if isinstance(message, Event):
                self.events.append(message)
                self.writer.add_event(message)
            elif isinstance(message, StateUpdate):
                learnt = message.learnt or self.job.learnt
                self.job = msgspec.structs.replace(self.job, state=message.state, learnt=learnt)

    def confirm(self, name, batch):
        pass

    def tell(self, message):
        for analyst in self.analysts:
            analyst.take(message)

    def play(self, seconds):
        for _ in range(10 * seconds):
            for stream, tenth in ((CHEST, self.t), (BELT, self.t - 3)):
                count = round(stream.rate / 10)
                if tenth >= 0:
                    frame = sc.Frame(stream, tenth * count, self.rng.normal(size=(count, 1)))
                    self.writer.add_frame(frame)
                    self.tell(frame)
                    self.tell(Batch(stream.source, tenth, frame.end_time))
            self.t += 1

    def change(self, target, **values):
        changes = changes_to(self.settings, target, values)
        self.settings = self.settings.with_changes(changes)
        self.commands += 1
        self.tell(EngineCommand(self.commands, self.t / 10, Command("change_settings", changes=changes)))

    def end(self):
        self.tell(Batch("", 0, self.t / 10, last=True))
        self.writer.finish()
        return open_recording(self.path)


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    session = Session(tmp_path_factory.mktemp("changed") / "changed.mcap")
    session.play(24)
    session.change("alarms", limit=[ALSO])
    session.change("alarms", sensitivity="high")
    session.play(5)
    session.change("sound", window_s=3.0, max_scale_s=0.1)
    session.play(16)
    session.recording = session.end()
    return session


def analysed(recording, settings=None):
    return list(engine_events(recording, sc.Engine(recording.streams, settings or recording.settings), lambda _: None))


def in_any_order(events):
    """The order between two devices depends on when each delivers."""
    return sorted(msgspec.json.encode(event) for event in events)


def test_analyze_and_a_replay_give_the_events_that_were_seen(session):
    assert {type(event) for event in session.events} >= {sc.Metric, sc.Alarm, Action, Baseline, Measure}
    assert in_any_order(analysed(session.recording)) == in_any_order(session.events)

    replay = Replay(session.path)

    def watch():
        replay.command("speed", 0)
        while replay.state.phase(0.0) != "ended":
            yield

    replay.run(watch())
    assert in_any_order(replay.published) == in_any_order(session.events)
    assert replay.state.session.settings.scaling["sound"].window_s == 3


def test_a_seek_shows_the_settings_and_results_of_its_place(session):
    replay = Replay(session.path)
    windows = []

    def seek():
        replay.command("pause")
        for place in (44, 22):
            seen = len(replay.published)
            replay.command("seek", place)
            while not only(sc.Metric, replay.published[seen:]) or abs(replay.state.analysed_t - place) > 0.1:
                yield
            windows.append(replay.state.session.settings.chosen_for(CHEST.channels[0])["window_s"])

    replay.run(seek())
    assert windows == [3, 2]
    assert set(in_any_order(only(sc.Metric, replay.published))) <= set(in_any_order(session.events))


def test_a_stored_change_still_reads():
    stored = """{"type": "action", "t": 2, "action": "change_settings", "target": "", "change": {"relearns": ["chest"],
        "settings": [{"target": "sound", "key": "window_s", "before": null, "after": 3}], "delays_s": [["card", 0]]}}"""
    learnt = LearntSettings()
    learnt.take(msgspec.json.decode(stored, type=Event))
    assert sc.Settings().holding(learnt).scaling["sound"].window_s == 3


def test_the_change_waits_for_a_stream_that_comes_later(session):
    recording = session.recording
    engine = sc.Engine(recording.streams, recording.settings)
    events = []
    actions = only(Action, session.events)
    for t, frames in recording.batches(0.07):
        due = [each for each in actions if each.t < t]
        actions = actions[len(due) :]
        events += engine.push(frames, passing=due)
    assert in_any_order(events + engine.finish()) == in_any_order(session.events)


def test_the_new_window_is_that_of_an_analysis_which_begins_at_the_change(session):
    frames = [frame for _, some in session.recording.batches() for frame in some if frame.stream.name == "card"]
    samples = np.concatenate([frame.samples[:, 0] for frame in frames])
    first = next(each for each in only(sc.Metric, session.events, "chest") if each.t > 29)
    plan = sc.Engine([CHEST, BELT], session.settings).describe().scaling["chest"]
    assert first.t == 32
    assert plan.scales[-1] == 100
    (expected,) = sc.RollingMFDFA(3000, 500, plan.scales).push(samples[29_000:32_000])
    assert first.values["hurst"] == pytest.approx(expected.hurst)


def test_only_the_alarm_of_the_removed_limit_ends_and_only_changed_channels_learn_again(session):
    limits = [(each.priority, each.state) for each in only(sc.Alarm, session.events) if each.code == "limit"]
    assert limits == [("medium", "raised"), ("low", "raised"), ("medium", "cleared")]
    assert [each.channel for each in only(Baseline, session.events)] == ["chest", "belt", "chest"]


def test_a_setting_on_the_command_line_overrules_the_recorded_change(session):
    recording = session.recording
    events = analysed(recording, assigned(recording.settings, ["sound.window_s=1"]))
    assert next(each.t for each in only(sc.Metric, events, "chest") if each.t > 29) == 30


def test_a_stretch_has_the_settings_of_its_time(session):
    assert session.recording.stretch(30, None).settings.scaling["sound"].window_s == 3
    stretch = session.recording.stretch(26, None)
    assert stretch.settings.alarms.sensitivity == "high"
    assert next(each.t for each in only(sc.Metric, analysed(stretch), "chest") if each.t > 3) == 6


@pytest.mark.parametrize("event", ["record", "restart"])
def test_a_change_outlasts_the_engine(tmp_path, event):
    session = Session(tmp_path / "a.mcap")
    session.play(14)
    session.change("sound", window_s=3.0)
    session.play(1)
    if event == "record":
        session.tell(RestartAnalysis(Action(15, "recording_started")))
    else:
        job = msgspec.structs.replace(session.job, is_successor=True)
        session.analysts = [EngineAnalyst(job, session.inbox), MethodsAnalyst(job, session.inbox)]
    session.play(4)
    session.end()
    assert next(each.t for each in only(sc.Metric, session.events, "chest") if each.t > 15) == 18
    assert {each.duration for each in only(Measure, session.events) if 15 < each.t < 19} == {3}


def test_the_next_subjects_recording_starts_from_the_changed_settings(monkeypatch, tmp_path):
    bench = Bench(monkeypatch, tmp_path)
    assert bench.do("change_settings", changes=changes_to(sc.Settings(), "flow", {"window_s": 8})) is None
    bench.do("new_subject", subject=sc.Subject("B"))
    bench.wait(1)
    bench.quit()
    recordings = {each.subject: each for each in map(open_recording, bench.recordings())}
    assert [each.text for each in recordings["A"].markers] == ["settings changed: flow.window_s default → 8"]
    assert not recordings["A"].settings.scaling
    assert recordings["B"].settings.scaling["flow"].window_s == 8


def test_refusals_change_nothing(monkeypatch, tmp_path):
    bench = Bench(monkeypatch, tmp_path, records=False)
    for change, words in [
        (ChangedSetting("flow", "measures", None, ["os:system"]), "only be set in the rig file"),
        (ChangedSetting("flow", "window_s", None, 0.1), "scales would run"),
        (ChangedSetting("flow", "window_s", None, {"a": 1}), "must be a number"),
        (ChangedSetting("nose", "window_s", None, 8), "no kind or channel"),
        (ChangedSetting("alarms", "sensitivity", "low", "high"), "changed meanwhile"),
        (ChangedSetting("alarms", "limit", None, [{"measure": "r5", "above": 1}]), "no measure 'r5'"),
    ]:
        assert words in bench.do("change_settings", changes=(change,))
    bench.do("start_trial", text="spirometry:before")
    assert "trial is running" in bench.do("change_settings", changes=(ChangedSetting("flow", "window_s", None, 8),))
    assert [each.command.verb for each in bench.all(EngineCommand) if not each.is_repeat] == ["start_trial"]
