"""Changes of subject on a live rig, while its processes die."""

import time
from itertools import pairwise

import numpy as np
import pytest

import stream_core as sc
from acquire.batch.analyze import engine_events
from acquire.visits.stored import entry_of
from drivers import open_recording
from stream_core.events import Action
from stream_core.subject import Medication
from tests.support.command import Running, wait_for
from tests.support.devices import RAMP_SOURCE, Listener, SerialBoard, command

SETTINGS = """
[analysis.all]
window_s = 1
hop_s = 0.2
[[alarms.limit]]
measure = "hurst"
channel = "flow"
above = -9
for_s = 1
"""


def counted_lines(first, stop):
    """The first channel is the sample's number."""
    return b"".join(b"%d,%d,%.2f\n" % (n % 65536, n, 9 * np.sin(n * n)) for n in range(first, stop))


def stored(recording, kind):
    return [event for event in recording.stored_events() if isinstance(event, kind)]


def test_no_sample_or_result_crosses_from_one_subject_to_the_next(tmp_path):
    def change(verb, code, **details):
        since = time.monotonic()
        command(run.bus[1], verb, **details)
        begun = bus.first(Action, since, action="subject", target=code)
        wait_for(lambda: len([each for each in bus.all(sc.Metric) if each.t > begun.t]) > 4, "metrics")

    (tmp_path / "rig.toml").write_text(RAMP_SOURCE.format(port=tmp_path / "tty") + SETTINGS)
    with (
        SerialBoard(tmp_path / "tty", counted_lines),
        Running("run", "rig.toml", "--headless", "--subject", "A", "--notes", "smoker") as run,
        Listener(run.bus[0]) as bus,
    ):
        alarm = bus.first(sc.Alarm, code="limit", state="raised")
        command(run.bus[1], "bronchodilator", medication=Medication("salbutamol", "400 µg"))
        bus.first(Action, action="bronchodilator")
        change("subject", "A", text="A")
        change("subject", "B", text="B")
        command(run.bus[1], "new_subject", subject=sc.Subject("C", height_cm=1.8))
        assert "30 to 250 cm" in bus.first(sc.Alarm, code="command").message

        run.child("engine").kill()
        change("new_subject", "C", subject=sc.Subject("C", height_cm=180))
        recorder = run.child("recorder")
        recorder.kill()
        wait_for(lambda: run.child("recorder") != recorder, "a recorder that is still starting")
        ordered_at = bus.frames("serial")[-1].end_time
        change("resume_visit", "A", text=next((tmp_path / "recordings").glob("*_A_*")).name)
        run.says(r"(?s)_A_\d+\.mcap.*_A_\d+\.mcap")
        bus.first(sc.Metric, time.monotonic() + 0.5)
        run.process.terminate()
        assert run.finish() == 0

    paths = sorted((tmp_path / "recordings").glob("*.mcap"), key=lambda path: open_recording(path).start)
    a, b, c, again = recordings = [open_recording(path) for path in paths]
    assert [(each.subject, each.notes) for each in recordings] == [("A", "smoker"), ("B", ""), ("C", ""), ("A", "")]
    # The board counts its samples: up to the recorder's death, each is in exactly one file.
    counted = np.concatenate([block.samples[:, 0] for each in (a, b, c) for block in each.tracks[0].read(0)])
    np.testing.assert_array_equal(np.diff(counted), 1)
    assert c.end <= ordered_at <= again.start
    for before, after in pairwise(recordings):
        assert all(metric.t <= before.end + 0.01 for metric in stored(before, sc.Metric))
        assert all(metric.t >= before.end + 0.99 for metric in stored(after, sc.Metric))

    assert [each.state for each in a.alarms if each.id == alarm.id] == ["raised", "cleared"]
    assert not any(each.id == alarm.id for later in (b, c, again) for each in later.alarms)
    replayed = engine_events(b, sc.Engine(b.streams, b.settings), lambda _: None)
    live = stored(b, sc.Metric)
    assert (b.notices, [each for each in replayed if isinstance(each, sc.Metric)][: len(live)]) == ((), live)
    assert "windows of a replay differ" in c.notices[-1]
    drugs = [entry.bronchodilator and entry.bronchodilator.drug for entry in map(entry_of, paths)]
    assert (drugs, again.visit.id, c.visit.subject.height_cm) == (
        ["salbutamol", None, None, "salbutamol"],
        a.visit.id,
        180,
    )


def test_a_trial_outlives_record_and_its_visit_outlives_the_program(tmp_path):
    flags = "--scenario", "obstructive", "--speed", 8, "--headless", "--set", "impedance.trial_s=60"
    with Running("demo", *flags, "--subject", "A") as run, Listener(run.bus[0]) as bus:
        bus.first(sc.Metric)
        command(run.bus[1], "start_trial")
        bus.first(Action, action="start_trial")
        command(run.bus[1], "record")
        trial, record = bus.first(sc.Trial), bus.first(Action, action="recording_started")
        assert (trial.flags, round(trial.duration), record.t < trial.t + 60) == ((), 60, True)
        command(run.bus[1], "accept_trial", text=f"{trial.t:.3f}")
        bus.first(Action, action="accept_trial")
        command(run.bus[1], "bronchodilator")
        bus.first(Action, action="bronchodilator")
        run.process.terminate()
        assert run.finish() == 0
    (first,) = (tmp_path / "recordings").glob("*.mcap")
    assert open_recording(first).visit.earlier.trials == (trial,)

    with (
        Running("demo", *flags[:-1], "impedance.trial_s=8", "--record", "out.mcap") as run,
        Listener(run.bus[0]) as bus,
    ):
        bus.first(sc.Metric)
        command(run.bus[1], "resume_visit", text=first.name)
        begun = bus.first(Action, action="subject", target="A")
        wait_for(lambda: bus.all(sc.Metric)[-1].t > begun.t + 4, "the simulated drug")
        command(run.bus[1], "start_trial", text="after")
        on_the_visits_clock = bus.first(sc.Trial).t + open_recording(tmp_path / "out_A.mcap").visit.offset_s
        command(run.bus[1], "accept_trial", text=f"{on_the_visits_clock:.3f}")
        bus.first(Action, action="accept_trial")
        run.process.terminate()
        assert run.finish() == 0
    before, after = entry_of(first), entry_of(tmp_path / "out_A.mcap")
    assert (after.visit_id, after.began, after.trials) == (before.visit_id, before.began, 2)
    # A blow that comes unasked takes its stage from here, live and in a replay.
    assert open_recording(tmp_path / "out_A.mcap").state.blows.stage == "after"
    assert on_the_visits_clock > before.end_s
    resistances = [values["r5"] for values in after.results["oscillometry"].values()]
    assert resistances == pytest.approx([0.7, 0.385], rel=0.05)
