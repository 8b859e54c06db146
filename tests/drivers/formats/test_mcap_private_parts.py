from mcap.reader import make_reader
from mcap.writer import Writer

from drivers.formats.mcap import writing
from drivers.formats.opening import open_recording
from tests.support.recordings import VERSION_1, samples_by_index, write_recording


def test_a_writer_that_ignores_the_spooled_index_still_writes_a_whole_recording(monkeypatch, tmp_path):
    spool = writing.IndexSpool
    monkeypatch.setattr(writing, "IndexSpool", lambda _, folder: spool(Writer.__new__(Writer), folder))
    original = open_recording(VERSION_1)
    path = write_recording(tmp_path / "copy.mcap", original)
    assert samples_by_index(open_recording(path)) == samples_by_index(original)
    with path.open("rb") as file:
        assert make_reader(file).get_summary().chunk_indexes
