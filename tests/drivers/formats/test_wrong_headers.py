"""Headers that disagree with the data, and workbooks that break the rules."""

import gzip
import re
import struct
import zipfile
from datetime import datetime, timedelta

import av
import edfio
import numpy as np
import openpyxl
import pytest
import soundfile

import fractalung
from drivers.formats.opening import open_recording
from stream_core import InputError

RAMP = np.arange(-4000, 4000, dtype=np.int16)


def samples_of(path):
    return np.concatenate([block.samples[:, 0] for block in open_recording(path).tracks[0].read(0)])


def write_mp3(path, first, then, **options):
    """At a variable bit rate, so that the first frame is unlike the rest."""
    samples = np.r_[first, then].astype(np.float32)[None]
    with av.open(str(path), "w", format="mp3", options=options) as file:
        stream = file.add_stream("libmp3lame", 22050, layout="mono", options={"abr": "1"})
        stream.bit_rate = 48000
        frame = av.AudioFrame.from_ndarray(samples, "fltp", "mono")
        frame.sample_rate = 22050
        file.mux([*stream.encode(frame), *stream.encode(None)])


@pytest.mark.parametrize("is_loud_first", [True, False])
@pytest.mark.parametrize("form", ["no length", "length", "joined"])
def test_an_mp3_is_read_to_its_end(tmp_path, rng, capfd, form, is_loud_first):
    parts = [rng.uniform(-0.5, 0.5, 44100), np.zeros(44100)]
    path = tmp_path / "a.mp3"
    write_mp3(path, *parts[:: 1 if is_loud_first else -1], write_xing=str(int(form != "no length")), id3v2_version="0")
    if form == "joined":
        path.write_bytes(2 * path.read_bytes())
    recording = open_recording(path)
    assert recording.duration == pytest.approx(8 if form == "joined" else 4, rel=0.04)
    assert not any("missing" in notice for notice in recording.notices)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("counted", [0, 2000])
def test_a_wav_that_was_never_closed_is_read_whole(tmp_path, counted):
    soundfile.write(path := tmp_path / "a.wav", RAMP, 4000)
    content = bytearray(path.read_bytes())
    content[4:8] = struct.pack("<I", counted and counted + 36)
    content[40:44] = struct.pack("<I", counted)
    path.write_bytes(content)
    np.testing.assert_array_equal(samples_of(path), RAMP)
    assert f"counts {counted:,} of the file's 16,000 bytes" in open_recording(path).notices[0]


@pytest.mark.parametrize("after", [b"LIST" + struct.pack("<I", 3000) + b"x" * 3000, bytes(4096), b"ID3" + b"x" * 2000])
def test_what_follows_the_samples_of_a_wav_is_no_sound(tmp_path, after):
    soundfile.write(path := tmp_path / "a.wav", RAMP, 4000)
    path.write_bytes(path.read_bytes() + after)
    np.testing.assert_array_equal(samples_of(path), RAMP)


@pytest.mark.parametrize(
    "rest", ["8000 10:00:00 2006", "8000 10:00:00 01/02/06", "8000 0:0:0 0/0/0", "8000 25:00:00", "0", "0 1:2:3 1/2/99"]
)
@pytest.mark.parametrize("has_segments", [False, True])
def test_wfdb_with_an_odd_start_or_no_length(tmp_path, rest, has_segments):
    RAMP.tofile(tmp_path / "a.dat")
    own = "8000 1:2:3 2006" if has_segments else rest
    (path := tmp_path / "a.hea").write_text(f"a 1 50 {own}\na.dat 16 1/mV 16 0 0 0 0 chest wall\n")
    if has_segments:
        (path := tmp_path / "all.hea").write_text(f"all/1 1 50 {rest}\na 8000\n")
    np.testing.assert_array_equal(fractalung.read(path)["chest wall"].values, RAMP)


@pytest.fixture
def edf(tmp_path):
    signal = edfio.EdfSignal(RAMP.astype(float), 100, label="x", physical_range=(-32768, 32767))
    edfio.Edf([signal], annotations=[edfio.EdfAnnotation(5, None, "Apnee")]).write(tmp_path / "a.edf")
    return tmp_path / "a.edf"


