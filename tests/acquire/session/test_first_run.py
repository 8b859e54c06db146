"""Runs whose kernels are still being compiled."""

import subprocess
import sys
import time

import numpy as np
from playwright.sync_api import expect

import stream_core as sc
from acquire.analysis.inbox import HeldMessages
from acquire.batch.analyze import engine_events
from acquire.bus.messages import Batch, Command, EngineCommand
from drivers import open_recording
from stream_core.events import Action, Marker
from tests.support.browser import chromium
from tests.support.command import Running, fractalung, read_events, wait_for
from tests.support.compiler import SlowCompiler
from tests.support.devices import RAMP_SOURCE, Listener, SerialBoard, command, ramp_lines
from tests.support.webhook import Webhook

SETTINGS = """
[analysis.all]
window_s = 1
hop_s = 0.2
[[alarms.limit]]
measure = "hurst"
channel = "flow"
above = -9
for_s = 0.5
[[hook]]
type = "webhook"
url = "{url}"
"""


def noisy_lines(first, stop):
    return b"".join(b"%d,%d,%.2f\n" % (n % 65536, n, 9 * np.sin(n * n)) for n in range(first, stop))


def wait_for_signal(bus, seconds):
    first = bus.first(sc.Frame, time.monotonic())
    wait_for(lambda: bus.frames(first.stream.name)[-1].end_time > first.end_time + seconds, "samples")


def test_a_demo_shows_waveforms_at_once_and_gives_the_events_of_a_warm_start(tmp_path):
    compiler = SlowCompiler(tmp_path, "engine", "measures")
    flags = "demo", "--duration", 16, "--measure", "trachea=tones", "--events"
    with (
        chromium() as browser,
        Running(*flags, "cold", "--speed", 2, "--no-browser", "--port", 0, env=compiler.env) as run,
    ):
        page = browser.new_page()
        page.goto(run.url)
        expect(page.locator("#alarm")).to_contain_text("measures and alarms are not running yet")
        expect(page.locator("#clock")).to_contain_text("0:16")
        compiler.finish("engine")
        expect(page.locator("#alarm")).to_contain_text("The further measures are not running yet")
        compiler.finish("measures")
        assert run.finish() == 0
    assert run.says("(?s)Measures and alarms are NOT running yet.*Measures and alarms are running")
    assert "compil" not in fractalung(*flags, "warm", "--speed", "max", "--headless").stderr
    for kind in ("metric", "breath", "alarm"):
        assert read_events(tmp_path / "cold", kind) == read_events(tmp_path / "warm", kind)
    cold, warm = (sorted(map(str, read_events(tmp_path / name))) for name in ("cold", "warm"))
    assert cold == warm
    assert any(event["method"] == "tones" for event in read_events(tmp_path / "cold", "measure"))


def test_the_demo_waits_for_a_slow_compiler_before_its_stridor(tmp_path):
    compiler = SlowCompiler(tmp_path, "engine")
    with Running("demo", "--speed", 4, "--headless", env=compiler.env) as run, Listener(run.bus[0]) as bus:
        bus.first(sc.Frame)
        wait_for(lambda: bus.all(sc.Frame)[-1].end_time > 29, "half a minute of signal")
        time.sleep(1)
        assert bus.all(sc.Frame)[-1].end_time < 31
        compiler.finish("engine")
        run.says("have caught up")
        wait_for(lambda: any(metric.t > 32 for metric in bus.all(sc.Metric)), "later results")


def test_what_the_operator_does_meanwhile_is_recorded_and_replays_exactly(tmp_path):
    compiler = SlowCompiler(tmp_path, "engine")
    flags = "run", "rig.toml", "--headless", "--no-record", "--subject", "A", "--events", "events"
    with Webhook(200) as web, SerialBoard(tmp_path / "tty", noisy_lines):
        rig = RAMP_SOURCE.format(port=tmp_path / "tty") + SETTINGS.format(url=web.url)
        (tmp_path / "rig.toml").write_text(rig)
        with Running(*flags, env=compiler.env) as run, Listener(run.bus[0]) as bus:
            bus.first(sc.Frame)
            command(run.bus[1], "record")
            run.says("Recording to")
            command(run.bus[1], "start_trial")
            assert "not running yet" in bus.first(sc.Alarm, code="command").message
            wait_for_signal(bus, 2)
            command(run.bus[1], "new_subject", subject=sc.Subject("B"))
            run.says("_B_")
            command(run.bus[1], "mark", text="cough")
            wait_for_signal(bus, 2)
            assert not bus.all(sc.Metric)
            compiler.finish("engine")
            run.says("have caught up")
            run.process.terminate()
            assert run.finish() == 0
    alarms = read_events(tmp_path / "events", "alarm")
    assert not {"lag", "down"} & {alarm["code"] for alarm in alarms}
    assert sum((alarm["code"], alarm["state"]) == ("limit", "raised") for alarm in alarms) == 2
    assert web.requests
    assert not bus.all(Action, action="start_trial")
    a, b = sorted(map(open_recording, (tmp_path / "recordings").glob("*.mcap")), key=lambda each: each.subject)
    assert [marker.t for marker in b.markers] == [bus.first(Marker).t]
    for recording in (a, b):
        live = [event for event in recording.stored_events() if isinstance(event, sc.Metric)]
        replayed = engine_events(recording, sc.Engine(recording.streams, recording.settings), lambda _: None)
        assert len(live) > 5
        assert [event for event in replayed if isinstance(event, sc.Metric)][: len(live)] == live
        assert recording.notices == ()


def test_a_successor_compiles_too_and_ctrl_c_does_not_wait_for_it(tmp_path):
    compiler = SlowCompiler(tmp_path, "engine")
    (tmp_path / "rig.toml").write_text(RAMP_SOURCE.format(port=tmp_path / "tty"))
    with (
        SerialBoard(tmp_path / "tty", ramp_lines),
        Running("run", "rig.toml", "--headless", "--record", "out.mcap", env=compiler.env) as run,
        Listener(run.bus[0]) as bus,
    ):
        bus.first(sc.Frame)
        run.child("engine").kill()
        run.says("(?s)NOT running yet.*process has ended.*NOT running yet")
        heard = bus.frames("serial")[-1].end_time
        run.process.terminate()
        assert run.finish() == 0
    assert run.says("Stopped before the engine had compiled")
    assert open_recording(tmp_path / "out.mcap").end >= heard - 0.01


def test_a_full_queue_drops_samples_but_no_order():
    stream, held = sc.Stream("s", 1000, (sc.Channel("c", "other"),)), HeldMessages(100_000)
    order, last = EngineCommand(1, 0.0, Command("standby")), Batch("", 0, 1.0, last=True)
    for index in range(100):
        held.add(sc.Frame(stream, 1000 * index, np.zeros((1000, 1))), 0.0)
    for message in (order, order, last):
        held.add(message, 0.0)
    assert (held.has_room, held.has_dropped) == (False, True)
    *frames, first, second = [held.pop()[0] for _ in range(len(held))]
    assert ([frame.index for frame in frames], first, second) == (list(range(0, 11000, 1000)), order, last)
    assert held.has_room


def test_only_an_analysis_loads_numba_or_scipy():
    code = """
import sys, monitor.cli.sessions, monitor.dashboard.process, stream_core
from drivers.simulator.patient import simulate
recording = simulate("healthy", 1)
next(recording.batches(1))
stream_core.Engine(recording.streams).describe()
import stream_core.methods.planning
assert not {"numba", "scipy"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
