"""EEG at rest and during arithmetic."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import resample_poly

import stream_core as sc
from benchmarks.validation.page import CANNOT_TELL, Claim, judged, p_between, spread
from drivers import open_recording
from tests.support.engine import physical
from tests.support.needs import DATA

RATE, SECONDS, LEVELS = 200, 58, 4


def levels(path) -> np.ndarray:
    """H and Δ of each level, as means over the scalp. The paper's rate gives the paper's bands."""
    scalp = [x for name, x in physical(open_recording(path)).items() if name.startswith("EEG") and "A2" not in name]
    found = [sc.multiresolution_wtmm(resample_poly(x, 2, 5)[: RATE * SECONDS], RATE).levels[:LEVELS] for x in scalp]
    return np.mean([[(level.hurst, level.width) for level in some] for some in found], axis=0)


def claims() -> Iterator[Claim]:
    rest, task = (np.array([levels(path) for path in sorted(DATA.glob(f"eegmat/*_{state}.edf"))]) for state in (1, 2))
    p = np.array([[p_between(rest[:, level, k], task[:, level, k]) for k in (0, 1)] for level in range(LEVELS)])
    few = f"{CANNOT_TELL} No difference shows, but {len(rest)} subjects could only reveal a large one."
    yield Claim(
        "Δ at 12.5–25 Hz differs between rest and arithmetic (Mann–Whitney, p < 0.05, 7 subjects).",
        f"{len(rest)} subjects, the first {SECONDS} s at {RATE} Hz, mean of 19 channels: "
        f"{spread(rest[:, 2, 1])} at rest and "
        f"{spread(task[:, 2, 1])} at the task, p = {p[2, 1]:.2f}.",
        judged(True) if p[2, 1] < 0.05 else few,
    )
    others = [*np.delete(p[:, 1], 2), *p[:, 0]]
    yield Claim(
        "Δ of the other three levels does not differ, and H differs less.",
        f"The smallest p of those {len(others)} tests is {min(others):.2f}, uncorrected.",
        judged(min(others) * len(others) > 0.05, "", "None is significant after correction."),
    )
    hurst = np.median(rest[:, :, 0], axis=0)
    yield Claim(
        "In one example at rest, H falls from level 1 to 4: 1.42, 1.17, 0.97, 0.76.",
        f"{', '.join(f'{h:.2f}' for h in hurst)}, with the coefficients summed once.",
        judged(
            bool(np.all(np.diff(hurst) < 0)),
            "Detail coefficients are close to uncorrelated, so H is far under 1. These files also hold little "
            "above 40 Hz.",
        ),
    )
