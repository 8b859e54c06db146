import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stream_core as sc
from drivers.pacing import Pacer
from drivers.recording import Block, Recording, Track


def track(rate, *runs):
    """Each sample's value is its index."""
    blocks = [Block(start, np.arange(start, stop)[:, None]) for start, stop in runs]
    stream = sc.Stream(f"{rate}", rate, (sc.Channel(f"{rate}"),))
    return Track(stream, sum(len(block.samples) for block in blocks), runs[-1][1] / rate, lambda _: iter(blocks))


@given(st.floats(0.01, 40))
def test_batches_lose_nothing_and_keep_streams_in_step(span_s):
    recording = Recording(
        "test", (track(12.8, (0, 50), (50, 99), (10**8, 10**8 + 9)), track(100, (0, 333), (400, 900)))
    )
    seen, before = {"12.8": [], "100": []}, 0
    for t, frames in recording.batches(span_s):
        for frame in frames:
            assert before <= frame.index / frame.stream.rate <= (frame.end - 1) / frame.stream.rate < t
            assert frame.samples[:, 0].tolist() == list(range(frame.index, frame.end))
            seen[frame.stream.name] += range(frame.index, frame.end)
        before = t
    assert seen == {"12.8": [*range(99), *range(10**8, 10**8 + 9)], "100": [*range(333), *range(400, 900)]}


def test_a_loop_counts_on_until_its_duration():
    frames = [
        frame
        for _, frames in Recording("test", (track(10, (0, 7)),)).batches(0.3, loop=True, until=2)
        for frame in frames
    ]
    assert np.concatenate([frame.samples[:, 0] for frame in frames]).tolist() == [n % 7 for n in range(20)]
    assert frames[-1].end == 20


def test_pacing_does_not_drift_and_leaps_over_gaps():
    pacer = Pacer(speed=2, span_s=0.04, started=100)
    for step in range(1, 90001):
        due = pacer.due(step * 0.04)
    assert due == pytest.approx(100 + 1800, abs=1e-6)
    assert pacer.due(9999) == pytest.approx(due + 0.02)
