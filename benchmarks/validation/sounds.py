"""What the papers claim of lung sounds."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

import stream_core as sc
from acquire.batch.labelled_sounds import Clip, find_clips, read_examples
from benchmarks.stethoscopes import read
from benchmarks.validation.lung_sounds import JOINS, TABLE
from benchmarks.validation.page import CANNOT_TELL, Claim, judged, p_between, spread
from stream_core.sounds.training import Comparison, train

RATE = 8000


def sound(path) -> np.ndarray:
    return read(path)[0]


def samples(clip: Clip) -> np.ndarray:
    return sound(clip.path)[round(clip.start * RATE) : round(clip.end * RATE)]


@cache
def comparison() -> Comparison:
    """On clips cut at their labels, as the paper's are."""
    return train(read_examples(find_clips(TABLE, JOINS, []), [], None, [], lambda _: None), 1, lambda _: None)[1]


@cache
def tones(path) -> tuple:
    return sc.continuous_tones(sound(path), RATE, shortest_s=0.25).tones


def has_tone(clip: Clip) -> bool:
    return any(clip.start < tone.t + tone.duration / 2 < clip.end for tone in tones(clip.path))


def best(features: str):
    return max((each for each in comparison().candidates if each.features == features), key=lambda each: each.auc)


def scaling() -> Iterator[Claim]:
    paths = sorted(TABLE.parent.glob("*.wav"))
    short, long = (np.geomspace(*ends, 11).round() for ends in ((16, 512), (512, 8192)))
    fine, coarse = ([sc.mfdfa(sound(path), scales) for path in paths] for scales in (short, long))
    yield Claim(
        "Lung sounds have h(2) between 0.5 and 1, at scales from 64 ms up.",
        f"{len(paths)} recordings: {spread(s.hurst for s in coarse)} over 64 ms to 1 s, and "
        f"{spread(s.hurst for s in fine)} over 2 to 64 ms.",
        judged(
            0.5 < np.nanmedian([s.hurst for s in coarse]) < 1,
            "This stethoscope passes no low frequencies, so nothing adds up at long scales.",
        ),
    )
    tests = [sc.multifractality(sound(path)[:32768], short) for path in paths[::8]]
    share = np.mean([test.verdict == "multifractal" for test in tests])
    yield Claim(
        "Lung sounds are multifractal.",
        f"Δα is {spread(s.width for s in fine)} over 2 to 64 ms. Against surrogates, {share:.0%} of {len(tests)} are.",
        judged(share > 0.5, "", "Most of that Δα is the spectrum's; see the excess above."),
    )


def by_patient(label: str, estimate: Callable[[np.ndarray], float]) -> list[float]:
    values = defaultdict(list)
    for clip in find_clips(TABLE, [label], []):
        values[clip.patient].append(estimate(samples(clip)))
    return [float(np.median(known)) for some in values.values() if (known := [v for v in some if np.isfinite(v)])]


def stridor() -> Iterator[Claim]:
    def peak(x: np.ndarray) -> float:
        return next((each.frequency_hz for each in sc.power_spectrum(x, RATE).peaks), np.nan)

    normal = by_patient("Normal", peak)
    yield Claim(
        "Normal bronchial sound has one peak, at 265 Hz.",
        f"The highest peak of normal chest sound is at {spread(normal, '.0f')} Hz, by patient.",
        judged(
            224 <= np.median(normal) <= 305, "The chest wall damps high pitches, and the set has no bronchial sounds."
        ),
    )
    events = find_clips(TABLE, ["Stridor"], [])
    few = f"{CANNOT_TELL} The {len(events)} events come from {len({clip.patient for clip in events})} infants."
    yield Claim(
        "Stridor has peaks at 256, 369 and 540 Hz.",
        f"The highest is at {spread(map(peak, map(samples, events)), '.0f')} Hz.",
        few,
    )
    yield Claim(
        "Stridor is a tone of over 250 ms.", f"{sum(map(has_tone, events))} of {len(events)} events hold one.", few
    )
    measures = {
        "Stridor has a lower box dimension than normal sound: 1.739 against 1.809.": lambda x: (
            sc.box_dimension(x).value
        ),
        "It has a lower sample entropy: 0.92 against 1.28.": lambda x: sc.sample_entropy(x).value,
    }
    for paper, estimate in measures.items():
        normal = by_patient("Normal", estimate)
        wheeze = by_patient("Wheeze", estimate)
        yield Claim(
            paper,
            f"Stridor {spread(map(estimate, map(samples, events)))}, normal {spread(normal)}. Wheeze has "
            f"{spread(wheeze)}, p = {p_between(normal, wheeze):.2g} against normal.",
            few,
        )
    growth = [sc.lyapunov(samples(clip)[:4000], RATE) for clip in find_clips(TABLE, JOINS, [])[::5]]
    straight = np.mean(["no_linear_part" not in each.flags and each.value > 0 for each in growth])
    yield Claim(
        "Lung sounds have a positive Lyapunov exponent, lowest in their musical parts.",
        f"In {1 - straight:.0%} of {len(growth)} events the divergence has no straight, rising part.",
        judged(
            straight > 0.5,
            "Neighbours part as they do in filtered noise. The slope is a feature, and no sign of chaos.",
        ),
    )
    explained = sum(comparison().components.explained)
    yield Claim(
        "Two principal components of the 26 bands hold 80% of the variance, and part the classes.",
        f"They hold {explained:.0%}, of the bands' logarithms. All 26 together reach an AUC of "
        f"{best('26 bands').auc:.2f}.",
        judged(best("26 bands").auc > 0.98, "Tonal and normal sounds overlap."),
    )
    five = best("paper's five")
    yield Claim(
        "Classifiers on D, S, λ, lag and dimension are 100% right, on 60 teaching clips.",
        f"Tonal against normal on unseen patients: AUC {five.auc:.2f} and {five.accuracy:.0%} right at best "
        f"({five.variant}).",
        judged(five.accuracy > 0.95, "These are faint wheezes from a clinic. For stridor alone the set is too small."),
    )
