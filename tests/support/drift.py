"""Simulated devices whose clocks drift and whose samples arrive with USB jitter."""

import numpy as np

import stream_core as sc
from drivers.live.device import Chunk
from drivers.live.timeline import Place, Timeline


def timing_errors(rng, rate, ppm, seconds):
    """For each second after the first five, our time of a sample less its true time."""
    timeline = Timeline(sc.Stream("s", rate, (sc.Channel("c"),)), 0.0, 1 << 16, Place())
    block, start = rate // 50, rng.uniform(0.2, 0.8)
    numbers = np.arange(50 * seconds)
    # The drift itself wanders by 10 ppm, as a crystal's does when it warms.
    ends = start + np.cumsum(0.02 / (1 + 1e-6 * (ppm + 10 * np.sin(numbers / 30000))))
    stalls = rng.uniform(0, 0.25, numbers.size) * (rng.random(numbers.size) < 0.002)
    arrivals = np.maximum.accumulate(ends + 0.001 + rng.uniform(0, 0.016, numbers.size) + stalls)
    samples = np.zeros((block, 1))
    frames = [frame for arrived in arrivals.tolist() for frame in timeline.push(Chunk(samples, arrived))]
    assert timeline.place.lost == 0
    times = np.array([frame.end_time for frame in frames])
    assert np.all(np.diff(times) > 0)
    return (times - ends[: times.size])[250 : 50 * (seconds - 1) : 50], timeline


def worst_misalignment(rng, seconds=3600):
    fast, slow = timing_errors(rng, 8000, 200, seconds)[0], timing_errors(rng, 1000, -200, seconds)[0]
    return np.abs(fast - slow).max()