def test_latin_1_annotations_keep_their_accents(edf):
    edf.write_bytes(edf.read_bytes().replace(b"Apnee", "Apnée".encode("latin-1")))
    assert [marker.text for marker in open_recording(edf).markers] == ["Apnée"]


def test_a_packed_edf_opens_whole_or_up_to_its_cut(edf):
    packed = gzip.compress(edf.read_bytes())
    (path := edf.with_suffix(".edf.gz")).write_bytes(packed)
    np.testing.assert_array_equal(fractalung.read(path, start=30)["x"].values, RAMP[3000:])
    path.write_bytes(packed[: len(packed) // 2])
    kept = samples_of(path)
    assert 2000 < kept.size < 6000
    np.testing.assert_array_equal(kept, RAMP[: kept.size])
    assert "cut short" in open_recording(path).notices[0]


@pytest.mark.parametrize(("records", "words"), [("0", "recorded nothing"), ("-1", "recorded nothing"), ("80", "Copy")])
def test_an_edf_without_records_is_told_from_one_that_was_cut(edf, records, words):
    header = edf.read_bytes()[:768]
    edf.write_bytes(header[:236] + records.ljust(8).encode() + header[244:])
    with pytest.raises(InputError, match=words):
        open_recording(edf)


@pytest.fixture
def workbook(tmp_path):
    """Writes 300 rows at 10 Hz, with one change to the XML of a member. None leaves that member out."""

    def write(member, pattern, replacement):
        book = openpyxl.Workbook()
        book.active.append(["time", "level"])
        for n in range(300):
            book.active.append([datetime(2026, 3, 1) + timedelta(seconds=n / 10), n + 0.5])
        book.save(tmp_path / "sound.xlsx")
        with zipfile.ZipFile(tmp_path / "sound.xlsx") as sound, zipfile.ZipFile(tmp_path / "a.xlsx", "w") as changed:
            for name in sound.namelist():
                if member not in name:
                    changed.writestr(name, sound.read(name))
                elif pattern:
                    content, count = re.subn(pattern, replacement, sound.read(name).decode())
                    assert count
                    changed.writestr(name, content)
        return tmp_path / "a.xlsx"

    return write


@pytest.mark.parametrize(
    ("member", "pattern", "replacement", "seventh"),
    [
        ("sheet1", ">7.5<", ">NaN<", np.nan),
        ("sheet1", ">7.5<", ">-INF<", np.nan),
        ("sheet1", r"\.5<", ",5<", 7.5),
        ("sheet1", r'r="([AB]?)301"', r'r="\g<1>2000000000"', 7.5),
        ("styles", "<fill>.*?</fill>", "<fill/>", 7.5),
        ("styles", "<cellStyle .*?/>", "<cellStyle/>", 7.5),
    ],
)
def test_a_workbook_that_bends_the_rules_is_read(workbook, member, pattern, replacement, seventh):
    signal = fractalung.read(workbook(member, pattern, replacement))["level"]
    assert signal.rate == 10
    np.testing.assert_array_equal(signal.values, np.r_[0.5:7, seventh, 8.5:300])


@pytest.mark.parametrize(
    ("member", "pattern", "replacement", "words"),
    [
        ("sheet1", None, None, "sheets are missing"),
        ("sheet1", ">7.5<", ">7.5.1<", "breaks the rules"),
        ("sheet1", "</sheetData>", "", "breaks the rules"),
        ("xl/workbook.xml", None, None, "breaks the rules"),
    ],
)
def test_a_broken_workbook_is_refused_in_our_own_words(workbook, member, pattern, replacement, words):
    with pytest.raises(InputError, match=words) as caught:
        open_recording(workbook(member, pattern, replacement))
    assert "Error" not in str(caught.value)


def test_a_workbook_with_a_password_is_named_as_such(workbook):
    path = workbook("nothing", None, None)
    path.write_bytes(re.sub(rb"(PK\x01\x02....)\0", lambda match: match[1] + b"\1", path.read_bytes(), flags=re.DOTALL))
    with pytest.raises(InputError, match="password"):
        open_recording(path)
    path.write_bytes(bytes.fromhex("d0cf11e0a1b11ae1") + bytes(1000))
    with pytest.raises(InputError, match="password"):
        open_recording(path)
