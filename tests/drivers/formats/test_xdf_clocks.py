"""XDF stamps as real senders give them. Each sample's value is its true number."""

from datetime import UTC, datetime

import numpy as np
import pytest

from drivers.formats.arrays.noisy_stamps import noisy_clock
from drivers.formats.opening import open_recording
from drivers.gaps import find_gaps
from tests.support.xdf import write_xdf, xdf_stream

# By how much each chunk's stamp is off, from the chunks' true times.
ERRORS = {
    "normal": lambda t, rng: rng.normal(0, 0.03, t.size),
    "late": lambda t, rng: rng.exponential(0.03, t.size),
    "polled": lambda t, rng: -t % 0.18 + rng.uniform(0, 0.05, t.size),
    "stalls": lambda t, rng: rng.normal(0, 0.01, t.size) + np.maximum(0, 1.5 - (t + 5) % 23),
}


def chunked(numbers, true_rate, stated_rate, size, error, rng):
    """A chunk has one stamp, and the recorder spaces its samples at the stated rate."""
    chunks, places = np.divmod(numbers, size)
    starts = np.arange(chunks[-1] + 1) * size / true_rate
    return 1000 + (starts + ERRORS[error](starts, rng))[chunks] + places / stated_rate


@pytest.mark.parametrize("lost_s", [0, 0.3, 1, 20])
@pytest.mark.parametrize("error", ERRORS)
@pytest.mark.parametrize(("true", "stated", "size"), [(130.3, 130, 73), (500, 500, 32), (52, 50, 10), (10, 10, 1)])
def test_gaps_agree_with_the_samples_that_are_missing(rng, true, stated, size, error, lost_s):
    lost = size * int(np.ceil(lost_s * true / size))
    row = size * round(50 * true / size)
    numbers = np.r_[:row, row + lost : round(120 * true) + lost]
    clock = noisy_clock(chunked(numbers, true, stated, size, error, rng), stated)
    assert 1 / clock.period == pytest.approx(true, rel=0.002)
    assert list(clock.gaps) == [pytest.approx(row, abs=0 if lost_s > 0.5 else true)] * bool(lost)
    assert sum(clock.gaps.values()) == pytest.approx(lost / true, abs=0.1)


def test_many_lost_packets_are_each_found(rng):
    numbers = np.flatnonzero(np.repeat(np.r_[np.ones(200), rng.random(2000) > 0.03, np.ones(200)], 12))
    stamps = 1000 + numbers / 256 + rng.normal(0, 0.003, 2400)[numbers // 12]
    clock = noisy_clock(stamps, 256)
    assert list(clock.gaps) == (np.flatnonzero(np.diff(numbers) > 1) + 1).tolist()
    assert 1 / clock.period == pytest.approx(256, rel=0.002)


def test_a_file_in_chunks_has_its_true_rate_and_only_its_real_gap(tmp_path, rng):
    numbers = np.r_[:3650, 3796:9000]
    stream = xdf_stream(1, "belt", 130, chunked(numbers, 130.3, 130, 73, "polled", rng), numbers[:, None])
    recording = open_recording(write_xdf(tmp_path / "a.xdf", stream))
    assert recording.streams[0].rate == pytest.approx(130.3, abs=0.15)
    assert [gap.samples for gap in find_gaps(recording)] == [pytest.approx(146, abs=8)]


def even(number, name, start, **options):
    return xdf_stream(number, name, 10, start + np.arange(200) / 10, np.ones((200, 1)), **options)


def test_a_stated_delay_is_taken_off(tmp_path):
    delay = "<synchronization><offset_mean>0.25</offset_mean></synchronization>"
    recording = open_recording(write_xdf(tmp_path / "a.xdf", even(1, "a", 500), even(2, "b", 501, desc=delay)))
    assert [track.start_s for track in recording.tracks] == pytest.approx([0, 0.75], abs=1e-3)


@pytest.mark.parametrize("has_date", [True, False])
def test_streams_with_unix_stamps_are_placed_or_left_out(tmp_path, has_date):
    started = datetime(2026, 3, 1, 9, tzinfo=UTC)
    unix = started.timestamp()
    streams = even(1, "phone", unix + 3), even(2, "belt", 500), xdf_stream(3, "notes", 0, [unix + 7], [["cough"]])
    header = "<datetime>2026-03-01T10:00:00+0100</datetime>" * has_date
    recording = open_recording(write_xdf(tmp_path / "a.xdf", *streams, header=header))
    assert recording.started == (started if has_date else None)
    assert [track.start_s for track in recording.tracks] == pytest.approx([3 * has_date, 0], abs=1e-3)
    assert [marker.t for marker in recording.markers] == pytest.approx([7] * has_date, abs=1e-3)
    assert sum("another clock" in notice for notice in recording.notices) == 2
