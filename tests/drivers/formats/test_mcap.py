import json
import os
import re
import runpy
import sys
import tracemalloc
from datetime import UTC, datetime

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap.writer import Writer

import stream_core as sc
from drivers import open_recording
from drivers.formats.mcap import reading
from drivers.formats.mcap.schema import RecordingHeader
from drivers.formats.mcap.writing import RecordingWriter
from drivers.simulator.patient import simulate
from tests.support.engine import only, run_recording
from tests.support.needs import ROOT
from tests.support.recordings import VERSION_1, samples_by_index, write_recording

SIMULATED = simulate("healthy", 1, 2, ["fot"])


@pytest.fixture
def small(tmp_path):
    path = write_recording(tmp_path / "small.mcap", SIMULATED)
    with path.open("rb") as file:
        return path, make_reader(file).get_summary().chunk_indexes


def test_version_1_opens_whole_and_gives_its_live_results_again():
    recording = open_recording(VERSION_1)
    assert (recording.subject, recording.notes, recording.simulated) == ("SIM-01", "simulated patient", True)
    assert ([marker.text for marker in recording.markers], recording.notices) == (["bronchodilator given"], ())
    assert [(c.name, c.unit) for c in recording.streams[0].channels] == [("fot_pressure", "kPa"), ("fot_flow", "L/s")]
    assert recording.settings.scaling["all"].window_s == 4
    stored, replayed = list(recording.stored_events()), run_recording(recording, **recording.settings.to_tables())
    # That release did not notice the oscillation.
    replayed = [event for event in replayed if not getattr(event, "parted_from", None)]
    for kind in (sc.Metric, sc.Breath):
        assert len(only(kind, stored)) > 3
        for live, again in zip(only(kind, stored), only(kind, replayed), strict=True):
            assert tuple(flag for flag in again.flags if flag != "oscillation") == live.flags
            if kind is sc.Breath and live.t > only(sc.Gap, stored)[0].t:
                # The release that made this file learnt the zero line afresh after a gap. Now it is kept.
                assert again.t == pytest.approx(live.t, abs=0.15)
                assert again.values["tidal_volume_l"] == pytest.approx(live.values["tidal_volume_l"], rel=0.02)
            else:
                assert (again.t, {name: again.values[name] for name in live.values}) == (
                    live.t,
                    pytest.approx(live.values),
                )
    assert only(sc.Gap, replayed) == only(sc.Gap, stored) != []


def test_the_documented_script_reads_it_with_the_plain_library(monkeypatch, tmp_path, capsys):
    (script,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "recordings.md").read_text("utf-8"), re.DOTALL)
    (tmp_path / "read.py").write_text(script)
    monkeypatch.setattr(sys, "argv", ["read.py", str(VERSION_1)])
    runpy.run_path(str(tmp_path / "read.py"))
    lines = [line.split(maxsplit=2) for line in capsys.readouterr().out.splitlines()]
    ours = samples_by_index(open_recording(VERSION_1))["serial"]
    assert len(lines) > 50
    assert all(ours[int(index)] == tuple(json.loads(row)) for _, index, row in lines)


def test_it_is_compressed_private_and_never_replaces(small):
    path, chunks = small
    assert {chunk.compression for chunk in chunks} == {"zstd"}
    assert os.name != "posix" or path.stat().st_mode & 0o777 == 0o600
    with pytest.raises(FileExistsError):
        write_recording(path, SIMULATED)
    assert samples_by_index(open_recording(path)) == samples_by_index(SIMULATED)


def test_cut_at_any_byte_it_gives_every_whole_chunk(small):
    path, chunks = small
    content, ends = path.read_bytes(), [chunk.chunk_start_offset + chunk.chunk_length for chunk in chunks]
    for size in range(len(content) - 1, 0, -1):
        os.truncate(path, size)
        if size < ends[0]:
            with pytest.raises(sc.InputError, match="intact"):
                open_recording(path)
        else:
            recording = open_recording(path)
            assert recording.tracks[0].samples == pytest.approx(
                min(2000, 200 * sum(end <= size for end in ends)), abs=1
            )
            assert "not closed" in recording.notices[0]


@pytest.mark.parametrize("large", [False, True])
def test_a_damaged_byte_costs_one_chunk_at_most_and_is_told(small, rng, monkeypatch, large):
    if large:
        monkeypatch.setattr(reading, "_CHECKED_WHOLE_BYTES", 0)
    path, _ = small
    content, whole, losses = path.read_bytes(), samples_by_index(SIMULATED)["fot"], 0
    for position in [*range(0, 200, 3), *rng.integers(len(content), size=400)]:
        damaged = bytearray(content)
        damaged[position] ^= 1 << rng.integers(8)
        path.write_bytes(damaged)
        recording = open_recording(path)
        found = samples_by_index(recording)["fot"]
        assert (found.items() <= whole.items(), recording.streams) == (True, SIMULATED.streams)
        assert len(found) >= len(whole) - 201
        if len(found) < len(whole):
            losses += 1
            assert "damaged after" in "".join([*recording.notices, *recording.damage])
    assert losses > 100


def test_seeking_gives_the_same_samples():
    recording = open_recording(VERSION_1)
    everything = samples_by_index(recording)["serial"]
    frames = [frame for _, frames in recording.batches(since=9.5, until=11) for frame in frames]
    assert frames[0].index / 1000 + frames[0].skew == pytest.approx(9.5, abs=0.001)
    assert frames[-1].end_time == pytest.approx(11, abs=0.001)
    assert all(everything[frame.index] == tuple(frame.samples[0]) for frame in frames)


def test_a_newer_version_and_a_foreign_file_are_named(tmp_path):
    with pytest.raises(sc.InputError, match="version 3, which needs a newer"):
        open_recording(write_recording(tmp_path / "new.mcap", SIMULATED, format_version=3))
    with (tmp_path / "robot.mcap").open("wb") as file:
        writer = Writer(file)
        writer.start()
        writer.add_message(writer.register_channel("/odometry", "cdr", 0), 1, b"\0\1", 1)
        writer.finish()
    with pytest.raises(sc.InputError, match="not a Fractalung recording"):
        open_recording(tmp_path / "robot.mcap")


def test_the_writer_does_not_grow_with_the_recording(tmp_path):
    stream = sc.Stream("s", 10, (sc.Channel("x"),))
    writer = RecordingWriter(
        tmp_path / "long.mcap",
        RecordingHeader(software="", started=datetime.now(UTC), streams=(stream,), settings=sc.Settings()),
    )
    tracemalloc.start()
    for index in range(2000):
        writer.add_frame(sc.Frame(stream, index, np.zeros((1, 1), np.int16)))
        writer.flush()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    writer.finish()
    assert held < 200_000
    with (tmp_path / "long.mcap").open("rb") as file:
        assert len(make_reader(file).get_summary().chunk_indexes) == 2001
