"""The estimators on series whose answers are known."""

from collections.abc import Iterator

import numpy as np

import stream_core as sc
from benchmarks.figure import Figure
from tests.support import references
from tests.support.series import CHAOTIC, cascade, cascade_tau, fractional_noise, volatile_noise

METHOD = """\
Fractional Gaussian noise has H = 0.3, 0.5 and 0.8 in equal parts. An interval for Δα counts as right if it holds
the mean Δα of such series, which is above zero. "Short scales" are a sound's, 16 to 512 samples; others run to
N/4."""

HURSTS = (0.3, 0.5, 0.8)
SHORT_SCALES = np.geomspace(16, 512, 11).round()


def figures() -> Iterator[Figure]:
    rng = np.random.default_rng(71000)
    noises = {hurst: [fractional_noise(rng, hurst, 32768) for _ in range(20)] for hurst in HURSTS}
    estimators = {
        "R/S": lambda x: sc.rescaled_range(x).value,
        "corrected R/S": lambda x: sc.rescaled_range(x, corrected=True).value,
        "DFA": lambda x: sc.dfa(x).value,
        "fluctuation analysis": lambda x: sc.fluctuation_analysis(x).value,
        "WTMM": lambda x: sc.wtmm(x).hurst,
    }
    for name, estimate in estimators.items():
        means = np.array([np.mean([estimate(x) for x in some]) for some in noises.values()])
        detail = "means " + ", ".join(f"{mean:.2f}" for mean in means)
        yield Figure(f"{name}: worst bias of H, N = 32768", np.abs(means - HURSTS).max().round(3), "", detail=detail)
    for name, weights, levels in (("the devil's staircase", (0.5, 0, 0.5), 10), ("a binomial cascade", (0.3, 0.7), 15)):
        found = sc.wtmm(cascade(weights, levels))
        yield Figure(
            f"WTMM: worst error of τ(q) on {name}", np.abs(found.tau - cascade_tau(weights, found.q)).max(), ""
        )
    for (name, (system, rate, true)), size, target in zip(
        CHAOTIC.items(), (5000, 5000, 20000), (5, 5, 10), strict=True
    ):
        worst = max(abs(sc.lyapunov(system(rng, size), rate).value / true - 1) for _ in range(20))
        yield Figure(f"Lyapunov exponent: worst error in 20 runs, {name}, N = {size}", 100 * worst, "%", at_most=target)
    yield from _coverage(rng)
    yield from _verdicts(rng)


def _coverage(rng: np.random.Generator) -> Iterator[Figure]:
    for size, scales in ((2048, None), (16384, None), (16384, SHORT_SCALES)):
        hurst, width = [], []
        for true in HURSTS:
            found = [sc.confidence_intervals(fractional_noise(rng, true, size), scales) for _ in range(300)]
            mean_width = np.mean([each.width.value for each in found])
            hurst += [each.hurst.low <= true <= each.hurst.high for each in found]
            width += [each.width.low <= mean_width <= each.width.high for each in found]
        case = f"N = {size}{', short scales' * (scales is not None)}, 900 series"
        yield Figure(f"95% interval of H covers, {case}", 100 * np.mean(hurst), "%", 90, 98)
        yield Figure(f"95% interval of Δα covers, {case}", 100 * np.mean(width), "%", 90, 98)


def _verdicts(rng: np.random.Generator) -> Iterator[Figure]:
    def share(series: list[np.ndarray]) -> float:
        return 100 * np.mean([sc.multifractality(x, seed=n).verdict == "multifractal" for n, x in enumerate(series)])

    monofractals = [fractional_noise(rng, hurst, 2048) for hurst in HURSTS for _ in range(300)]
    yield Figure("monofractals called multifractal, N = 2048, 900 series", share(monofractals), "%", at_most=7)
    cascades = [volatile_noise(rng, 8192) for _ in range(40)]
    yield Figure("log-normal cascades called multifractal, N = 8192, 40 series", share(cascades), "%")
    bends = [bool(sc.crossover(x).flags) for x in monofractals]
    yield Figure("the same monofractals warned of a crossover", 100 * np.mean(bends), "%")


def reference_figures() -> Iterator[Figure]:
    yield Figure(
        "forward-only DFA against PhysioNet's `dfa`, worst in log10 F", references.dfa_error(), "", at_most=1e-5
    )
    yield Figure("box dimension against R's fractaldim, worst of six", references.box_error(), "", at_most=0.005)
