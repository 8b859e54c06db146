"""`mfdfa` and one rolling update against the MFDFA package."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle

import numpy as np
from MFDFA import MFDFA
from numba import njit

import stream_core as sc
from benchmarks.figure import Figure
from benchmarks.timing import ROUNDS, ratio, seconds

Q = np.arange(-10.0, 11.0)


def scales_for(length: int) -> np.ndarray:
    return np.geomspace(16, length // 4, 16).round().astype(int)


def race(what: str, ours: Callable[[], object], x: np.ndarray, calls: int, target: float) -> Figure:
    peer = partial(MFDFA, x, scales_for(x.size), 1, Q)
    np.testing.assert_allclose(sc.mfdfa(x, scales_for(x.size), Q).fluctuation[:, Q != 0], peer()[1], rtol=1e-9)
    return ratio(what, ours, peer, target, calls)


@njit(fastmath=True)
def read(x: np.ndarray, times: int) -> float:
    total = 0.0
    for turn in range(times):
        for i in range(x.size):
            total += x[i] * turn
    return total


def against_reading(what: str, ours: Callable[[], object], x: np.ndarray, calls: int) -> Figure:
    """The floor is to read each new sample once for each of the 16 scales."""
    read(x, 1)
    times = [(seconds(ours, calls), seconds(partial(read, x, 1600)) / 100) for _ in range(ROUNDS)]
    our_time, floor = map(min, zip(*times, strict=True))
    return Figure(
        f"{what}: time over that of reading", our_time / floor, "×", detail=f"reading takes {1e6 * floor:.3g} µs"
    )


def measure() -> Iterator[Figure]:
    rng = np.random.default_rng(1)
    for length, target in ((2048, 60), (32768, 70), (480000, 70)):
        x = rng.normal(size=length)
        ours = partial(sc.mfdfa, x, scales_for(length), Q)
        yield race(f"mfdfa, N = {length}", ours, x, 20, target)
        yield against_reading(f"mfdfa, N = {length}", ours, x, 20)

    window = rng.normal(size=32768)
    roll = sc.RollingMFDFA(32768, 1024, scales_for(32768), Q)
    roll.push(window)
    hops = cycle(rng.normal(size=(321, 1024)))

    def update() -> float:
        return roll.push(next(hops))[0].width

    yield race("rolling update, window 32768, hop 1024", update, window, 320, 1200)
    yield against_reading("rolling update", update, window[:1024], 320)
