"""Whether groups differ in a measure."""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

import msgspec
import numpy as np
from scipy import stats

from stream_core.groups.covariates import Covariates, Trend, ancova, trends, usable_covariates
from stream_core.numeric.arrays import Floats

_FEWEST = 2
# These values only give a band's edges, so they are not compared between groups.
_NOT_MEASURED = ("_low_hz", "_high_hz")

Key = tuple[str, str]
"""A channel and a measure."""


class Observation(NamedTuple):
    group: str
    subject: str
    channel: str
    measure: str
    value: float
    mode: str = ""


class Contrast(msgspec.Struct):
    """One test. `p_holm` and `p_fdr` are corrected for all tests of its kind; `sizes` counts subjects."""

    channel: str
    measure: str
    test: str
    groups: str
    sizes: str
    statistic: float
    p: float
    p_holm: float = 1.0
    p_fdr: float = 1.0


@dataclass(frozen=True, slots=True)
class Groups:
    """`values` has one for each subject, by group. `mixed` channels were noise for some and a walk for others.

    `adjusted_for` names the covariates of the ANCOVA tests.
    """

    values: dict[Key, dict[str, dict[str, float]]]
    contrasts: list[Contrast]
    mixed: list[str]
    covariates: Covariates = field(default_factory=dict)
    adjusted_for: list[str] = field(default_factory=list)
    trends: list[Trend] = field(default_factory=list)


def compare_groups(observations: Iterable[Observation], covariates: Covariates | None = None) -> Groups:
    """A subject's recordings in one group are averaged first, since they are not independent."""
    gathered: dict[Key, dict[str, dict[str, list[float]]]] = defaultdict(lambda: defaultdict(lambda: defaultdict(list)))
    modes: dict[Key, set[str]] = defaultdict(set)
    for each in observations:
        if not each.measure.endswith(_NOT_MEASURED):
            gathered[each.channel, each.measure][each.group][each.subject].append(each.value)
            modes[each.channel, each.measure].add(each.mode)
    values = {
        key: {group: {subject: float(np.mean(v)) for subject, v in some.items()} for group, some in groups.items()}
        for key, groups in gathered.items()
        if len(modes[key] - {""}) < 2
    }
    covariates = covariates or {}
    subjects = {(group, name) for groups in values.values() for group, some in groups.items() for name in some}
    adjusted_for = usable_covariates(covariates, subjects)
    contrasts = []
    for key, groups in values.items():
        contrasts += _tests(key, groups)
        if adjusted_for and (adjusted := ancova(groups, [covariates[name] for name in adjusted_for])):
            sizes, f, p = adjusted
            contrasts.append(Contrast(*key, "ANCOVA", " vs ".join(sizes), " vs ".join(map(str, sizes.values())), f, p))
    for test in ("Mann–Whitney", "ANOVA", "ANCOVA"):
        _correct([contrast for contrast in contrasts if contrast.test == test])
    lines = [trend for key, groups in values.items() for trend in trends(*key, groups, covariates)]
    _correct(lines)
    mixed = sorted({key[0] for key in gathered if key not in values})
    return Groups(values, contrasts, mixed, covariates, adjusted_for, lines)


def _correct(family: Sequence[Contrast] | Sequence[Trend]) -> None:
    if family:
        p = np.array([test.p for test in family])
        for position, corrected in enumerate(np.column_stack((holm(p), stats.false_discovery_control(p))).tolist()):
            family[position].p_holm, family[position].p_fdr = corrected


def holm(p: Floats) -> Floats:
    order = np.argsort(p)
    corrected = np.empty(p.size)
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(p.size, 0, -1)).clip(None, 1)
    return corrected


def _tests(key: Key, groups: dict[str, dict[str, float]]) -> list[Contrast]:
    samples = {group: list(some.values()) for group, some in groups.items() if len(some) >= _FEWEST}
    if len(samples) < 2 or len({value for some in samples.values() for value in some}) < 2:
        return []
    with warnings.catch_warnings(action="ignore"):
        found = [
            ("Mann–Whitney", pair, stats.mannwhitneyu(samples[pair[0]], samples[pair[1]])[:])
            for pair in combinations(samples, 2)
        ]
        anova = stats.f_oneway(*samples.values())
    return [
        Contrast(
            *key, test, " vs ".join(names), " vs ".join(str(len(samples[n])) for n in names), float(value), float(p)
        )
        for test, names, (value, p) in [*found, ("ANOVA", tuple(samples), anova[:])]
        if np.isfinite(p)
    ]
