"""TDMS, XDF, the sound of phones and browsers, and WFDB annotations."""

import gzip
import struct
import sys
from fractions import Fraction

import av
import numpy as np
import pytest
import soundfile
import wfdb
from nptdms import ChannelObject, TdmsWriter

from acquire.bus import wire
from drivers import open_recording
from drivers.formats.folders import signal_files
from drivers.gaps import find_gaps
from stream_core import InputError
from tests.support.engine import physical
from tests.support.needs import real_files
from tests.support.xdf import write_xdf, xdf_stream

NOON = np.datetime64("2026-01-02T12:00:00")


def write_tdms(path, *segments):
    with TdmsWriter(str(path)) as writer:
        for segment in segments:
            writer.write_segment([ChannelObject(*channel) for channel in segment])
    return path


def waveform(rate, unit, start_s=0):
    return {"wf_increment": 1 / rate, "unit_string": unit, "wf_start_time": NOON + np.timedelta64(start_s, "s")}


@pytest.mark.parametrize("seed", range(6))
def test_tdms_waveforms_come_back(tmp_path, seed):
    rng = np.random.default_rng(seed)
    rate = int(rng.choice([50, 1000, 25600]))
    flow = rng.integers(0, 99, 3 * rate).astype(rng.choice(["f8", "f4", "i2", "u2"]))
    scale = {"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Linear", "NI_Scale[0]_Linear_Slope": 2.0}
    scale["NI_Scale[0]_Linear_Y_Intercept"] = 1.0
    segments = [[("rig", "Q", part, waveform(rate, "L/s") | scale)] for part in np.array_split(flow, seed + 1)]
    others = [("slow", "Paw", np.ones(20), waveform(10, "kPa", 1)), ("log", "notes", ["a", "b"])]
    recording = open_recording(write_tdms(tmp_path / "a", *segments, others))
    assert [(t.stream.rate, t.start_s, t.stream.channels[0].kind) for t in recording.tracks] == [
        (rate, 0, "flow"),
        (10, 1, "pressure"),
    ]
    np.testing.assert_array_equal(physical(recording)["Q"], 2.0 * flow + 1)
    assert "left out: log.notes" in recording.notices[0]


def test_tdms_runs_are_chosen_and_a_column_of_times_gives_the_rate(tmp_path):
    times = NOON + np.arange(100) * np.timedelta64(20, "ms")
    runs = [[(f"Run {n}", "When", times), (f"Run {n}", "Flow (L/s)", np.full(100, float(n)))] for n in (1, 2)]
    path = write_tdms(tmp_path / "a.tdms", *runs)
    with pytest.raises(InputError, match=r"a\.tdms#Run 1"):
        open_recording(path)
    recording = open_recording(f"{path}#run 2")
    assert (recording.streams[0].rate, physical(recording)["Flow"][0]) == (50, 2)


@pytest.mark.parametrize(("cut", "tail", "samples"), [(80, b"", 190), (0, bytes(4096), 200)])
def test_tdms_after_a_loss_of_power(tmp_path, cut, tail, samples):
    path = write_tdms(tmp_path / "a.tdms", *[[("rig", "Q", np.ones(100), waveform(50, "L/s"))]] * 2)
    path.write_bytes(path.read_bytes()[: -cut or None] + tail)
    recording = open_recording(path)
    assert (recording.tracks[0].samples, "cut short" in recording.notices[0]) == (samples, True)


