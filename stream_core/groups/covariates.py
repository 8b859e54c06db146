"""Whether a measure depends on age, height or weight, and whether groups still differ once these are allowed for."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import msgspec
import numpy as np
from scipy import stats

from stream_core.numeric.arrays import Floats

Subject = tuple[str, str]
"""A group, and a subject in it."""
Covariates = Mapping[str, Mapping[Subject, float]]
"""By the covariate's name, its value for each subject for whom it is known."""
ByGroup = Mapping[str, Mapping[str, float]]

_FEWEST_FOR_TREND = 4
_FEWEST_IN_GROUP = 2
# What is left of a measure's variance when a model explains it but for rounding.
_ROUNDING = 1e-18


class Trend(msgspec.Struct):
    """The straight line of a measure against a covariate within one group. `slope` is per unit of the covariate."""

    channel: str
    measure: str
    covariate: str
    group: str
    subjects: int
    slope: float
    intercept: float
    r: float
    p: float
    p_holm: float = 1.0
    p_fdr: float = 1.0


class FTest(NamedTuple):
    """The subjects that were used in each group, F and p, and the degrees of freedom `between` and `within` groups."""

    sizes: dict[str, int]
    f: float
    p: float
    between: int
    within: int


def usable_covariates(covariates: Covariates, subjects: set[Subject]) -> list[str]:
    """Name the covariates that vary, and are known for over half of the subjects. A rarer one would cost too many."""
    known = {name: [values[each] for each in subjects & values.keys()] for name, values in covariates.items()}
    return [name for name, some in known.items() if 2 * len(some) > len(subjects) and len(set(some)) > 1]


def with_covariate(by_subject: Mapping[str, float], group: str, covariate: Mapping[Subject, float]) -> Floats:
    """The covariate and the measure of the group's subjects who have both, shape (2, subjects)."""
    pairs = [(covariate[group, name], value) for name, value in by_subject.items() if (group, name) in covariate]
    return np.array(pairs).reshape(-1, 2).T


def trends(channel: str, measure: str, groups: ByGroup, covariates: Covariates) -> Iterator[Trend]:
    """Fit a measure to each covariate within each group, as Ionescu does. Across groups, disease would pass for age."""
    for name, covariate in covariates.items():
        for group, by_subject in groups.items():
            x, y = with_covariate(by_subject, group, covariate)
            if x.size >= _FEWEST_FOR_TREND and np.ptp(x) > 0 and y.var() > _ROUNDING * np.mean(y**2):
                line = stats.linregress(x, y)
                figures = map(float, (line.slope, line.intercept, line.rvalue, line.pvalue))
                yield Trend(channel, measure, name, group, x.size, *figures)


def ancova(groups: ByGroup, covariates: Sequence[Mapping[Subject, float]]) -> FTest | None:
    """Test the groups in a linear model with one slope for each covariate.

    Subjects who lack a covariate are left out. It is None if too few are left, or if the covariates cannot be told
    from the groups.
    """
    complete = {
        group: [name for name in by_subject if all((group, name) in covariate for covariate in covariates)]
        for group, by_subject in groups.items()
    }
    sizes = {group: len(names) for group, names in complete.items() if len(names) >= _FEWEST_IN_GROUP}
    if len(sizes) < 2:
        return None
    subjects = [(group, name) for group in sizes for name in complete[group]]
    y = np.array([groups[group][name] for group, name in subjects])
    x = np.array([[covariate[each] for covariate in covariates] for each in subjects])
    membership = np.array([[group == other for other in sizes] for group, _ in subjects], float)
    without_groups, fewer_terms = _residual(np.column_stack((np.ones(y.size), x)), y)
    with_groups, terms = _residual(np.column_stack((membership, x)), y)
    between = terms - fewer_terms
    within = y.size - terms
    if between < len(sizes) - 1 or within < 1 or with_groups <= _ROUNDING * float(y @ y):
        return None
    f = max(0.0, without_groups - with_groups) / between / (with_groups / within)
    return FTest(sizes, f, float(stats.f.sf(f, between, within)), between, within)


def _residual(design: Floats, y: Floats) -> tuple[float, int]:
    """The sum of squares that a least-squares fit leaves, and the number of its independent terms."""
    coefficients, _, rank, _ = np.linalg.lstsq(design, y, rcond=1e-10)
    return float(((y - design @ coefficients) ** 2).sum()), int(rank)
