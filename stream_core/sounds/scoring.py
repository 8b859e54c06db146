"""Scoring a trained classifier on other sounds than those that it has learnt from."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stream_core.errors import InputError
from stream_core.numeric.arrays import Floats
from stream_core.sounds.classifier import SoundModel, calibrated, raw_scores
from stream_core.sounds.training import Example, Score, score_of


def of_known_classes(model: SoundModel, examples: Sequence[Example], notices: list[str]) -> list[Example]:
    """Keep the examples whose label is one of the model's classes, spelt as the model spells it."""
    classes = {name.casefold(): name for name in model.classes}
    unknown = Counter(example.label for example in examples if example.label.casefold() not in classes)
    notices += [
        f"{count} windows of {label!r} are left out: the model has no such class." for label, count in unknown.items()
    ]
    kept = [replace(each, label=classes[each.label.casefold()]) for each in examples if each.label not in unknown]
    if len({example.label for example in kept}) < 2:
        raise InputError(
            f"A score needs windows of two of the model's classes, which are {', '.join(model.classes)}. "
            f"Give your labels these names, as in --class {model.classes[0]}=LABEL,LABEL."
        )
    return kept


def score_model(model: SoundModel, examples: Sequence[Example], notices: list[str]) -> tuple[Score, Floats]:
    """Give the score, and each example's probabilities, shape (examples, classes)."""
    table = np.array([[example.features[name] for name in model.features] for example in examples])
    learnt = {row.tobytes() for row in np.nan_to_num(model.table)}
    if seen := sum(row.tobytes() in learnt for row in np.nan_to_num(table)):
        notices.append(
            f"{seen} of {len(table)} windows have the features of training windows, so the score is too good."
        )
    chances = calibrated(raw_scores(model.estimator, table), model.calibration)
    labels = np.array([model.classes.index(example.label) for example in examples])
    patients = np.unique([example.patient for example in examples], return_inverse=True)[1]
    return score_of("its own", model.variant, chances, labels, patients, model.classes), chances
