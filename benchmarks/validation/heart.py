"""RR intervals and the ECG."""

from collections.abc import Iterator

import numpy as np

import stream_core as sc
from benchmarks.figure import Figure
from benchmarks.validation.page import Claim, judged, spread
from tests.support import references
from tests.support.needs import DATA


def figures() -> Iterator[Figure]:
    for record in ("100", "207"):
        found, true = references.beat_shares(record)
        yield Figure(
            f"R peaks found, mitdb {record}", 100 * found, "%", detail=f"{true:.1%} of those reported are beats"
        )


def claims() -> Iterator[Claim]:
    healthy, failing = (
        [sc.clean_rr(np.loadtxt(path)) for path in sorted(DATA.glob(f"{folder}/*.txt"))]
        for folder in ("nsr2db", "chf2db")
    )
    days = [each.intervals for each in healthy]
    removed = f"{max(each.removed / each.kept.size for each in healthy):.1%}"
    slow = (
        "A whole day's rhythm is near 1/f, as in all these days. The paper states neither its scales nor any filtering."
    )
    ranges, alphas = [sc.rescaled_range(x).value for x in days], [sc.dfa(x).value for x in days]
    yield Claim(
        "R/S gives H = 0.60 for a healthy day.",
        f"{len(days)} healthy days, at most {removed} of beats removed: {spread(ranges)}.",
        judged(abs(np.median(ranges) - 0.6) < 0.1, slow),
    )
    yield Claim(
        "DFA gives 0.63.",
        f"{spread(alphas)}; in heart failure {spread(sc.dfa(each.intervals).value for each in failing)}.",
        judged(abs(np.median(alphas) - 0.63) < 0.1, "As above."),
    )
    widths = [sc.mfdfa(x).width for x in days]
    yield Claim(
        "Δα is 0.52.",
        f"By MF-DFA {spread(widths)}. By the partition function of the intervals as they are, "
        f"{spread(sc.partition_function(x).width for x in days)}.",
        judged(
            abs(np.median(widths) - 0.52) < 0.15,
            "",
            "By MF-DFA, that is. Block sums of raw intervals are nearly uniform.",
        ),
    )
    verdicts = [sc.multifractality(x).verdict for x in days]
    count = verdicts.count("multifractal")
    yield Claim(
        "The days are multifractal, since h(q) is not level.",
        f"{count} of {len(days)} are, against surrogates.",
        judged(count > len(days) / 2, "Surrogates with the same spectrum and values are about as wide."),
    )
    plain, slowed = (sc.synthetic_rr(100000, slow_share=share) for share in (0, 0.8))
    yield Claim(
        "Simulated intervals are like real ones: DFA 0.61, Δα 0.52.",
        f"Ours give DFA {sc.dfa(plain).value:z.2f} and Δα {sc.mfdfa(plain).width:.2f}; with 80% slow noise, "
        f"{sc.dfa(slowed).value:.2f} and {sc.mfdfa(slowed).width:.2f}.",
        judged(
            abs(sc.dfa(plain).value - np.median(alphas)) < 0.1,
            "McSharry's two peaks have no power at long scales. The paper's own generator is not described in "
            "enough detail.",
        ),
    )
