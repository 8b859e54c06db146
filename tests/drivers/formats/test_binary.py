import numpy as np
import pyedflib
import pytest
import soundfile
from scipy.io import wavfile

from drivers import open_recording
from stream_core import InputError
from tests.support.engine import physical
from tests.support.needs import ROOT, real_files

SIMULATED_EDF = ROOT / "replay_data" / "simulated_healthy_rig.edf"


def test_stethoscope_files_with_a_wrong_block_alignment_are_read_whole():
    for path in real_files("sprsound/*.wav")[::30]:
        expected = np.frombuffer(path.read_bytes().partition(b"data")[2][4:], "<i2") / 32768
        np.testing.assert_array_equal(physical(open_recording(path))["sound"], expected)


@pytest.mark.filterwarnings("ignore::scipy.io.wavfile.WavFileWarning")
def test_wav_encodings_agree_with_scipy():
    for path in real_files("formats_wav/*.wav"):
        recording = open_recording(path)
        if "ulaw" in path.name:
            assert recording.tracks[0].samples == 9
            continue
        rate, samples = wavfile.read(path)
        if samples.dtype.kind != "f":
            half = 2.0 ** (8 * samples.itemsize - 1)
            samples = samples / half - (samples.dtype.kind == "u")
        assert recording.streams[0].rate == rate
        np.testing.assert_array_equal(
            np.column_stack(list(physical(recording).values())), samples.reshape(len(samples), -1)
        )


@pytest.mark.parametrize(
    "pattern", ["cpap_resmed/20250110*BRP.edf", "eegmat/Subject00_2.edf", "formats_edf/test_generator.bdf", None]
)
def test_edf_agrees_with_a_second_library(pattern):
    path = real_files(pattern)[0] if pattern else SIMULATED_EDF
    with pyedflib.EdfReader(str(path)) as peer:
        labels = peer.getSignalLabels()
        for track in open_recording(path).tracks:
            raw = np.concatenate([samples for _, samples, _ in track.read(0)])
            for column, channel in zip(raw.T, track.stream.channels, strict=True):
                number = labels.index(channel.name)
                assert (track.stream.rate, track.samples) == (
                    peer.getSampleFrequency(number),
                    peer.getNSamples()[number],
                )
                np.testing.assert_allclose(column * channel.gain + channel.offset, peer.readSignal(number), atol=1e-9)


def test_discontinuous_records_become_gaps():
    (track,) = open_recording(*real_files("formats_edf/edfPlusD.edf")).tracks
    blocks = list(track.read(0))
    assert track.samples == sum(len(block.samples) for block in blocks) == 2200
    assert track.end_s * 200 == blocks[-1].first + len(blocks[-1].samples) == 4000


def test_checksums_and_annotations_are_no_signals():
    assert list(physical(open_recording(real_files("cpap_resmed/*BRP.edf")[0]))) == ["Flow.40ms", "Press.40ms"]
    assert open_recording(real_files("cpap_resmed/*EVE.edf")[0]).tracks == ()


@pytest.mark.parametrize("source", [SIMULATED_EDF, ROOT / "replay_data" / "simulated_stridor_trachea.wav"])
def test_a_cut_or_damaged_file_opens_with_a_notice_or_is_refused(tmp_path, rng, source):
    content, path = source.read_bytes(), tmp_path / "cut"
    path.write_bytes(content[: len(content) // 2])
    assert open_recording(path).notices
    refused = 0
    for trial in range(150):
        damaged = bytearray(content[: rng.integers(1, 5000) if trial % 2 else 500000])
        damaged[rng.integers(min(len(damaged), 3840 if source.suffix == ".edf" else 90))] = rng.choice(
            list(b"\0-x9 \xff")
        )
        path.write_bytes(damaged)
        try:
            physical(open_recording(path))
        except InputError:
            refused += 1
    assert refused > 20


def test_files_of_one_test_play_together_under_unique_names(tmp_path):
    for name in ("left", "right"):
        soundfile.write(tmp_path / f"{name}.wav", np.zeros(99), 4000)
    recording = open_recording(tmp_path / "left.wav", tmp_path / "right.wav", channels=["2=flow:L/s"])
    assert [(c.name, c.kind) for s in recording.streams for c in s.channels] == [
        ("left sound", "sound"),
        ("right sound", "flow"),
    ]
