import numpy as np
import pytest

import stream_core as sc
from drivers.live.device import Chunk
from drivers.live.timeline import Place, Timeline
from tests.support.drift import timing_errors, worst_misalignment

STREAM = sc.Stream("s", 1000, (sc.Channel("c"),))
TEN = np.zeros((10, 1))


def running(counter, modulus=65536):
    """A timeline that has had 1000 samples in 1 s. `counter` is that of the next sample."""
    timeline = Timeline(STREAM, 0.0, modulus, Place())
    for n in range(0, 1000, 10):
        timeline.push(Chunk(TEN, (n + 10) / 1000, counter=None if counter is None else (counter - 1000 + n) % modulus))
    assert timeline.place == Place(1000, pytest.approx(0), 0)
    return timeline


@pytest.mark.parametrize(
    ("due", "counter", "silence_s", "lost", "resets"),
    [
        (65536, 0, 0, 0, 0),  # a wrap
        (65530, 4, 0.03, 10, 0),  # packets lost across a wrap
        (5000, 5037, 0, 37, 0),  # exact, whatever the host's clock says
        (5000, 5000, 0.5, 0, 0),  # only held up
        (5000, 5003, 0.5, 3, 0),
        (5000, 0, 1.7, 1700, 1),  # a reset
        (65000, 0, 2, 2000, 1),  # a reset shortly before the wrap
        (40000, 0, 0, 1, 1),
    ],
)
def test_counters_give_exact_gaps_and_tell_a_wrap_from_a_reset(due, counter, silence_s, lost, resets):
    timeline = running(due)
    (frame,) = timeline.push(Chunk(TEN, 1.01 + silence_s, counter=counter))
    assert (frame.index - 1000, timeline.place.lost, timeline.resets) == (lost, lost, resets)


def test_a_short_counter_may_go_round_within_a_gap():
    (frame,) = running(100, 256).push(Chunk(TEN, 1.01 + 0.62, counter=(100 + 600) % 256))
    assert frame.index == 1600


def test_without_a_counter_bad_lines_are_counted_and_long_losses_timed():
    assert running(None).push(Chunk(TEN, 1.03, 2, True))[0].index == 1002
    assert running(None).push(Chunk(TEN, 3.01, 1, True))[0].index == 3000


def test_without_a_counter_a_backlog_is_no_gap_but_a_silent_loss_is():
    timeline = running(None)
    assert [f.index for n in range(80) for f in timeline.push(Chunk(TEN, 1.8 + n / 1e4))] == list(range(1000, 1800, 10))
    timeline = running(None)
    assert [f.index for n in range(80) for f in timeline.push(Chunk(TEN, 1.81 + n / 100))] == list(
        range(1800, 2600, 10)
    )


def test_a_restarted_driver_goes_on_at_the_true_time():
    (frame,) = Timeline(STREAM, 50.0, 65536, Place(9000, 0.25, 7)).push(Chunk(TEN, 62.26, counter=3))
    assert (frame.index, frame.skew) == (12000, pytest.approx(0.25))


def test_two_drifting_devices_stay_within_5_ms_for_an_hour(rng):
    assert worst_misalignment(rng) < 0.005


@pytest.mark.parametrize("ppm", [200, -100_000, 1_000_000])
def test_the_true_rate_is_measured(rng, ppm):
    assert timing_errors(rng, 1000, ppm, 60)[1].measured_rate == pytest.approx(1000 + ppm / 1000, rel=5e-5)
