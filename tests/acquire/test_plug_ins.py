import math
import os
import sys
import time
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

import fractalung
from acquire.batch.assignments import assigned
from acquire.plug_ins import measures
from acquire.rig.editing import RigEditor
from acquire.rig.file import load_rig
from drivers.formats.mcap.schema import RecordingHeader
from drivers.formats.mcap.writing import RecordingWriter
from drivers.live.acquisition import Acquisition
from drivers.live.device import DeviceError
from drivers.live.timeline import Place
from stream_core import Channel, Frame, Settings, Stream
from tests.support import command

MINE = """
import math, os, pathlib, time
pathlib.Path("imported").touch()

def rms(x, rate):
    print("noise on stdout")
    return {"rms": float(x.std()), "seconds": len(x) / rate, "hurst": 7}
def raises(x, rate):
    return 1 / 0
def hangs(x, rate):
    while rate == 100: pass
def crashes(x, rate):
    os._exit(3)
def words(x, rate):
    return {"a": "b"}

def wiggle(rate, step, end=None):
    count = 0
    while count != end:
        yield [[math.sin(count**2) * step, 1]]
        count += 1
        time.sleep(1 / rate)
    raise OSError("unplugged")
"""
SOURCE = """
[[source]]
driver = "{}"
rate = 100
step = 2
channels = [{{ name = "a" }}, {{ name = "b" }}]
"""


@pytest.fixture(autouse=True)
def mine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path)])
    monkeypatch.setenv("FRACTALUNG_PLUG_INS", "")
    Path("mine.py").write_text(MINE)
    Path("lab-1.dist-info").mkdir()
    Path("lab-1.dist-info/METADATA").write_text("Name: lab\nVersion: 1\n")
    points = "[fractalung.measures]\nloudness = mine:rms\n[fractalung.drivers]\nbench = mine:wiggle\n"
    Path("lab-1.dist-info/entry_points.txt").write_text(points)
    yield
    sys.modules.pop("mine", None)


def medians(result, method):
    return {name: spread.median for name, spread in result.channel("a").measures[method].values.items()}


def test_a_plug_in_that_fails_costs_only_its_own_results(rng, monkeypatch):
    monkeypatch.setenv(measures.PATIENCE_VARIABLE, "2")
    x = rng.normal(size=3000)

    def peak(x, rate):
        x[:] = x.max()
        return x[0]

    asked = [peak, "mine:raises,mine:hangs,mine:crashes,mine:words,loudness,dfa"]
    result = fractalung.analyze({"a": x}, rate=100, measures=asked)
    assert medians(result, "loudness") == {"rms": x.std(), "seconds": 30, "own_hurst": 7}
    assert medians(result, "script:peak") == {"peak": x.max()}
    assert medians(result, "dfa")["dfa_alpha"] == pytest.approx(0.5, abs=0.1)
    causes = ["ZeroDivisionError: division by zero (mine.py, line 9)", "no answer within 2 s", "status 3", "is a str"]
    assert [cause in notice for cause, notice in zip(causes, result.notices[-4:], strict=True)] == [True] * 4
    assert "the plug-in failed" in result.report()
    assert "mine" not in sys.modules


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("absent:f", "absent.py"),
        ("mine:f", "no function f"),
        ("mine.py:rms", "module:function"),
        ("loudnes", "loudness"),
    ],
)
def test_a_wrong_name_is_refused_before_the_analysis(name, words):
    with pytest.raises(fractalung.InputError, match=words):
        fractalung.analyze("not_opened.wav", measures=name)


