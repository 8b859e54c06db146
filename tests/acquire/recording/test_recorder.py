import sys
import time
from contextlib import suppress

import numpy as np
import psutil
import pytest

import stream_core as sc
from drivers import open_recording
from drivers.simulator.patient import simulate
from stream_core.events import Action
from tests.support.command import Running, fractalung, has_ended, read_events, wait_for
from tests.support.devices import RAMP_SOURCE, Listener, SerialBoard, command, ramp_lines
from tests.support.engine import physical

QUICK = "[analysis.all]\nwindow_s = 1\nhop_s = 0.2\n"
RESULTS = ("metric", "breath", "breath_scaling", "gap", "marker")


def breathing_lines(first, stop):
    n = np.arange(first, stop)
    flow = 400 * np.sin(n / 200) + 9 * np.sin(n * n)
    return b"".join(
        b"%d,%.1f,%.1f\n" % row for row in zip(n % 65536, 0.3 * flow - 200 * np.cos(n / 200), flow, strict=True)
    )


@pytest.fixture
def rig(tmp_path):
    (tmp_path / "rig.toml").write_text(RAMP_SOURCE.format(port=tmp_path / "tty") + QUICK)
    return tmp_path / "rig.toml"


def results(events):
    return sorted((event for event in events if event["type"] in RESULTS), key=repr)


def replayed(tmp_path, path, *flags):
    fractalung("replay", path, "--headless", "--speed", "max", "--events", tmp_path / "again.jsonl", *flags)
    return read_events(tmp_path / "again.jsonl")


def test_a_replay_gives_the_live_results_of_two_devices_with_a_gap(tmp_path, rig):
    second = RAMP_SOURCE.format(port=tmp_path / "other").replace('name = "', 'name = "other_')
    rig.write_text(second + rig.read_text() + '[analysis.breaths]\nchannel = "flow"\npressure = "other_pressure"\n')
    with (
        SerialBoard(tmp_path / "tty", breathing_lines),
        SerialBoard(tmp_path / "other", breathing_lines, rate=1001) as other,
        Running("run", rig, "--headless", "--events", tmp_path / "live.jsonl", "--subject", "P7") as run,
        Listener(run.bus[0]) as bus,
    ):
        bus.first(sc.Breath)
        command(run.bus[1], "mark", text="bronchodilator given")
        other.unplug()
        other.plug()
        bus.first(sc.Gap)
        since = time.monotonic()
        wait_for(lambda: len(bus.all(sc.Breath, since)) > 3, "more breaths")
        run.process.terminate()
        assert run.finish() == 0
    (path,) = (tmp_path / "recordings").glob("*.mcap")
    assert (path.stat().st_mode & 0o777, path.parent.stat().st_mode & 0o777) == (0o600, 0o700)
    assert (open_recording(path).subject, open_recording(path).notices) == ("P7", ())
    live = results(read_events(tmp_path / "live.jsonl"))
    assert {event["type"] for event in live} == set(RESULTS)
    assert results(replayed(tmp_path, path)) == live
    assert results(replayed(tmp_path, path, "--set", "all.order=2")) != live


def test_a_recording_started_by_the_operator_replays_exactly_too(tmp_path, rig):
    with (
        SerialBoard(tmp_path / "tty", breathing_lines),
        Running("run", rig, "--headless", "--no-record", "--events", tmp_path / "live.jsonl") as run,
        Listener(run.bus[0]) as bus,
    ):
        bus.first(sc.Metric)
        assert not (tmp_path / "recordings").exists()
        command(run.bus[1], "record")
        bus.first(Action)
        since = time.monotonic()
        wait_for(lambda: len(bus.all(sc.Metric, since)) > 10, "metrics")
        run.process.terminate()
        assert run.finish() == 0
    live = read_events(tmp_path / "live.jsonl")
    after = live[[event["type"] for event in live].index("action") :]
    assert results(replayed(tmp_path, *(tmp_path / "recordings").glob("*.mcap"))) == results(after)


def test_a_recorded_demo_is_bit_exact_and_replaces_nothing(tmp_path):
    flags = "--headless", "--speed", "max", "--duration", 30, "--record", "demo.mcap"
    fractalung("demo", *flags, "--events", "live.jsonl")
    assert "never replaced" in fractalung("demo", *flags, status=2).stderr
    np.testing.assert_equal(physical(open_recording("demo.mcap")), physical(simulate("stridor-onset", 1, 30)))
    assert replayed(tmp_path, "demo.mcap") == read_events(tmp_path / "live.jsonl")