@pytest.mark.parametrize("seed", range(4))
def test_xdf_keeps_streams_and_markers_on_one_clock(tmp_path, seed):
    rng = np.random.default_rng(seed)
    index = np.delete(np.arange(6000), range(2000, 2040))
    true = 500 + index / (50 * (1 + rng.uniform(-8e-4, 8e-4)))
    stamps, rows = true + rng.exponential(0.002, true.size), np.c_[index, -index]
    path = write_xdf(
        tmp_path / "a.xdf",
        xdf_stream(1, "rig", 50, stamps, rows, channels=[("Q", "L/s"), ("Paw", "kPa")], offset=-77.0),
        xdf_stream(2, "amp", 10, 503 + np.arange(100) / 10, np.ones((100, 1)), "EEG"),
        xdf_stream(3, "events", 0, [true[5000]], [["hold ü"]], "Markers", offset=300.0),
        xdf_stream(4, "mouse", 0, 500 + np.arange(30.0) ** 3 / 300, np.ones((30, 2))),
    )
    if seed % 2:
        (path := tmp_path / "a.xdfz").write_bytes(gzip.compress((tmp_path / "a.xdf").read_bytes()))
    recording = open_recording(path)
    assert [(s.rate, c.name, c.kind) for s in recording.streams for c in s.channels] == [
        (50, "Q", "flow"),
        (50, "Paw", "pressure"),
        (10, "amp", "eeg"),
    ]
    blocks, (marker,) = list(recording.tracks[0].read(0)), recording.markers
    assert all(block.first == block.samples[0, 0] for block in blocks)
    assert all(wire.encode(frame) for _, frames in recording.batches() for frame in frames)
    times = np.concatenate([(block.first + np.arange(len(block.samples))) / 50 + block.skew for block in blocks])
    np.testing.assert_allclose(times, true - 500, atol=0.01)
    assert (marker.text, marker.t) == ("hold ü", pytest.approx(times[5000], abs=0.01))
    assert recording.tracks[1].start_s == pytest.approx(3, abs=0.01)
    assert "'mouse' is irregular" in recording.notices[0]


def test_a_damaged_xdf_gives_its_sound_parts(tmp_path):
    path = write_xdf(tmp_path / "a.xdf", xdf_stream(1, "rig", 50, np.arange(1000) / 50, np.ones((1000, 1))))
    whole, count = path.read_bytes(), struct.pack("<BI", 4, 100)
    pieces = whole.split(count)
    path.write_bytes((count.join(pieces[:4]) + struct.pack("<BI", 4, 10**6) + count.join(pieces[4:]))[:-500])
    recording = open_recording(path)
    assert (recording.tracks[0].samples, "damaged" in recording.notices[0]) == (800, True)
    assert [(round(gap.t, 3), gap.samples) for gap in find_gaps(recording)] == [(6, 100)]
    path.write_bytes(whole.replace(count, struct.pack("<BI", 4, 2**32 - 1), 1))
    with pytest.raises(InputError, match="claims or unpacks"):
        open_recording(path)


def write_media(path, container, codec, samples, options=None, pause_at=None):
    with av.open(str(path), "w", format=container, options=options or {}) as file:
        stream = file.add_stream(codec, 48000, layout="mono" if len(samples) == 1 else "stereo")
        frame = av.AudioFrame.from_ndarray(samples.astype(np.float32), "fltp", stream.layout)
        frame.sample_rate, frame.pts, frame.time_base = 48000, 0, Fraction(1, 48000)
        for packet in [*stream.encode(frame), *stream.encode(None)]:
            if pause_at and packet.pts >= 48000 * pause_at:
                packet.pts = packet.dts = packet.pts + 48000 * 5
            file.mux(packet)
    return path


TONES = 0.5 * np.sin(2 * np.pi * np.outer([300, 700], np.arange(96000)) / 48000)


@pytest.mark.parametrize(
    ("container", "codec", "options"),
    [("ipod", "aac", {}), ("ipod", "alac", {}), ("webm", "libopus", {}), ("webm", "libopus", {"live": "1"})],
)
@pytest.mark.parametrize("channels", [1, 2])
def test_the_sound_of_phones_and_browsers(tmp_path, container, codec, options, channels):
    recording = open_recording(write_media(tmp_path / "no suffix", container, codec, TONES[:channels], options))
    assert (recording.streams[0].rate, len(recording.notices)) == (48000, codec != "alac")
    assert recording.duration == pytest.approx(2, abs=0.03)
    values = np.array(list(physical(recording).values()))
    assert np.std(values[:, :96000] - TONES[:channels]) < (1e-6 if codec == "alac" else 0.05)
    np.testing.assert_array_equal(physical(recording.stretch(1)).popitem()[1], values[-1, 48000:])


