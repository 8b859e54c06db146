"""How well wheezes and crackles are found in real recordings, by the detectors and by a trained classifier."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from sklearn.metrics import roc_auc_score

import stream_core as sc
from acquire.batch.labelled_sounds import find_clips, read_examples
from acquire.batch.labelled_windows import live_windows
from benchmarks.figure import Figure
from benchmarks.stethoscopes import CRACKLING, TONAL, Stethoscope, read, recordings
from stream_core.sounds.classifier import SoundModel
from stream_core.sounds.training import train
from tests.support.needs import DATA

METHOD = """\
Can the monitor tell a recording with wheezes, or with crackles, from a normal one? AUC is the chance that the
abnormal one gets the higher value: 0.5 is guessing, and 1 is perfect. The values are `tone_share` and
`crackles_per_s` of the whole recording. The figures are of patients that nothing was fitted to: a third of SPRSound's
children, and half of the patients of KAUH and ICBHI. With so few they are rough, so each has its 95% interval, from
drawing patients again. ICBHI is also scored by labelled breath.

The classifier learns to tell wheeze, rhonchi and stridor from normal, from one or two recordings of each of
the other children. It is scored on the held-out patients' 3 s windows, cut as they come
live. Sensitivity and specificity are at a probability of 0.5. KAUH labels only whole recordings, so each window takes
its recording's label. [Performance](performance.md) has the figures of the alarms."""

SETS = ("SPRSound", "KAUH", "ICBHI")
TABLE = DATA / "sprsound" / "events.tsv"
JOINS = ["tonal=Wheeze,Rhonchi,Stridor", "Normal"]
DETECTORS: dict[str, Callable[[np.ndarray, int], float]] = {
    "wheezes": lambda x, rate: sc.continuous_tones(x, rate).share,
    "crackles": lambda x, rate: sc.crackles(x, rate).per_s,
}
TARGETS = {
    ("wheezes", "SPRSound"): 0.85,
    ("wheezes", "KAUH"): 0.85,
    ("wheezes", "ICBHI"): 0.75,
    ("crackles", "SPRSound"): 0.82,
    ("crackles", "KAUH"): 0.78,
    ("classifier", "SPRSound"): 0.9,
}


def held_out(name: str) -> list[Stethoscope]:
    return [each for each in recordings(name) if each.held_out]


def trained() -> SoundModel:
    unseen = {str(each.patient) for each in held_out("SPRSound")}
    clips = [clip for clip in find_clips(TABLE, JOINS, []) if clip.patient not in unseen]
    windows = live_windows(clips, window_s=None, channels=[], rate=None, notices=[])
    examples = read_examples(windows, channels=[], rate=None, notices=[], reached=lambda _: None)
    return train(examples, seed=1, reached=lambda _: None)[0]


def interval(truth: np.ndarray, values: np.ndarray, patients: Sequence[int]) -> str:
    """The 95% interval of an AUC, from drawing patients again."""
    rng = np.random.default_rng(1)
    names, own = np.unique(patients, return_inverse=True)
    weights = (np.bincount(rng.integers(names.size, size=names.size), minlength=names.size)[own] for _ in range(500))
    aucs = [roc_auc_score(truth, values, sample_weight=w) for w in weights if w[truth].any() and w[~truth].any()]
    return "{:.2f} to {:.2f}".format(*np.percentile(aucs, [2.5, 97.5]))


def by_recording(name: str, label: str) -> Figure:
    some = [each for each in held_out(name) if each.normal or getattr(each, label)]
    values = np.array([DETECTORS[label](*read(each.path)) for each in some])
    truth = np.array([not each.normal for each in some])
    detail = (
        f"{interval(truth, values, [each.patient for each in some])}; {truth.sum()} against {(~truth).sum()} normal, "
        f"medians {np.median(values[truth]):.2f} and {np.median(values[~truth]):.2f}"
    )
    return Figure(f"{label}, {name}: AUC", roc_auc_score(truth, values), "", TARGETS.get((label, name)), detail=detail)


def icbhi_by_breath() -> Iterator[Figure]:
    labels = []
    shares = []
    counts = []
    for each in held_out("ICBHI"):
        found = sc.continuous_tones(*read(each.path))
        crackles = sc.crackles(*read(each.path)).crackles
        for start, end, label in each.events:
            tones = found.tones + found.minor_tones
            sounding_s = sum(t.certainty * max(0, min(end, t.t + t.duration) - max(start, t.t)) for t in tones)
            labels.append(label)
            shares.append(sounding_s / (end - start))
            counts.append(sum(start <= crackle.t < end for crackle in crackles) / (end - start))
    for what, abnormal, values in (("wheezes", TONAL, shares), ("crackles", CRACKLING, counts)):
        kept = np.isin(labels, (*abnormal, "Normal"))
        truth = np.isin(labels, abnormal)[kept]
        detail = f"{truth.sum()} against {(~truth).sum()} normal"
        yield Figure(f"{what}, ICBHI by breath: AUC", roc_auc_score(truth, np.array(values)[kept]), "", detail=detail)


def classified(model: SoundModel, recording: Stethoscope) -> Iterator[tuple[bool, float]]:
    """Whether each window holds a wheeze, and the model's probability of one."""
    x, rate = read(recording.path)
    for start in np.arange(int(x.size / rate / model.window_s)) * model.window_s:
        end = start + model.window_s
        labels = {label for a, b, label in recording.events if min(b, end) - max(a, start) >= 0.25}
        if recording.path.parent.name == "kauh":
            labels = {"Wheeze" if recording.wheezes else "Normal" if recording.normal else "other"}
        window = x[round(start * rate) : round(end * rate)]
        # Some of ICBHI's recordings hold stretches of silence.
        if labels & {*TONAL, "Normal"} and np.ptp(window):
            yield not labels.isdisjoint(TONAL), model.probabilities(window, rate)["tonal"]


def classifier() -> Iterator[Figure]:
    model = trained()
    for name in SETS:
        labels, chances = np.array([row for each in held_out(name) for row in classified(model, each)]).T
        truth = labels > 0
        detail = (
            f"sensitivity {np.mean(chances[truth] > 0.5):.0%}, specificity {np.mean(chances[~truth] <= 0.5):.0%}; "
            f"{truth.size} windows"
        )
        target = TARGETS.get(("classifier", name))
        yield Figure(f"classifier, {name} by window: AUC", roc_auc_score(truth, chances), "", target, detail=detail)


def figures() -> Iterator[Figure]:
    yield from (by_recording(name, label) for label in DETECTORS for name in SETS)
    yield from icbhi_by_breath()
    yield from classifier()
