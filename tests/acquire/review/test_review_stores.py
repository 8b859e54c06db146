"""What a review keeps on disk, against the samples themselves."""

import threading

import numpy as np
import pytest
from scipy import signal

from acquire.batch.assignments import Recipe
from acquire.batch.labelled_sounds import find_clips
from acquire.review import marks
from acquire.review.labels import Label, Labels
from acquire.review.review import open_reviews
from acquire.review.seeking import runs
from acquire.review.signals import LISTENING_HZ, Signals
from drivers.recording import Block, Recording, Track
from stream_core import Channel, InputError, Stream
from stream_core.events import Alarm
from stream_core.results.differences import Estimate, difference, median_reach
from stream_core.results.peaks import FLOOR_DB, Spectrograph
from tests.support.needs import real_files

RATE = 8000


def prepared(samples, folder, gain=1.0, hole=(0, 0)):
    """Of a track that cannot seek, comes in uneven blocks, and lacks the samples in `hole`."""

    def read(_):
        for first, stop in ((0, hole[0]), (hole[1], len(samples))):
            yield from (Block(n, samples[n : min(n + 9973, stop), None]) for n in range(first, stop, 9973))

    stream = Stream("s", RATE, (Channel("x", "sound", "Pa", gain),))
    track = Track(stream, len(samples) - hole[1] + hole[0], len(samples) / RATE, read)
    signals = Signals(Recording("test", (track,)), folder)
    signals.prepare(threading.Event())
    return signals


def test_one_sample_shows_at_every_zoom_and_a_gap_stays_empty(tmp_path):
    samples = np.random.default_rng(1).integers(-100, 100, 200 * RATE).astype(np.int16)
    samples[[987_654, 987_655]] = 30_000, -20_000
    signals, t = prepared(samples, tmp_path, -0.5, (20 * RATE + 7, 30 * RATE + 3)), 987_654 / RATE
    for span in np.geomspace(0.002, 150, 25):
        wave = signals.draw(["x"], [], t - span / 2, t + span / 2, 700)[0]["x"]
        low, high = (np.array(wave.get(key, wave.get("y"))) for key in ("low", "high"))
        assert (np.nanmin(low), np.nanmax(high)) == (-15_000, 10_000)
        assert abs(wave["t"][np.nanargmin(low)] - t) <= span / 700
        assert len(low) <= 3 * 700 + 4
    close = signals.draw(["x"], [], t - 0.001, t + 0.001, 700)[0]["x"]
    assert close["y"] == (-0.5 * samples[np.rint(np.array(close["t"]) * RATE).astype(int)]).tolist()
    for start, end in ((0, 200), (15, 35), (19, 22)):
        wave = signals.draw(["x"], [], start, end, 700)[0]["x"]
        times = np.array(wave["t"])[np.isfinite(wave["low"])]
        assert times.min() < 20
        assert not np.any((times > 20.3) & (times < 29.7))


def test_a_tone_is_seen_and_heard_at_its_time_and_pitch(tmp_path):
    t = np.arange(60 * RATE) / RATE
    signals = prepared(np.sin(2 * np.pi * 500 * t) * ((t > 40) & (t < 41)), tmp_path)
    for start, end in ((0, 60), (38, 44)):
        image = signals.draw([], ["x"], start, end, 700)[1]["x"]
        shades = np.array([list(row) for row in image["rows"]])[::-1]
        rows, columns = np.nonzero(shades > 240)
        assert np.interp(rows.mean() + 0.5, (0, len(shades)), image["y"]) == pytest.approx(500, abs=8)
        assert np.interp(columns.mean() + 0.5, (0, shades.shape[1]), image["x"]) == pytest.approx(40.5, abs=0.06)
    heard = np.frombuffer(signals.sound("x", 40.1, 40.3) + signals.sound("x", 40.3, 40.5), "<f4")
    assert heard == pytest.approx(np.sin(2 * np.pi * 500 * (40.1 + np.arange(9600) / LISTENING_HZ)), abs=1e-3)


