"""No loss of a recording goes unreported. No process is started here."""

import errno

import pytest

import stream_core as sc
from acquire.bus.messages import Batch, Health, Progress
from acquire.session.outages import Outages
from drivers import open_recording
from drivers.formats.mcap.writing import RecordingWriter
from drivers.live.timeline import Place
from stream_core.events import SourceStarted
from tests.support.bench import STREAM, Bench, RecorderProcess


@pytest.fixture
def bench(monkeypatch, tmp_path):
    bench = Bench(monkeypatch, tmp_path / "recordings", subject="Anna")
    bench.wait(2)
    yield bench
    bench.quit()


@pytest.mark.parametrize("deed", ["delete the file", "delete the folder", "overwrite the file", "move the file"])
def test_recording_goes_on_in_a_new_file_if_the_open_one_vanishes(bench, tmp_path, deed):
    bench.do("bronchodilator")
    (path,) = bench.recordings()
    if deed == "delete the folder":
        bench.delete_folder()
    elif deed == "delete the file":
        path.unlink()
    elif deed == "overwrite the file":
        (tmp_path / "other").touch()
        (tmp_path / "other").replace(path)
    else:
        path.rename(tmp_path / "moved.mcap")
    bench.wait(15)
    (alarm,) = bench.all(sc.Alarm)
    assert (alarm.code, alarm.priority, "Anna" in alarm.message) == ("recording_lost", "high", False)
    bench.do("acknowledge")
    assert bench.all(sc.Alarm)[-1].state == "cleared"
    bench.quit()
    recording = open_recording(max(bench.recordings(), key=lambda path: path.stat().st_size))
    assert recording.visit.procedure(sc.Settings()).bronchodilator is not None
    (gap,) = bench.all(sc.Gap, lost_from="recording")
    assert gap.t + gap.duration == pytest.approx(recording.start)
    kept_s = open_recording(tmp_path / "moved.mcap").end if deed == "move the file" else 0
    assert gap.t == pytest.approx(kept_s, abs=0.3)


@pytest.mark.parametrize("ending", ["stop", "quit"])
def test_the_tail_is_reported_if_recording_ends_just_after_the_recorder_hangs(bench, ending):
    bench.running(RecorderProcess)[0].hangs = True
    bench.wait(0.75)
    stopped_t = bench.t
    if ending == "stop":
        bench.do("stop_recording")
        bench.wait(4)
        assert "did not close" in bench.all(sc.Alarm, code="recording_lost")[0].message
    else:
        bench.quit()
    (gap,) = bench.all(sc.Gap, lost_from="recording")
    assert gap.t == pytest.approx(open_recording(*bench.recordings()).end)
    assert gap.t + gap.duration == pytest.approx(stopped_t, abs=0.3)


def test_an_orderly_stop_reports_no_loss(bench):
    bench.do("stop_recording")
    bench.wait(4)
    bench.quit()
    assert bench.all((sc.Gap, sc.Alarm)) == []


def test_the_alarm_of_a_full_disk_names_nobody_and_stands_until_samples_are_stored(bench, monkeypatch):
    def flush(writer, flush=RecordingWriter.flush):
        if any(writer._frames.values()):
            raise OSError(errno.ENOSPC, "No space left on device")
        flush(writer)

    with monkeypatch.context() as patch:
        patch.setattr(RecordingWriter, "flush", flush)
        bench.wait(8)
    assert len(bench.processes) > 3
    (alarm,) = bench.all(sc.Alarm, code="recorder")
    assert ("No space left" in alarm.message, "Anna" in alarm.message) == (True, False)
    bench.wait(4)
    assert [alarm.state for alarm in bench.all(sc.Alarm, code="recorder")] == ["raised", "cleared"]


def progress(t):
    return Progress(Batch(STREAM.source, 1, t), 0)


@pytest.mark.parametrize(
    ("engine_saw", "new_subject_at", "expected"),
    [([], None, [(10, 5)]), ([], 13, [(10, 3), (13, 2)]), ([sc.Gap(10, STREAM.name, 5, 400)], None, [])],
)
def test_an_outage_that_the_engine_did_not_see_is_a_gap(engine_saw, new_subject_at, expected):
    outages = Outages([STREAM])
    before = SourceStarted(0, STREAM.source, "", 80), Health(STREAM.source, Place(end=790), None), progress(10)
    gaps = [gap for message in before for gap in outages.take(message)] + outages.end_visit(10.2)
    gaps += outages.end_visit(new_subject_at) if new_subject_at else []
    after = SourceStarted(15, STREAM.source, "", 80), progress(10), *engine_saw, progress(15.1), progress(16)
    gaps += [gap for message in after for gap in outages.take(message)]
    assert [(gap.t, gap.duration) for gap in gaps] == expected
