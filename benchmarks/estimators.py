"""Sample entropy, the Lyapunov exponent, R/S and the scalogram against peers that give the same answers."""

import warnings
from collections.abc import Iterator
from functools import partial

import antropy
import neurokit2
import nolds
import numpy as np
import ssqueezepy

import stream_core as sc
from benchmarks.figure import Figure
from benchmarks.timing import ratio, seconds
from tests.support.series import henon, lorenz


def entropy(name: str, x: np.ndarray) -> Figure:
    r = 0.2 * x.std()
    peers = {
        "antropy": lambda: antropy.sample_entropy(x, 2, r),
        "NeuroKit": lambda: neurokit2.entropy_sample(x, dimension=2, tolerance=r)[0],
    }
    for peer in peers.values():
        np.testing.assert_allclose(sc.sample_entropy(x, 2, r).value, peer(), rtol=1e-9)
    faster = min(peers, key=lambda key: seconds(peers[key]))
    return ratio(
        f"sample entropy, {name}, N = {x.size}, {faster}", partial(sc.sample_entropy, x, 2, r), peers[faster], 5, 5, 5
    )


def lyapunov(name: str, x: np.ndarray, lag: int, dimension: int, separation: int, steps: int) -> Figure:
    """NeuroKit fits all its steps, so the answers are compared over those."""
    ours = partial(sc.lyapunov, x, lag=lag, dimension=dimension, separation=separation, steps=steps)
    peer = partial(neurokit2.complexity_lyapunov, x, lag, dimension, "rosenstein1993", separation, len_trajectory=steps)
    np.testing.assert_allclose(np.polyfit(np.arange(steps), ours().divergence, 1)[0], peer()[0], rtol=1e-6)
    return ratio(f"Lyapunov exponent, {name}, N = {x.size}", ours, peer, 10, 5, 5)


def rescaled_range(x: np.ndarray) -> Figure:
    scales = sc.rescaled_range(x).scales
    peer = partial(nolds.hurst_rs, x, scales, "poly", corrected=False, unbiased=False)
    np.testing.assert_allclose(sc.rescaled_range(x, scales).value, peer(), rtol=1e-9)
    return ratio(f"R/S, N = {x.size}", partial(sc.rescaled_range, x, scales), peer, 10, 20)


def scalogram(x: np.ndarray) -> Figure:
    hz = np.geomspace(2000, 2000 / 2**5, 81)
    scales = (20 / 3) ** (1 / 3) / (2 * np.pi * hz / 8000)
    wavelet = ssqueezepy.Wavelet(("gmw", {"gamma": 3, "beta": 20}))

    def peer() -> np.ndarray:
        return np.abs(ssqueezepy.cwt(x, wavelet, scales)[0])

    np.testing.assert_allclose(sc.scalogram(x, 8000, hz).magnitude, peer(), atol=1e-3)
    return ratio(f"scalogram, 81 frequencies, N = {x.size}", partial(sc.scalogram, x, 8000, hz), peer, 1, 1, 5)


def measure() -> Iterator[Figure]:
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(1)
    for size in (4000, 32000):
        noise = rng.normal(size=size)
        yield entropy("noise", noise)
        yield entropy("noisy tone", np.sin(2 * np.pi * 256 * np.arange(size) / 8000) + 0.1 * noise)
    yield lyapunov("Hénon", henon(rng, 4000), 1, 2, 10, 20)
    yield lyapunov("Lorenz", lorenz(rng, 8000), 18, 3, 150, 200)
    for size in (4000, 32000, 100000):
        yield rescaled_range(rng.normal(size=size))
    for size in (8000, 32768):
        yield scalogram(rng.normal(size=size))
