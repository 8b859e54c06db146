"""`fractalung train`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Argument, Option

from monitor.cli import options
from monitor.cli.output import print_json, print_table
from monitor.words.console import progress_bar, say, say_notices
from monitor.words.text import printable
from stream_core.errors import InputError

if TYPE_CHECKING:
    from stream_core.sounds.training import Example

_CANDIDATES_SHOWN = 8


class _Labels(NamedTuple):
    """Where the labelled sounds are, and how to read them."""

    source: Path
    joins: list[str]
    channels: list[str]
    rate: float | None

    def examples(self, window_s: float | None, notices: list[str]) -> list["Example"]:
        """Cut the sounds into windows, and compute their features."""
        from acquire.batch.labelled_sounds import find_clips, read_examples
        from acquire.batch.labelled_windows import live_windows

        clips = live_windows(find_clips(self.source, self.joins, notices), window_s, self.channels, self.rate, notices)
        with progress_bar("Extracting features", len(clips)) as reached:
            return read_examples(clips, self.channels, self.rate, notices, reached)

    def provenance(self, *flags: str) -> dict[str, str]:
        """Give the version, and these flags after those of the labels."""
        from importlib.metadata import version

        own = [*(f"--class {join}" for join in self.joins), *(f"--channel {channel}" for channel in self.channels)]
        own += [f"--rate {self.rate:g}"] if self.rate else []
        return {
            "software": "Fractalung",
            "version": version("fractalung"),
            "flags": printable(" ".join((*own, *flags))),
        }


def train(
    source: Annotated[
        Path, Argument(metavar="LABELS", help="A table of files and labels, or a folder of class folders.")
    ],
    out: Annotated[Path, Argument(metavar="OUT.skops", help="The model to write. Its report and tables go beside it.")],
    joins: Annotated[
        list[str] | None,
        Option("--class", metavar="NAME[=LABEL,...]", help="A class, and the labels that it joins. Repeatable."),
    ] = None,
    channel: options.Channels = None,
    rate: options.Rate = None,
    seed: Annotated[int, Option(min=0, max=2**63 - 1, metavar="N", help="Deals the patients into folds.")] = 1,
    window: Annotated[
        float | None,
        Option(
            min=0.5,
            max=10,
            metavar="SECONDS",
            help="The length that is classified. By default 3, or less for short files.",
        ),
    ] = None,
    score: Annotated[
        Path | None,
        Option(metavar="OUT.csv", help="Train nothing: score the existing model on LABELS, and write its predictions."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Compare classifiers of lung sounds on unseen patients, and save the best."""
    if out.suffix.lower() != ".skops":
        raise InputError(f"The model's name must end in .skops, got {out}.")
    labels = _Labels(source, joins or [], channel or [], rate)
    if score is None:
        _train(labels, out, seed, window, as_json)
    elif window is not None:
        raise InputError("With --score, the model's own window is used. Leave out --window.")
    else:
        _score(labels, out, score, as_json)


def _train(labels: _Labels, out: Path, seed: int, window_s: float | None, as_json: bool) -> None:
    from msgspec.structs import asdict

    from acquire.batch.classifier_tables import write_features, write_predictions
    from drivers.export.files import check_creatable, created
    from drivers.models import model_bytes
    from monitor.report import training as page
    from stream_core.sounds import training

    report = out.with_suffix(".html")
    features = out.with_name(f"{out.stem}_features.csv")
    predictions = out.with_name(f"{out.stem}_predictions.csv")
    check_creatable([out, report, features, predictions])
    notices: list[str] = []
    try:
        examples = training.without_rare_classes(labels.examples(window_s, notices), notices)
    finally:
        say_notices(notices)
    with progress_bar("Comparing classifiers", 1) as reached:
        model, comparison = training.train(examples, seed, reached)
    provenance = labels.provenance(f"--seed {seed}", f"--window {model.window_s:g}")
    made_with = "{software} {version} ({flags})".format_map(provenance)
    with created([out, report, features, predictions]):
        out.write_bytes(model_bytes(model))
        html = page.render_training(printable(labels.source), comparison, list(map(printable, notices)), made_with)
        report.write_text(html, "utf-8")
        write_features(features, examples)
        write_predictions(predictions, examples, model.classes, comparison.probabilities, comparison.example_folds)
    if as_json:
        of_windows = ("probabilities", "example_folds")
        scores = {key: value for key, value in asdict(comparison).items() if key not in of_windows}
        print_json(scores | {"provenance": provenance})
    else:
        print(printable(page.headline(comparison)))
        print_table(page.CLASS_HEADINGS, ([*map(printable, row)] for row in page.class_rows(comparison.nested)))
        print_table(page.CANDIDATE_HEADINGS, page.candidate_rows(comparison)[:_CANDIDATES_SHOWN])
        print(made_with)
    say(f"Wrote {out}, {report}, {features} and {predictions}. Apply it with --model {out}.")


def _score(labels: _Labels, model_path: Path, predictions: Path, as_json: bool) -> None:
    from acquire.batch.classifier_tables import write_features, write_predictions
    from drivers.export.files import check_creatable, created
    from drivers.models import load_model
    from monitor.report import training as page
    from stream_core.sounds.scoring import of_known_classes, score_model

    if predictions.suffix.lower() != ".csv":
        raise InputError(f"--score names the table of predictions to write, which ends in .csv; got {predictions}.")
    features = predictions.with_name(f"{predictions.stem}_features.csv")
    check_creatable([predictions, features])
    model = load_model(model_path)
    notices: list[str] = []
    try:
        examples = of_known_classes(model, labels.examples(model.window_s, notices), notices)
        score, chances = score_model(model, examples, notices)
    finally:
        say_notices(notices)
    with created([predictions, features]):
        write_predictions(predictions, examples, model.classes, chances.tolist())
        write_features(features, examples)
    provenance = labels.provenance()
    if as_json:
        print_json({"model": printable(model_path), "classes": model.classes, "score": score, "provenance": provenance})
    else:
        windows = f"{len(examples)} windows of {model.window_s:g} s"
        print(printable(f"{model_path} on {windows}: AUC {score.auc:.3f}, accuracy {score.accuracy:.3f}."))
        print_table(page.CLASS_HEADINGS, ([*map(printable, row)] for row in page.class_rows(score)))
        print(" ".join(provenance.values()).strip())
    say(f"Wrote {predictions} and {features}.")
