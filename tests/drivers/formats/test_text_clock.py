"""Time stamps as computers take them. Each row's value is its true sample number, so the answer is in the file."""

import numpy as np
import pytest

from drivers.formats.opening import open_recording
from stream_core import InputError


def on_arrival(t, rng):
    """Windows' clock ticks 64 times a second."""
    return np.ceil((t + rng.exponential(0.002, t.size)) * 64) / 64


def stalls(t, rng):
    stamps = t.copy()
    for start in rng.choice(t[t.size // 10 : t.size // 3], 3):
        stamps[(t >= start) & (t < start + 1)] = start + 1
    return np.maximum.accumulate(stamps)


def bursts(t, rng):
    packet = np.floor(t * 5 + 1e-6).astype(int)
    return (packet + 1) / 5 + rng.uniform(0, 0.03, packet.max() + 1)[packet]


DELAYS = {
    "none": lambda t, rng: t,
    "sometimes late": lambda t, rng: np.maximum.accumulate(t + 0.012 * (rng.random(t.size) < 0.01)),
    "jitter": lambda t, rng: t + rng.uniform(0, 0.4 * (t[1] - t[0]), t.size),
    "on arrival": lambda t, rng: np.maximum.accumulate(on_arrival(t, rng)),
    "stalls": stalls,
    "bursts": bursts,
    "bursts written one by one": lambda t, rng: bursts(t, rng) + 1e-3 * ((t + 1e-7) % 0.2),
    "whole seconds": lambda t, rng: np.floor(t + 0.3),
    "hundredths": lambda t, rng: np.round(t, 2),
}


@pytest.fixture
def stamped(tmp_path):
    def write_and_open(stamps, values=None, title="time (s)", **options):
        values = np.arange(len(stamps)) if values is None else values
        path = tmp_path / "stamped.csv"
        path.write_text(f"{title},v\n" + "".join(f"{t:.6f},{v}\n" for t, v in zip(stamps, values, strict=True)))
        return open_recording(path, **options)

    return write_and_open


def misplaced(recording):
    """How far each row's index is from its true sample number."""
    blocks = recording.tracks[0].read(0)
    return np.concatenate([first + np.arange(len(samples)) - samples[:, 0] for first, samples, _ in blocks])


@pytest.mark.parametrize("rate", [25, 50, 60, 128, 250])
@pytest.mark.parametrize("delay", DELAYS)
def test_delays_are_no_gaps_and_a_pause_is_one(stamped, rng, delay, rate):
    n = np.arange(60 * rate)
    recording = stamped(DELAYS[delay](n / rate, rng))
    assert recording.streams[0].rate == rate
    assert not misplaced(recording).any()

    n[n.size // 2 :] += 20 * rate
    recording = stamped(DELAYS[delay](n / rate, rng), n)
    assert recording.streams[0].rate == pytest.approx(rate, rel=0.003)
    error = misplaced(recording)
    assert not error[: n.size // 2].any()
    assert np.ptp(error[n.size // 2 :]) == 0
    assert abs(error[-1]) <= (0.35 if delay == "whole seconds" else 0.06) * rate


@pytest.mark.parametrize("share", [0.001, 0.01, 0.05, 0.2])
@pytest.mark.parametrize("jitter", [0, 0.002])
def test_single_lost_samples_are_found(stamped, rng, share, jitter):
    n = np.flatnonzero((rng.random(5000) > share) | (np.arange(5000) == 0))
    recording = stamped(n / 50 + rng.uniform(0, jitter, n.size), n)
    assert recording.streams[0].rate == 50
    assert not misplaced(recording).any()


def test_a_given_rate_tells_regular_losses_from_a_coarse_clock(stamped):
    n = np.flatnonzero(np.arange(3000) % 20 != 10)
    assert stamped(n / 50, n).streams[0].rate == 47.5
    assert not misplaced(stamped(n / 50, n, rate=50)).any()


def test_a_loop_that_sleeps_gives_its_mean_rate_and_says_that_it_drifts(stamped, rng):
    stamps = (0.02 + rng.exponential(0.002, 6000)).cumsum()
    recording = stamped(stamps)
    assert recording.duration == pytest.approx(stamps[-1], rel=0.005)
    assert any("drift" in notice for notice in recording.notices)


def test_the_users_rate_wins_and_the_pause_keeps_its_length(stamped):
    recording = stamped(np.r_[0:1000, 4000:5000] / 50, rate=48)
    assert (recording.streams[0].rate, recording.duration) == (48, pytest.approx(2000 / 48 + 60))
    assert recording.notices == ("--rate 48 is used, though the times in 'time' give 50 Hz.",)


def test_a_change_of_rate_is_refused_with_the_flag_that_opens_it(stamped):
    stamps = np.r_[np.arange(1000) * 0.02, 20 + np.arange(1000) * 0.03]
    with pytest.raises(InputError, match=r"not evenly spaced.*--rate (39|40)"):
        stamped(stamps)
    assert stamped(stamps, rate=40).duration == 50


def test_a_restart_is_refused_or_with_a_rate_kept_apart(stamped):
    stamps = np.r_[0:500, 0:500] / 50
    with pytest.raises(InputError, match=r"goes back at line 502.*--rate 50 "):
        stamped(stamps)
    recording = stamped(stamps, rate=50)
    assert [(first, len(samples)) for first, samples, _ in recording.tracks[0].read(0)] == [(0, 500), (550, 500)]
    assert "starts again at line 502" in recording.notices[0]


@pytest.mark.parametrize(
    ("title", "stamp", "rate"),
    [
        ("micros", lambda n: (2**32 - 5e6 + 20000 * n) % 2**32, None),
        ("Sample Index", lambda n: n % 256, 50),
        ("timestamp", lambda n: 1.7e12 + 20 * n, None),
        ("timestamp", lambda n: 1.7e18 + 2e7 * n, None),
        ("Time [min]", lambda n: n / 3000, None),
        ("elapsedMs", lambda n: 20 * n, None),
    ],
)
def test_other_clocks_give_the_rate_and_the_gap(stamped, title, stamp, rate):
    n = np.r_[0:600, 603:1000]
    recording = stamped(stamp(n), n, title, rate=rate)
    assert (recording.streams[0].rate, len(recording.streams[0].channels)) == (50, 1)
    assert not misplaced(recording).any()


def test_a_long_table_is_read_from_any_time(stamped):
    n = np.delete(np.arange(140000), [65535, 65537, *range(131000, 131100)])
    recording = stamped(n / 1000, n)
    assert not misplaced(recording).any()
    for t in (65.6, 100, 131.05, 139.999):
        blocks = list(recording.tracks[0].read(t))
        values = np.concatenate([samples[:, 0] for _, samples, _ in blocks])
        assert all(first == samples[0, 0] for first, samples, _ in blocks)
        np.testing.assert_array_equal(values[values >= 1000 * t], n[n >= 1000 * t])
        assert values[0] > 0
