import json
import os
import re
import signal
import socket
import subprocess
import sys

import msgspec
import numpy as np
import psutil
import pytest
import zmq

import stream_core as sc
from acquire.bus import wire
from drivers import open_recording
from tests.support.command import Running, fractalung, has_ended, read_events, wait_for
from tests.support.needs import ROOT, real_files

RIG = ROOT / "replay_data" / "simulated_healthy_rig.edf"
SERVED = ("--no-browser", "--port", 0)
posix = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")


def offline(*paths):
    recording = open_recording(*paths)
    engine, frames = sc.Engine(recording.streams), [frame for _, frames in recording.batches() for frame in frames]
    return json.loads(msgspec.json.encode(engine.push(frames, passing=recording.markers) + engine.finish()))


def test_events_are_the_same_at_speed_1_and_max(tmp_path):
    slow, fast = tmp_path / "slow.jsonl", tmp_path / "fast.jsonl"
    fractalung("replay", RIG, "--headless", "--speed", 1, "--events", slow)
    fractalung("replay", RIG, "--headless", "--speed", "max", "--events", fast)
    assert slow.read_bytes() == fast.read_bytes()
    assert {event["type"] for event in read_events(fast)} == {
        "metric",
        "measure",
        "breath",
        "breath_scaling",
        "impedance",
        "variability",
    }
    assert read_events(fast) == offline(RIG)


@pytest.mark.parametrize("pattern", ["sprsound/*.wav", "labchart/*.txt", "formats_wfdb/03700181.hea"])
def test_a_real_recording_loses_nothing_at_full_speed(tmp_path, pattern):
    path, events = real_files(pattern)[0], tmp_path / "events.jsonl"
    fractalung("replay", path, "--headless", "--speed", "max", "--events", events)
    assert read_events(events, "metric")
    assert read_events(events) == offline(path)
    assert len(read_events(events, "marker")) == len(open_recording(path).markers)


@posix
def test_a_replay_waits_for_a_frozen_consumer(tmp_path):
    events = tmp_path / "events.jsonl"
    with Running("replay", RIG, *SERVED, "--speed", 8, "--duration", 99, "--events", events) as run:
        dashboard, engine = run.child("dashboard"), run.child("engine")
        wait_for(lambda: read_events(events), "events")
        for child in (dashboard, engine):
            child.suspend()
        with pytest.raises(subprocess.TimeoutExpired):
            run.process.wait(3)
        for child in (dashboard, engine):
            child.resume()
        assert run.finish() == 0
    assert read_events(events) == offline(RIG)


@posix
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("moment", ["starting", "running"])
def test_a_signal_stops_everything_cleanly(tmp_path, number, moment):
    events = tmp_path / "events.jsonl"
    with Running("demo", *SERVED, "--speed", 5, "--events", events, start_new_session=True) as run:
        run.child("player")
        if moment == "running":
            wait_for(lambda: read_events(events), "events")
        children = run.children()
        os.killpg(run.process.pid, number)
        assert run.finish() == 0
    assert len(children) == 3
    assert all(map(has_ended, children))
    if moment == "running":
        assert events.read_bytes().endswith(b"}\n")
        assert run.says("Ended at")


def test_no_child_outlives_a_killed_parent():
    with Running("demo", *SERVED) as run:
        assert run.url
        children = run.children()
        run.process.kill()
        wait_for(lambda: all(map(has_ended, children)), "the children to end", 15)
        assert len(children) == 3


def test_a_replay_whose_engine_dies_says_so_and_stops():
    with Running("demo", "--headless") as run:
        driver = run.child("player")
        run.child("engine").kill()
        assert run.finish() == 1
        assert run.says("The engine process ended unexpectedly")
        assert has_ended(driver)


def test_a_replay_goes_on_with_a_new_dashboard(tmp_path):
    events = tmp_path / "events.jsonl"
    with Running("replay", RIG, *SERVED, "--speed", 3, "--duration", 99, "--events", events) as run:
        wait_for(lambda: read_events(events), "events")
        run.child("dashboard").kill()
        assert run.finish() == 0
    assert [(alarm["channel"], alarm["state"]) for alarm in read_events(events, "alarm")] == [
        ("dashboard", "raised"),
        ("dashboard", "cleared"),
    ]
    assert [event for event in read_events(events) if event["type"] != "alarm"] == offline(RIG)


def test_two_instances_run_at_once_on_loopback_only():
    with Running("demo", "--no-browser") as first, Running("demo", "--no-browser") as second:
        assert first.url != second.url
        for run in (first, second):
            processes = [psutil.Process(run.process.pid), *run.children()]
            listening = [c.laddr.ip for p in processes for c in p.net_connections() if c.status == "LISTEN"]
            assert set(listening) == {"127.0.0.1"}


@pytest.mark.parametrize("flag", ["--port", "--bus-port"])
def test_a_port_in_use_is_explained(flag):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = fractalung("demo", "--no-browser", flag, taken.getsockname()[1], status=2)
    assert f"Choose another {flag}" in result.stderr


def test_malformed_frames_are_counted_and_change_nothing(tmp_path):
    events, stream = tmp_path / "events.jsonl", open_recording(RIG).streams[1]
    stranger = sc.Stream("stranger", 10, (sc.Channel("x"),))
    bad = [
        [b"fl1/frame/x/"],
        [b"fl1/frame/x/", b"{", b""],
        wire.encode(sc.Frame(stranger, 0, np.zeros((5, 1)))),
        wire.encode(sc.Frame(stream, 0, np.zeros((5, 2)))),
        wire.encode(sc.Frame(stream, 10**6, np.zeros((300_000, 2)))),
    ]
    with Running("replay", RIG, *SERVED, "--speed", 3, "--duration", 99, "--events", events) as run:
        with zmq.Context() as context, context.socket(zmq.PUSH) as push:
            push.connect(run.bus[1])
            wait_for(lambda: read_events(events), "events")
            for parts in bad:
                push.send_multipart(parts)
            # So large that the bus hangs up on its sender.
            push.send_multipart([b"fl1/frame/x/", b"{}", bytes(20 << 20)])
            push.linger = 2000
        assert run.finish() == 0
        assert run.says("Fault.*malformed frames are being dropped")
        assert run.says("5 malformed frames")
    assert [event for event in read_events(events) if event.get("code") != "malformed"] == offline(RIG)


def test_the_documented_subscriber_works():
    (script,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "wire-formats.md").read_text("utf-8"), re.DOTALL)
    assert len(script.splitlines()) <= 10
    with Running("demo", "--headless", "--speed", 5) as run:
        command = [sys.executable, "-u", "-c", script, run.bus[0]]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as subscriber:
            line = subscriber.stdout.readline()
            subscriber.kill()
    t, channel, hurst = line.split()
    assert float(t) >= 4.096
    assert channel in [c.name for stream in open_recording(RIG).streams for c in stream.channels]
    assert 0 < float(hurst) < 2


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_full_disk_is_reported():
    assert (
        "cannot be written"
        in fractalung("demo", "--headless", "--speed", "max", "--events", "/dev/full", status=2).stderr
    )
