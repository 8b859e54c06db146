"""The features of labelled windows, and what a classifier made of each, as tidy CSV."""

from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from acquire.batch.tidy.writing import csv_file
from stream_core.sounds.training import Example

_PLACE = ("file", "channel", "start_s", "end_s", "patient", "label")


def _place_of(example: Example) -> tuple[object, ...]:
    end_s = example.start_s + example.duration_s
    return example.file, example.channel, example.start_s, end_s, example.patient, example.label


def write_features(path: Path, examples: Sequence[Example]) -> None:
    """Write a row for each window, with a column for each feature."""
    release = version("fractalung")
    with csv_file(path, (*_PLACE, *examples[0].features, "version")) as write:
        for example in examples:
            write((*_place_of(example), *example.features.values(), release))


def write_predictions(
    path: Path,
    examples: Sequence[Example],
    classes: Sequence[str],
    chances: Sequence[Sequence[float]],
    folds: Sequence[int] = (),
) -> None:
    """Write a row for each window, with its likeliest class and each class's probability. `folds` held each out."""
    release = version("fractalung")
    headings = (*_PLACE, "fold", "predicted", *(f"probability_{name}" for name in classes), "version")
    with csv_file(path, headings) as write:
        for place, (example, own) in enumerate(zip(examples, chances, strict=True)):
            likeliest = classes[max(range(len(classes)), key=own.__getitem__)]
            write((*_place_of(example), folds[place] if folds else None, likeliest, *own, release))
