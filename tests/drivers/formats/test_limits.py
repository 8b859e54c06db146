"""Small files in very many pieces are refused before a library works through them."""

import gzip
import struct

import numpy as np
import pytest
from scipy.io import savemat

from drivers.formats import opening
from stream_core import InputError
from tests.support.xdf import chunk, write_xdf, xdf_stream

STREAM = xdf_stream(1, "a", 10, np.arange(20) / 10, np.ones((20, 1)))


def segment(flags, metadata=b""):
    return b"TDSm" + struct.pack("<IIQQ", flags, 4713, len(metadata), len(metadata)) + metadata


def many_segments(path):
    names = [f"/'g'/'c{n}'".encode() for n in range(400)]
    channels = b"".join(struct.pack("<I", len(name)) + name + struct.pack("<iI", -1, 0) for name in names)
    path.write_bytes(segment(6, struct.pack("<I", 400) + channels) + 5000 * segment(0))


def many_chunks(path):
    path.write_bytes(gzip.compress(write_xdf(path, STREAM, 300_000 * chunk(5, b"")).read_bytes()))


def many_jumps(path):
    write_xdf(path, STREAM, *(chunk(4, struct.pack("<Idd", 1, n % 2, 0)) for n in range(1000)))


def many_blocks(path):
    ones = np.ones((2, 20_000), np.int8)
    savemat(path, {"data": ones, "datastart": ones, "dataend": ones, "samplerate": ones}, do_compression=True)


def many_columns(path):
    np.savez_compressed(path, **{f"v{n}": np.zeros((500, 501), bool) for n in range(110)})


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.tdms", many_segments),
        ("a.xdfz", many_chunks),
        ("a.xdf", many_jumps),
        ("a.mat", many_blocks),
        ("a.npz", many_columns),
    ],
)
def test_too_many_pieces_are_refused(tmp_path, name, write):
    write(tmp_path / name)
    with pytest.raises(InputError, match=r"too many .* for a file of its size"):
        opening.open_recording(tmp_path / name, rate=10)


def test_many_recordings_in_one_file_are_counted_and_the_first_named(tmp_path):
    savemat(tmp_path / "a.mat", {f"p{n}": {"flow": np.zeros(10)} for n in range(500)})
    with pytest.raises(InputError, match=r"500 sets.*a\.mat#p0.* and 488 more"):
        opening.open_recording(tmp_path / "a.mat")


@pytest.mark.parametrize("error", [KeyError("x"), RecursionError(), MemoryError()])
def test_no_readers_exception_reaches_the_user(tmp_path, monkeypatch, error):
    def fail(*_):
        raise error

    monkeypatch.setattr(opening, "FORMATS", [(lambda *_: True, fail)])
    (tmp_path / "a").write_text("1")
    with pytest.raises(InputError, match="Export") as caught:
        opening.open_recording(tmp_path / "a")
    assert "Error" not in str(caught.value)
