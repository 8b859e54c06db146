"""`mfdfa` and one rolling update against the MFDFA package."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from MFDFA import MFDFA

import stream_core as sc
from benchmarks.figure import Figure
from benchmarks.timing import ROUNDS, ratio

Q = np.arange(-10.0, 11.0)


def scales_for(length: int) -> np.ndarray:
    return np.geomspace(16, length // 4, 16).round().astype(int)


def race(what: str, ours: Callable[[], object], x: np.ndarray, calls: int, target: float) -> Figure:
    peer = partial(MFDFA, x, scales_for(x.size), 1, Q)
    np.testing.assert_allclose(sc.mfdfa(x, scales_for(x.size), Q).fluctuation[:, Q != 0], peer()[1], rtol=1e-9)
    return ratio(what, ours, peer, target, calls)


def measure() -> Iterator[Figure]:
    rng = np.random.default_rng(1)
    for length in (2048, 32768, 480000):
        x = rng.normal(size=length)
        yield race(f"mfdfa, N = {length}", partial(sc.mfdfa, x, scales_for(length), Q), x, 20, 20)

    window = rng.normal(size=32768)
    roll = sc.RollingMFDFA(32768, 1024, scales_for(32768), Q)
    roll.push(window)
    hops = iter(rng.normal(size=(ROUNDS * 320 + 1, 1024)))
    yield race("rolling update, window 32768, hop 1024", lambda: roll.push(next(hops))[0].width, window, 320, 300)