def assert_intact(path, sent_by):
    """`sent_by` is the last sample that the device had sent when the recorder was killed."""
    recording = open_recording(path)
    numbers, others = np.concatenate([block.samples for block in recording.tracks[0].read(0)]).T
    np.testing.assert_array_equal(numbers, numbers[0] + np.arange(numbers.size))
    np.testing.assert_array_equal(others, numbers * 7 % 1000)
    assert numbers[-1] >= sent_by - 500
    return recording


@pytest.mark.long
def test_killed_at_20_random_moments_each_file_is_intact(tmp_path, rig, rng):
    with (
        SerialBoard(tmp_path / "tty", ramp_lines) as board,
        Running("run", rig, "--headless", "--record", "out.mcap") as run,
        Listener(run.bus[0]) as bus,
    ):
        bus.first(sc.Metric)
        for number in range(1, 21):
            path = tmp_path / ("out.mcap" if number == 1 else f"out_{number}.mcap")
            run.says(f"Recording to {path.name}")
            wait_for(lambda path=path: path.exists() and path.stat().st_size > 1800, "the first samples")
            recorder = run.child("recorder")
            time.sleep(rng.uniform(0.25, 0.7))
            sent_by = (time.monotonic() - board.started) * 1000
            recorder.kill()
            wait_for(lambda recorder=recorder: has_ended(recorder), "the recorder's end")
            assert "not closed" in assert_intact(path, sent_by).notices[0]
        assert bus.all(sc.Gap, lost_from="signal") == []
        assert bus.all(sc.Alarm, channel="recorder", state="raised")


@pytest.mark.parametrize("victims", ["all", "parent"])
def test_killing_the_session_loses_half_a_second_at_most(tmp_path, rig, victims):
    with (
        SerialBoard(tmp_path / "tty", ramp_lines) as board,
        Running("run", rig, "--headless", "--record", "out.mcap") as run,
    ):
        with Listener(run.bus[0]) as bus:
            bus.first(sc.Metric)
        children, sent_by = run.children(), (time.monotonic() - board.started) * 1000
        for process in [*(children if victims == "all" else []), run.process]:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        wait_for(lambda: all(map(has_ended, children)), "the children's end")
    assert bool(assert_intact(tmp_path / "out.mcap", sent_by).notices) == (victims == "all")


@pytest.mark.skipif(sys.platform != "linux", reason="limits the size of another process's files")
def test_a_disk_that_takes_no_more_raises_an_alarm_while_monitoring_goes_on(tmp_path, rig):
    with (
        SerialBoard(tmp_path / "tty", ramp_lines),
        Running("run", rig, "--headless", "--record", "out.mcap") as run,
        Listener(run.bus[0]) as bus,
    ):
        bus.first(sc.Metric)
        run.child("recorder").rlimit(psutil.RLIMIT_FSIZE, ((tmp_path / "out.mcap").stat().st_size + 3000,) * 2)
        alarm = bus.first(sc.Alarm, channel="recorder", state="raised")
        assert (alarm.category, "cannot be written" in alarm.message) == ("technical", True)
        bus.first(sc.Metric, time.monotonic())
        assert_intact(tmp_path / "out.mcap", 0)
        command(run.bus[1], "record")
        bus.first(sc.Alarm, channel="recorder", state="cleared")
        run.says("Recording to out_2.mcap")


def test_a_replay_whose_recording_cannot_be_written_fails():
    resource = pytest.importorskip("resource")
    result = fractalung(
        "demo", "--headless", "--speed", "max", "--duration", 60, "--record", "out.mcap", status=2,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20)),
    )  # fmt: skip
    assert "Error: out.mcap cannot be written" in result.stderr


def test_record_right_after_a_new_subject_replays_exactly(tmp_path):
    """As the form for a new subject does it. The recorder starts before the engine has told of the visit."""
    flags = "--headless", "--recordings", tmp_path, "--scenario", "healthy", "--set", "alarms.lung_sounds=false"
    with Running("demo", *flags) as run, Listener(run.bus[0]) as bus:
        for code in ("A", "B"):
            bus.first(sc.Frame, time.monotonic())
            (engine := run.child("engine")).suspend()
            command(run.bus[1], "new_subject", subject=sc.Subject(code))
            command(run.bus[1], "record")
            run.says(f"Recording to .*_{code}_")
            since = time.monotonic()
            engine.resume()
            bus.first(Action, since, action="recording_started")
            bus.first(sc.Frame, time.monotonic())
            command(run.bus[1], "stop_recording")
            bus.first(Action, since, action="recording_stopped")
        run.process.terminate()
        assert run.finish() == 0
    recordings = [open_recording(path) for path in tmp_path.glob("*.mcap")]
    assert sorted((each.subject, each.notices) for each in recordings) == [("A", ()), ("B", ())]