def test_live_a_slow_plug_in_gets_a_quarter_of_the_time_and_a_hung_one_another_try(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(measures.time, "monotonic", lambda: now[0])
    replies = [{"error": "hung", "hung": True}]

    def call(*_):
        now[0] += 2
        return replies.pop() if replies else {"values": {"a": 1}}

    caller = measures._Caller(call, is_live=True, complain=(said := []).append)
    flags = []
    while now[0] < 1000:
        now[0] += 0.5
        flags.append(caller.ask(np.ones(9), 1).flag)
    assert (said, set(flags[:60])) == (["hung"], {"plug_in_failed"})
    assert 2 * flags.count("") == pytest.approx(250, rel=0.05)


def test_a_recording_imports_nothing(rng):
    stream = Stream("s", 100, (Channel("a", "other"),))
    limits = [{"measure": "rms", "above": 2}, {"measure": "hurst", "above": 2}]
    settings = assigned(Settings.from_tables({"alarms": {"limit": limits}}), [], ["mine:rms,loudness,dfa"])
    header = RecordingHeader(software="", started=datetime.now(UTC), streams=(stream,), settings=settings)
    writer = RecordingWriter(Path("a.mcap"), header)
    writer.add_frame(Frame(stream, 0, rng.normal(size=(3000, 1))))
    writer.finish()
    result = fractalung.analyze("a.mcap")
    assert (list(result.channel("a").measures), Path("imported").exists()) == (["dfa"], False)
    assert "'mine:rms', 'loudness', which runs only if" in result.notices[0]
    assert [limit.measure for limit in fractalung.read("a.mcap").recording.settings.alarms.limit] == ["hurst"]
    assert "rms" in medians(fractalung.analyze("a.mcap", measures="mine:rms"), "mine:rms")


def test_a_browser_imports_nothing(rng):
    from types import SimpleNamespace

    from acquire.batch.assignments import Recipe
    from acquire.review.selection import Selection, measure

    recording = fractalung.simulate(seconds=5, only="flow").recording
    signals = SimpleNamespace(source=lambda _: SimpleNamespace(channel=recording.streams[0].channels[0]))
    review = SimpleNamespace(recording=recording, signals=signals, recipe=Recipe((), (), (), None, None))
    for asked in ({"measures": ("mine:rms",)}, {"settings": (("measures", "loudness"),)}):
        with pytest.raises(fractalung.InputError, match="There is no measure"):
            measure(review, Selection(recording=0, channel="flow", start=0, end=5, **asked), print)
    assert not Path("imported").exists()


@pytest.mark.parametrize(
    "added",
    [
        {"analysis": {"a": {"measures": "dfa, mine:rms"}}},
        {"analysis": {"a": {"measures": ["loudness"]}}},
        {"source": [{"driver": "mine:rms"}]},
    ],
)
def test_the_page_cannot_add_a_plug_in_to_a_rig_file(added):
    Path("rig.toml").write_text(SOURCE.format("bench"))
    editor = RigEditor(Path("rig.toml"))
    editor.save(lambda tables: tables["source"][0].update(rate=200))
    with pytest.raises(fractalung.InputError, match="is a plug-in"):
        editor.save(lambda tables: tables.update(added))
    assert not Path("imported").exists()


def test_a_driver_delivers_until_it_raises():
    Path("rig.toml").write_text(SOURCE.format("bench") + "end = 20")
    (source,) = load_rig(Path("rig.toml")).sources
    assert not Path("imported").exists()
    frames = []

    def read_on(acquisition):
        while True:
            frames.extend(acquisition.read())

    with Acquisition(source, time.monotonic(), Place()) as acquisition, pytest.raises(DeviceError, match="unplugged"):
        read_on(acquisition)
    assert np.concatenate([frame.samples for frame in frames]).tolist() == [[2 * math.sin(n**2), 1] for n in range(20)]


def test_a_live_run_with_plug_ins_beside_its_rig_file():
    os.renames("mine.py", "lab/mine.py")
    analysis = '[analysis.a]\nmeasures = ["mine:rms", "mine:raises"]\nmeasure_window_s = 1\n'
    limit = '[[alarms.limit]]\nmeasure = "rms"\nabove = 1\nfor_s = 0\n'
    Path("lab/rig.toml").write_text(SOURCE.format("mine:wiggle") + analysis + limit)
    flags = ("--headless", "--no-record", "--duration", 3, "--events", "events.jsonl")
    said = command.fractalung("run", "lab/rig.toml", *flags).stderr
    events = command.read_events(Path("events.jsonl"))
    first = next(event for event in events if event.get("method") == "mine:rms" and not event["flags"])
    assert first["values"]["rms"] == pytest.approx(2 * np.sin(np.arange(100) ** 2).std())
    assert any(event.get("code") == "limit" for event in events)
    assert said.count("The plug-in mine:raises has failed. ZeroDivisionError") == 1