def test_aac_without_an_edit_list_has_its_true_length(tmp_path):
    path = write_media(tmp_path / "a.m4a", "ipod", "aac", TONES[:1], {"use_editlist": "0"})
    values = physical(open_recording(path))["sound"]
    assert (values.size, np.std(values[:96000] - TONES[0]) < 0.05) == (96000, True)


def test_a_pause_or_a_cut_in_compressed_sound(tmp_path):
    (gap,) = find_gaps(open_recording(write_media(tmp_path / "a.webm", "webm", "libopus", TONES, pause_at=1)))
    assert (gap.t, gap.duration) == pytest.approx((1, 5), abs=0.03)
    for container, codec in (("webm", "libopus"), ("ipod", "aac")):
        path = write_media(tmp_path / container, container, codec, TONES)
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    recording = open_recording(tmp_path / "webm")
    assert (0.5 < recording.duration < 1.1, "end is missing" in recording.notices[0]) == (True, True)
    with pytest.raises(InputError, match="never finished"):
        open_recording(tmp_path / "ipod")


def test_sound_that_unpacks_absurdly_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("drivers.formats.limits._ALWAYS_ALLOWED_BYTES", 10**5)
    soundfile.write(tmp_path / "a.flac", np.zeros(10**6), 8000)
    for path in (tmp_path / "a.flac", write_media(tmp_path / "a.mka", "matroska", "flac", np.zeros((2, 10**6)))):
        with pytest.raises(InputError, match="claims or unpacks"):
            open_recording(path)


@pytest.mark.parametrize(("module", "head"), [("av", b"\0\0\0 ftypM4A "), ("nptdms", b"TDSm"), ("pyxdf", b"XDF:")])
def test_a_missing_extra_is_named(tmp_path, monkeypatch, module, head):
    (tmp_path / "a").write_bytes(head + b"junk" * 20)
    with pytest.raises(InputError):
        open_recording(tmp_path / "a")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=r"\[formats\]"):
        open_recording(tmp_path / "a")


def test_the_cardiologists_labels_are_markers():
    texts = [marker.text for marker in open_recording(*real_files("mitdb/100.hea")).markers]
    assert [texts[0], *map(texts.count, "NAV")] == ["+ (N", 2239, 33, 1]


@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_wfdb_with_several_annotators_and_a_cut_signal(tmp_path, rng):
    folder = str(tmp_path)
    wfdb.wrsamp("a", 100, ["mV"], ["II"], rng.normal(size=(1000, 1)), fmt=["16"], write_dir=folder)
    wfdb.wrann("a", "atr", np.array([50]), ["N"], write_dir=folder)
    wfdb.wrann("a", "mine", np.array([700]), ["V"], fs=1000, write_dir=folder)
    wfdb.wrann("a", "odd", np.array([0]), ['"'], aux_note=["## unknown"], write_dir=folder)
    (tmp_path / "a.dat").write_bytes((tmp_path / "a.dat").read_bytes()[:1201])
    recording = open_recording(tmp_path / "a.hea")
    assert [(marker.t, marker.text) for marker in recording.markers] == [(0.5, "atr: N"), (0.7, "mine: V")]
    assert physical(recording)["II"].size == 600
    assert ["end is missing" in recording.notices[0], "a.odd are left out" in recording.notices[1]] == [True, True]


def test_folders_hold_each_recording_once(tmp_path):
    names = ["a.hea", "b.mat", "c.npy", "d.tdms", "e.xdf", "f.M4A", "g.webm", "h.tsv.gz"]
    for name in (*names, "a.mat", "a.atr", "d.tdms_index", "h.json"):
        (tmp_path / name).touch()
    assert [path.name for path in signal_files(tmp_path)] == names