def test_spectrogram_levels_are_scipys_decibels():
    noise, graph = np.random.default_rng(2).normal(size=4096), Spectrograph(RATE)
    density = signal.spectrogram(noise, RATE, "hann", graph.window, graph.window // 2)[2].T[:, 1 : graph.bins]
    levels = graph.levels(noise, graph.window // 2)[:, 1:].astype(int)
    assert levels + FLOOR_DB == pytest.approx(10 * np.log10(density), abs=0.51)


def test_intervals_cover_no_difference_though_windows_overlap():
    random = np.random.default_rng(3)

    def estimate():
        values = np.convolve(random.normal(size=215), np.ones(16), "valid")
        return Estimate(np.median(values), median_reach(list(enumerate(values)), 16))

    changes = [difference(estimate(), estimate()) for _ in range(200)]
    assert 0.91 <= np.mean([abs(value) <= reach for value, reach in changes]) <= 0.995
    assert median_reach([(t, t % 3) for t in range(100)], 16) is None


def test_an_alarm_lasts_until_it_is_cleared(tmp_path):
    marks.create(path := tmp_path / "marks")
    writer = marks.MarkWriter(path, 100)
    for t, state, name in ((5, "raised", "a"), (5, "raised", "b"), (7, "acknowledged", "a"), (9, "cleared", "a")):
        writer.take(Alarm(t, "x", "physiological", state, "high", name, id=name))
    writer.commit(marks.Progress())
    writer.close()
    reader = marks.MarkReader(path)
    first, second = reader.listed(["alarm"])
    assert (first.until, first.details.states, second.until) == (9, {"acknowledged": 7, "cleared": 9}, 100)
    assert reader.neighbour(["alarm"], 5, first.id, True) == second
    assert reader.neighbour(["alarm"], 5, first.id, False) is None


def test_labels_are_what_train_reads_and_survive_a_spreadsheet(tmp_path):
    one, other = Labels(tmp_path / "=a, b.wav"), Labels(tmp_path / "c.wav")
    one.add(Label(1.5, 2.25, "wheeze, loud", "P1"))
    other.add(Label(0, 3, "Knistern ü"))
    found = [(c.path.name, c.start, c.end, c.label, c.patient) for c in find_clips(one.table, [], [])]
    assert found == [("=a, b.wav", 1.5, 2.25, "wheeze, loud", "p1"), ("c.wav", 0, 3, "Knistern ü", "c")]

    one.table.write_text("file;start_s;end_s;label;note\nc.wav;0,5;3;Knistern ü;mine\n", "cp1252")
    code_page, unused = one.notices()
    assert "1252" in code_page
    assert unused.endswith("not used: 'note'.")
    one.add(Label(4.5, 5, "normal"))
    assert other.listed() == [Label(0.5, 3, "Knistern ü")]
    assert [clip.start for clip in find_clips(one.table, [], [])] == [0.5, 4.5]
    one.remove(one.listed()[0])
    assert one.table.read_text("utf-8").splitlines()[1:] == ["c.wav;0,5;3;Knistern ü;mine;;"]

    with pytest.raises(InputError, match="formula"):
        one.add(Label(1, 2, "=1+1"))
    one.table.write_text("something,else\n1,2\n")
    with pytest.raises(InputError, match="--labels"):
        one.add(Label(1, 2, "normal"))
    assert one.table.read_text() == "something,else\n1,2\n"


def test_the_files_of_each_night_are_put_together(tmp_path):
    reviews = open_reviews(real_files("cpap_resmed/*.edf"), Recipe((), (), (), None, None), tmp_path)
    assert [sorted({path.name[:8] for path in each.paths}) for each in reviews] == [["20250110"], ["20250808"]]
    apnoeas = [(each, marker) for each in reviews for marker in each.recording.markers if "Apnea" in marker.text]
    assert len(apnoeas) == 6
    for review, marker in apnoeas:
        track = review.signals.source("Flow.40ms").track.track
        [(_, during)] = runs(track, "Flow.40ms", marker.t + 2, marker.t + marker.duration - 2)
        [(_, after)] = runs(track, "Flow.40ms", marker.t + marker.duration, marker.t + marker.duration + 10)
        assert during.std() < after.std() / 2


def test_the_events_of_another_night_are_refused(tmp_path):
    paths = [*real_files("cpap_resmed/20250110*BRP.edf"), *real_files("cpap_resmed/20250808*EVE.edf")]
    with pytest.raises(InputError, match=r"EVE\.edf holds the events of another recording: it starts at 2025-08-08"):
        open_reviews(paths, Recipe((), (), (), None, None), tmp_path)
