"""The report of a training."""

from collections.abc import Sequence

from monitor.drawing.markup import paragraph, section, table
from monitor.drawing.svg_chart import chart
from monitor.report.document import document, methods_section
from monitor.words.numbers import number
from monitor.words.text import DISCLAIMER
from stream_core.plots import Line, Plot
from stream_core.sounds.training import Comparison, Score

_FEATURE_WORDS = {
    "paper's five": "the paper's five features",
    "26 bands": "the 26 bands",
    "all": "all features",
    "ridges": "the ridges",
    "detectors": "the ridges and the detectors' scores",
}
_WINDOWS = (
    "Each example is a window cut as it would be live, with no regard to where a label starts or ends. It is given the "
    "likeliest class. Windows that no label reaches are not scored, but live they get a class too."
)
CLASS_HEADINGS = ("Class", "Examples", "Patients", "AUC", "Sensitivity", "Specificity", "Precision")
CANDIDATE_HEADINGS = ("Features", "Classifier", "AUC", "Accuracy", "Sensitivity", "Specificity", "Precision")


def class_rows(score: Score) -> list[Sequence[str]]:
    """Give each class's row under `CLASS_HEADINGS`."""
    return [
        (
            name,
            str(c.examples),
            str(c.patients),
            *(number(v, 3) for v in (c.auc, c.sensitivity, c.specificity, c.precision)),
        )
        for name, c in score.classes.items()
    ]


def positive_class(score: Score) -> str | None:
    """Of two classes, the one that is not called normal, or else the rarer."""
    if len(score.classes) != 2:
        return None
    return min(score.classes, key=lambda name: (name.lower() in ("normal", "healthy"), score.classes[name].examples))


def candidate_rows(comparison: Comparison) -> list[Sequence[str]]:
    """The best first. Rates are of the positive class, or the means of all classes."""
    rows: list[Sequence[str]] = []
    for score in sorted(comparison.candidates, key=lambda score: -score.auc):
        counted = [each for name, each in score.classes.items() if positive_class(score) in (None, name)]
        rates = [
            sum(getattr(c, key) or 0 for c in counted) / len(counted)
            for key in ("sensitivity", "specificity", "precision")
        ]
        rows.append(
            (score.features, score.variant, *(number(value, 3) for value in (score.auc, score.accuracy, *rates)))
        )
    return rows


def headline(comparison: Comparison) -> str:
    """Say which model was chosen, and how well it does."""
    nested = comparison.nested
    rates = ""
    if positive := positive_class(nested):
        own = nested.classes[positive]
        rates = (
            f" At a probability of 0.5, {positive} has a sensitivity of {own.sensitivity:.0%} and a specificity of "
            f"{own.specificity:.0%}."
        )
    return (
        f"The model is the {nested.variant} on {_FEATURE_WORDS[nested.features]}. "
        f"On {comparison.window_s:g} s windows of unseen patients, with the classifier chosen inside each of "
        f"{comparison.folds} folds: AUC {nested.auc:.3f}, accuracy {nested.accuracy:.3f}.{rates}"
    )


def render_training(title: str, comparison: Comparison, notices: Sequence[str], made_with: str) -> str:
    """Make the whole report, as one HTML document. `made_with` names the version and the flags."""
    nested = comparison.nested
    components = comparison.components
    positive = positive_class(nested)
    axes = [f"component {n} ({share:.0%})" for n, share in enumerate(components.explained, 1)]
    points = [Line(name, x, y, dots=True, joined=False) for name, (x, y) in components.points.items()]
    best = {score.features: score for score in sorted(comparison.candidates, key=lambda score: score.auc)}
    shown = positive or next(iter(nested.classes))
    rates = f"Rates are those of {positive}." if positive else "Rates are means over the classes."
    return document(
        title,
        "<h1>Sound classifier</h1>",
        paragraph(headline(comparison), "verdict"),
        *(paragraph(text, "small") for text in (f"{title} · {made_with} · {DISCLAIMER}", *notices)),
        section(
            "On unseen patients",
            paragraph(_WINDOWS, "small"),
            table(CLASS_HEADINGS, class_rows(nested)),
            _confusion(nested),
            _roc("ROC of each class", [Line(n, *c.roc) for n, c in nested.classes.items() if positive in (None, n)]),
            chart(Plot("PCA of the 26 bands", points, axes[0], axes[1]), (340, 260)),
            paragraph(f"Chosen in the folds: {'; '.join(comparison.chosen_in_folds)}.", "small"),
        ),
        section(
            "All candidates",
            paragraph(f"On the same folds. The best of these is flattered by having been picked. {rates}", "small"),
            _roc(
                f"ROC of {shown}, best of each set",
                [Line(f"{k}: {s.variant}", *s.classes[shown].roc) for k, s in best.items()],
            ),
            table(CANDIDATE_HEADINGS, candidate_rows(comparison)),
        ),
        section(
            "Confusion of each classifier on all features",
            *(
                f'<div class="half">{_confusion(s, s.variant)}</div>'
                for s in comparison.candidates
                if s.features == "all"
            ),
        ),
        methods_section(_methods(comparison, made_with)),
    )


def _methods(comparison: Comparison, made_with: str) -> str:
    return (
        f"Sounds were cut into windows of {comparison.window_s:g} s and classified with {made_with}. "
        f"{len(comparison.candidates)} combinations of features and classifiers, which include those of Raj et al. "
        f"2021, were compared by nested cross-validation in {comparison.folds} folds, with each patient in one fold "
        "only. The classifier was chosen and calibrated inside each fold, and scored on the patients that it held out."
        "\nSources: Raj et al. 2021: Nonlinear signal processing, spectral, and fractal-based stridor auscultation: a "
        "machine learning approach."
    )


def _confusion(score: Score, corner: str = "True class") -> str:
    rows = ((name, *counts) for name, counts in zip(score.classes, score.confusion, strict=True))
    return table((corner, *(f"taken as {name}" for name in score.classes)), rows)


def _roc(title: str, lines: Sequence[Line]) -> str:
    return chart(Plot(title, lines, "1 − specificity", "sensitivity"), (340, 260))
