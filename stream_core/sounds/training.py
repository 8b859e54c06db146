"""Comparing classifiers on unseen patients, and training the best."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray
from scipy.stats import rankdata
from sklearn.metrics import confusion_matrix, roc_auc_score, roc_curve

from stream_core.errors import InputError
from stream_core.events import present
from stream_core.numeric.arrays import Floats, Integers
from stream_core.sounds.classifier import (
    VARIANTS,
    SoundModel,
    calibrated,
    fit_calibration,
    fit_variant,
    raw_scores,
    scaler,
)
from stream_core.sounds.detector_features import PREFIX as DETECTOR_PREFIX
from stream_core.sounds.features import BANDS, NONLINEAR

MAX_CLASSES = 20
MAX_EXAMPLES = 20000
FOLDS = 5
_FEWEST_PATIENTS = 3
WINDOW_RANGE_S = (0.5, 10.0)

_Mask = NDArray[np.bool_]


@dataclass(frozen=True, slots=True)
class Example:
    """One labelled stretch of sound, by its features, and where it was taken from."""

    label: str
    patient: str
    duration_s: float
    features: Mapping[str, float]
    file: str = ""
    channel: str = ""
    start_s: float = 0.0


class _Split(NamedTuple):
    """One fold: the scaled features and labels to fit to, the features of the rest, and which examples those are."""

    table: Floats
    labels: Integers
    unseen: Floats
    held: _Mask


class ClassScore(msgspec.Struct, frozen=True):
    """How well one class is told from the rest. `roc` holds the rates of false and of true positives."""

    examples: int
    patients: int
    auc: float
    sensitivity: float
    specificity: float
    precision: float | None
    roc: tuple[list[float], list[float]]


class Score(msgspec.Struct, frozen=True):
    """How well a classifier does on patients that were held out.

    `auc` is the mean of the classes'. Rows of `confusion` are the true classes.
    """

    features: str
    variant: str
    auc: float
    accuracy: float
    confusion: list[list[int]]
    classes: dict[str, ClassScore]


class Components(msgspec.Struct, frozen=True):
    """The first two principal components of the 26 bands: their shares of the variance, and each class's points."""

    explained: list[float]
    points: dict[str, list[list[float]]]


class Comparison(msgspec.Struct, frozen=True):
    """The scores of all `candidates`, and the fair estimate for the model: `nested`, of choosing inside each fold.

    An example is given the likeliest class, as it is live. `window_s` is the length that the model classifies.
    """

    folds: int
    nested: Score
    chosen_in_folds: list[str]
    candidates: list[Score]
    components: Components
    window_s: float
    probabilities: list[list[float]]
    """Of each example and class, from the fold that held it out. `nested` is their score."""
    example_folds: list[int]
    """The number of that fold, from 1."""


def train(examples: Sequence[Example], seed: int, reached: Callable[[float], None]) -> tuple[SoundModel, Comparison]:
    """Score every classifier on every set of features, and fit the best. `reached` is told the share that is done."""
    classes = tuple(sorted({example.label for example in examples}))
    if not 2 <= len(classes) <= MAX_CLASSES:
        raise InputError(f"There are {len(classes)} usable classes; training needs 2 to {MAX_CLASSES}. See --class.")
    labels = np.array([classes.index(example.label) for example in examples])
    patients = np.unique([example.patient for example in examples], return_inverse=True)[1]
    sets = _feature_sets(tuple(examples[0].features))
    tables = {key: np.array([[e.features[name] for name in names] for e in examples]) for key, names in sets.items()}
    random = np.random.default_rng(seed)
    outer = _folds(labels, patients, random)
    inner = [_folds(labels[~held], patients[~held], random) for held in outer]

    outer_splits = {key: _splits(table, labels, outer) for key, table in tables.items()}
    inner_splits = {
        key: [_splits(table[~held], labels[~held], folds) for held, folds in zip(outer, inner, strict=True)]
        for key, table in tables.items()
    }

    candidates = [(key, variant) for key in sets for variant in VARIANTS]
    chances = np.empty((len(candidates), labels.size, len(classes)))
    inner_auc = np.empty((len(candidates), len(outer)))
    held_out = []
    for row, (key, variant) in enumerate(candidates):
        scores = _held_out_scores(variant, outer_splits[key])
        for fold, held in enumerate(outer):
            inside = _held_out_scores(variant, inner_splits[key][fold])
            weights = fit_calibration(inside, labels[~held])
            inner_auc[row, fold] = _auc(labels[~held], calibrated(inside, weights))
            chances[row, held] = calibrated(scores[held], weights)
        held_out.append(scores)
        reached((row + 1) / len(candidates))

    winners = inner_auc.argmax(axis=0)
    nested = np.empty(chances.shape[1:])
    for winner, held in zip(winners, outer, strict=True):
        nested[held] = chances[winner, held]
    scored = [score_of(*each, p, labels, patients, classes) for each, p in zip(candidates, chances, strict=True)]
    best = int(np.argmax([score.auc for score in scored]))
    key, variant = candidates[best]
    window_s = float(np.clip(np.median([example.duration_s for example in examples]), *WINDOW_RANGE_S))
    model = SoundModel(
        classes=classes,
        window_s=round(window_s, 2),
        variant=variant,
        features=sets[key],
        table=tables[key],
        labels=labels,
        calibration=fit_calibration(held_out[best], labels),
        estimator=fit_variant(variant, tables[key], labels),
    )
    comparison = Comparison(
        folds=len(outer),
        nested=score_of(key, variant, nested, labels, patients, classes),
        chosen_in_folds=[f"{variant} on {key}" for key, variant in (candidates[winner] for winner in winners)],
        candidates=scored,
        components=_components(tables["26 bands"], labels, classes),
        window_s=model.window_s,
        probabilities=nested.tolist(),
        example_folds=(np.argmax(outer, axis=0) + 1).tolist(),
    )
    return model, comparison


