"""Sample entropy, the embedding dimension and the Lyapunov exponent."""

import numpy as np

from stream_core.methods.drawing import line
from stream_core.methods.method import Method, MethodResult, Window
from stream_core.nonlinear.cao import embedding_dimension
from stream_core.nonlinear.entropy import USUAL_TOLERANCES, mean_sample_entropy, sample_entropy
from stream_core.nonlinear.lyapunov import lyapunov
from stream_core.plots import Plot

_LONGEST = 1 << 17
_DRAWN_SAMPLES = 4096


def _entropy(window: Window) -> MethodResult:
    x = window.samples
    m = window.options.entropy_m or 2
    share = window.options.entropy_r or 0.2
    found = sample_entropy(x, m, share * float(x.std()))

    def draw() -> list[Plot]:
        part = x[-_DRAWN_SAMPLES:]
        shares = share * np.array([0.5, 0.75, 1, 1.5, 2])
        curve = line("", shares, [sample_entropy(part, m, each * float(part.std())).value for each in shares], True)
        return [Plot(f"Sample entropy of the last {part.size} samples", [curve], "r (standard deviations)", "entropy")]

    return MethodResult({"sample_entropy": found.value}, found.flags, draw)


def _mean_entropy(window: Window) -> MethodResult:
    """The tolerances keep their proportions about `entropy_r`."""
    x = window.samples
    shares = np.array(USUAL_TOLERANCES) * (window.options.entropy_r or 0.2) / 0.2
    found = mean_sample_entropy(x, window.options.entropy_m or 2, shares * x.std() if x.std() else None)
    plot = Plot("Sample entropy at each r", [line("", shares, found.entropies, True)], "r (standard deviations)", "S")
    return MethodResult({"mean_sample_entropy": found.value}, found.flags, lambda: [plot])


def _embedding(window: Window) -> MethodResult:
    found = embedding_dimension(window.samples)

    def draw() -> list[Plot]:
        lines = [line(name, 1 + np.arange(e.size), e, True) for name, e in (("E1", found.e1), ("E2", found.e2))]
        return [Plot("Cao's ratios", lines, "dimension", "ratio")]

    return MethodResult({"embedding_dimension": found.value}, found.flags, draw)


def _lyapunov(window: Window) -> MethodResult:
    found = lyapunov(window.samples, window.rate)

    def draw() -> list[Plot]:
        first, stop = found.fit
        y = found.divergence[: 3 * stop + 5]
        t = np.arange(y.size) / window.rate
        stride = 1 + y.size // 400
        if not y.size:
            return []
        ends = t[[first, stop - 1]]
        fit = line("fit", ends, y[first:stop].mean() + found.value * (ends - ends.mean()), dots=True)
        return [Plot("Divergence", [line("neighbours", t[::stride], y[::stride]), fit], "time (s)", "mean ln distance")]

    return MethodResult({"lyapunov_per_s": found.value}, found.flags, draw)


METHODS = (
    Method("entropy", "Sample entropy", {"sample_entropy": "S"}, _entropy, longest=_LONGEST, cadence=0.5, thinned=True),
    Method(
        "mean_entropy",
        "Sample entropy over r",
        {"mean_sample_entropy": "mean S"},
        _mean_entropy,
        longest=_LONGEST,
        cadence=2,
        thinned=True,
    ),
    Method(
        "embedding",
        "Embedding dimension",
        {"embedding_dimension": "dimension"},
        _embedding,
        longest=_LONGEST,
        cadence=2,
        thinned=True,
    ),
    Method(
        "lyapunov",
        "Lyapunov exponent",
        {"lyapunov_per_s": "λ (/s)"},
        _lyapunov,
        longest=_LONGEST,
        cadence=2,
        thinned=True,
    ),
)
