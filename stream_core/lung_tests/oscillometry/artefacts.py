"""Finding the segments that a cough, a swallow, a closed glottis or a leak has spoilt."""

import statistics
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from stream_core.events import Artefact
from stream_core.lung_tests.oscillometry.segments import HOPS_PER_SEGMENT, Segment

# Against the median of the segments. Within a breath, impedance may well double.
_CLOSED = 2.5
_LEAKING = 0.6
_JOLT = 4.0
_LEAST_JOLT_L_S = 0.3
_LONGEST_SWALLOW_S = 1.2


def find_artefacts(segments: Sequence[Segment]) -> tuple[list[Artefact], NDArray[np.bool_]]:
    """Return the artefacts, and which segments are clear of them."""
    size = np.array([s.pressure_size / (s.flow_size or 1e-12) for s in segments])
    size /= statistics.median(size.tolist())
    jolts = np.array([segment.jolt for segment in segments])
    signs = {
        "cough": jolts > max(_LEAST_JOLT_L_S, _JOLT * statistics.median(jolts.tolist())),
        "glottis closure": size > _CLOSED,
        "leak": size < _LEAKING,
    }
    clear = np.ones(len(segments), bool)
    reach = HOPS_PER_SEGMENT // 2
    artefacts = []
    for reason, found in signs.items():
        if not found.any():
            continue
        # A cough also upsets the ratio, and must not be counted twice.
        edges = np.flatnonzero(np.diff(np.concatenate(([False], found & clear, [False]))))
        for start, stop in edges.reshape(-1, 2).tolist():
            # Segments overlap, so a real change of impedance shows in more than one.
            if stop - start < 2 and reason != "cough":
                continue
            step = segments[start].span_s / HOPS_PER_SEGMENT
            duration = segments[stop - 1].t - segments[start].t + step
            brief = reason == "glottis closure" and duration <= _LONGEST_SWALLOW_S
            artefacts.append(Artefact(segments[start].t - step / 2, duration, "swallow" if brief else reason))
            clear[max(0, start - reach) : stop + reach] = False
    return sorted(artefacts, key=lambda artefact: artefact.t), clear