def _feature_sets(names: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
    """The sets that are compared, as far as the examples have their features."""
    sets = {"paper's five": NONLINEAR, "26 bands": BANDS, "all": names}
    if any(name.startswith("tone_") for name in names):
        sets["ridges"] = tuple(name for name in names if name.startswith(("tone_", "ridge_")))
    if of_detectors := tuple(name for name in names if name.startswith(DETECTOR_PREFIX)):
        sets["detectors"] = of_detectors + sets.get("ridges", ())
    return sets


def without_rare_classes(examples: Sequence[Example], notices: list[str]) -> list[Example]:
    """Leave out the classes with too few patients to be tested on some that they were not trained on."""
    patients = Counter(label for label, _ in {(example.label, example.patient) for example in examples})
    counts = Counter(example.label for example in examples)
    rare = [label for label in counts if patients[label] < _FEWEST_PATIENTS or counts[label] < 2 * _FEWEST_PATIENTS]
    notices += [
        f"The class {label!r} is left out: it has {counts[label]} examples from {patients[label]} patients, and needs "
        f"{2 * _FEWEST_PATIENTS} from {_FEWEST_PATIENTS}. --class can join it to another."
        for label in rare
    ]
    return [example for example in examples if example.label not in rare]


def _folds(labels: Integers, patients: Integers, random: np.random.Generator) -> list[_Mask]:
    """Deal whole patients into folds. The rarest class goes first, so that every fold leaves some of each."""
    holders = sorted((np.unique(patients[labels == label]) for label in np.unique(labels)), key=len)
    count = min(FOLDS, len(holders[0]))
    fold_of: dict[int, int] = {}
    for holder in holders:
        for patient in random.permutation(holder).tolist():
            taken = Counter(fold_of[other] for other in holder.tolist() if other in fold_of)
            sizes = Counter(fold_of.values())
            fold_of.setdefault(patient, min(range(count), key=lambda fold: (taken[fold], sizes[fold])))
    folds = np.array([fold_of[patient] for patient in patients.tolist()])
    masks = [folds == fold for fold in range(count)]
    if any(np.unique(labels[~held]).size < len(holders) for held in masks):
        raise InputError(
            "A class has too few patients of its own to be in every fold. Join it to another with --class."
        )
    return masks


def _splits(table: Floats, labels: Integers, folds: Sequence[_Mask]) -> list[_Split]:
    """Split the table for each fold. Features are scaled by the training part alone."""
    scaled = (scaler().fit(table[~held]).transform(table) for held in folds)
    return [_Split(z[~held], labels[~held], z[held], held) for z, held in zip(scaled, folds, strict=True)]


def _held_out_scores(variant: str, splits: Sequence[_Split]) -> Floats:
    """Each example's raw scores from the fold that held it out, in the order of the examples."""
    try:
        parts = [
            raw_scores(fit_variant(variant, each.table, each.labels, is_scaled=True), each.unseen) for each in splits
        ]
    except ValueError:
        # Such as QDA of a class with one example. The variant then scores as chance does.
        return np.zeros((splits[0].held.size, 1))
    return np.concatenate(parts)[np.argsort(np.concatenate([np.flatnonzero(each.held) for each in splits]))]


def _auc(labels: Integers, chances: Floats) -> float:
    """The mean AUC of the classes, from ranks."""
    own = labels[:, None] == np.arange(chances.shape[1])
    counts = own.sum(axis=0)
    mean_ranks = (rankdata(chances, axis=0) * own).sum(axis=0) / counts
    return float(np.mean((mean_ranks - (counts + 1) / 2) / (labels.size - counts)))


def score_of(
    features: str, variant: str, chances: Floats, labels: Integers, patients: Integers, classes: tuple[str, ...]
) -> Score:
    """Score the probabilities of some examples. A class without an example has no score of its own."""
    guesses = chances.argmax(axis=1)
    by_class = {}
    for label, name in enumerate(classes):
        true = labels == label
        said = guesses == label
        if not true.any():
            continue
        false_rate, true_rate, _ = roc_curve(true, chances[:, label])
        by_class[name] = ClassScore(
            examples=int(true.sum()),
            patients=np.unique(patients[true]).size,
            auc=float(roc_auc_score(true, chances[:, label])),
            sensitivity=float(said[true].mean()),
            specificity=float(1 - said[~true].mean()),
            precision=present(true[said].mean() if said.any() else np.nan),
            roc=(false_rate.round(4).tolist(), true_rate.round(4).tolist()),
        )
    confusion = confusion_matrix(labels, guesses, labels=range(len(classes))).tolist()
    auc = float(np.mean([each.auc for each in by_class.values()]))
    return Score(features, variant, auc, float((guesses == labels).mean()), confusion, by_class)


def _components(bands: Floats, labels: Integers, classes: tuple[str, ...]) -> Components:
    z = (bands - bands.mean(axis=0)) / bands.std(axis=0).clip(1e-12)
    left, sizes, _ = np.linalg.svd(z, full_matrices=False)
    points = (left * sizes)[:, :2].round(3)
    explained = sizes[:2] ** 2 / ((sizes**2).sum() or 1)
    return Components(explained.tolist(), {name: points[labels == i].T.tolist() for i, name in enumerate(classes)})
