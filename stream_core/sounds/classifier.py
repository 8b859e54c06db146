"""The classifiers that are compared, and a trained one."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn import config_context
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from stream_core.numeric.arrays import Floats, Integers
from stream_core.sounds.features import model_features


def _svm(kernel: str, sharpness: float, degree: int, features: int, _examples: int) -> Any:
    return SVC(kernel=kernel, gamma=sharpness / features, degree=degree, coef0=1, class_weight="balanced")


def _knn(neighbours: int, options: dict[str, Any], _features: int, examples: int) -> Any:
    return KNeighborsClassifier(min(neighbours, examples), algorithm="brute", **options)


# Those of Raj and others (2021), with the widths and neighbours of MATLAB's presets. Each is made from the numbers of
# features and of examples. Stored models name theirs, so none is ever removed or changed.
VARIANTS: dict[str, Callable[[int, int], Any]] = {
    "LDA": lambda *_: LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto"),
    "QDA": lambda *_: QuadraticDiscriminantAnalysis(solver="eigen", shrinkage=0.2),
    "linear SVM": partial(_svm, "poly", 1, 1),
    "quadratic SVM": partial(_svm, "poly", 1, 2),
    "cubic SVM": partial(_svm, "poly", 1, 3),
    "fine Gaussian SVM": partial(_svm, "rbf", 16, 1),
    "medium Gaussian SVM": partial(_svm, "rbf", 1, 1),
    "coarse Gaussian SVM": partial(_svm, "rbf", 1 / 16, 1),
    "fine KNN": partial(_knn, 1, {}),
    "medium KNN": partial(_knn, 10, {}),
    "coarse KNN": partial(_knn, 100, {}),
    "cosine KNN": partial(_knn, 10, {"metric": "cosine"}),
    "cubic KNN": partial(_knn, 10, {"p": 3}),
    "weighted KNN": partial(_knn, 10, {"weights": "distance"}),
}


@contextmanager
def _quietly() -> Iterator[None]:
    """Small or odd folds draw warnings that a user can do nothing about. The scores show their effect."""
    with (
        warnings.catch_warnings(action="ignore"),
        np.errstate(all="ignore"),
        config_context(skip_parameter_validation=True),
    ):
        yield


def scaler() -> Any:
    """The step that fills in missing features and standardises all."""
    return make_pipeline(SimpleImputer(keep_empty_features=True), StandardScaler())


def fit_variant(variant: str, table: Floats, labels: Integers, is_scaled: bool = False) -> Any:
    """Fit one of the `VARIANTS` to a table of the shape (examples, features)."""
    examples, features = table.shape
    classifier = VARIANTS[variant](features, examples)
    with _quietly():
        return (classifier if is_scaled else make_pipeline(scaler(), classifier)).fit(table, labels)


def raw_scores(pipeline: Any, table: Floats) -> Floats:
    """A classifier's own scores, shape (examples, scores). The logarithm tames the huge margins of discriminants."""
    score = pipeline.decision_function if hasattr(pipeline, "decision_function") else pipeline.predict_proba
    with _quietly():
        scores = score(table)
    return np.asarray(np.arcsinh(np.nan_to_num(scores)).reshape(len(table), -1))


def fit_calibration(held_out_scores: Floats, labels: Integers) -> Floats:
    """Weights, shape (scores + 1, classes), that give probabilities as if all classes were equally common."""
    with _quietly():
        fitted = LogisticRegression(class_weight="balanced", max_iter=500).fit(held_out_scores, labels)
    weights = np.vstack((fitted.coef_.T, fitted.intercept_))
    return np.hstack((0 * weights, weights)) if weights.shape[1] == 1 else weights


def calibrated(scores: Floats, weights: Floats) -> Floats:
    """Turn raw scores into probabilities, shape (examples, classes)."""
    logits = scores @ weights[:-1] + weights[-1]
    odds = np.exp(logits - logits.max(axis=1, keepdims=True))
    return np.asarray(odds / odds.sum(axis=1, keepdims=True))


@dataclass(frozen=True)
class SoundModel:
    """A trained classifier of lung sounds into `classes`, meant for stretches of `window_s`.

    `estimator` is its scikit-learn pipeline, fitted to `table`, whose columns are the named `features`.
    """

    classes: tuple[str, ...]
    window_s: float
    variant: str
    features: tuple[str, ...]
    table: Floats
    labels: Integers
    calibration: Floats
    estimator: Any

    def probabilities(self, x: ArrayLike, rate: float) -> dict[str, float]:
        """The probability of each class, as if all were equally common."""
        found = model_features(x, rate)
        scores = raw_scores(self.estimator, np.array([[found[name] for name in self.features]]))
        return dict(zip(self.classes, calibrated(scores, self.calibration)[0].tolist(), strict=True))
