"""Racing a peer."""

import statistics
import time
from collections.abc import Callable

from benchmarks.figure import Figure

ROUNDS = 11


def seconds(function: Callable[[], object], calls: int = 1) -> float:
    start = time.perf_counter()
    for _ in range(calls):
        function()
    return (time.perf_counter() - start) / calls


def ratio(
    what: str,
    ours: Callable[[], object],
    peer: Callable[[], object],
    target: float | None,
    calls: int = 1,
    rounds: int = ROUNDS,
) -> Figure:
    """The two take turns, so that a busy spell slows both."""
    ours()
    times = [(seconds(ours, calls), seconds(peer)) for _ in range(rounds)]
    our_time, peer_time = map(statistics.median, zip(*times, strict=True))
    detail = f"{1e3 * our_time:.3g} ms against {1e3 * peer_time:.4g} ms"
    return Figure(what, peer_time / our_time, "×", target, detail=detail)
