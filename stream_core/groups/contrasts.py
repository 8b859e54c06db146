"""The tests of one measure: paired where groups have the same subjects, and otherwise independent."""

import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

import msgspec
import numpy as np
from scipy import stats

from stream_core.groups import effects
from stream_core.groups.covariates import ByGroup, Subject, ancova
from stream_core.groups.effects import Effect
from stream_core.groups.outcomes import Key
from stream_core.numeric.arrays import Floats

_FEWEST = 2

Pairs = Collection[frozenset[str]]
"""The pairs of groups that have the same subjects."""


class Contrast(msgspec.Struct):
    """One test. `sizes` counts subjects, and `p_holm` and `p_fdr` are corrected for all tests of its family.

    `difference` is the second group's mean less the first's. It and `effect_size` have 95% intervals.
    """

    channel: str
    measure: str
    test: str
    groups: str
    sizes: str
    statistic: float
    p: float
    p_holm: float = 1.0
    p_fdr: float = 1.0
    primary: bool = False
    difference: float | None = None
    difference_low: float | None = None
    difference_high: float | None = None
    effect: str = ""
    effect_size: float | None = None
    effect_low: float | None = None
    effect_high: float | None = None


def paired_groups(members: Mapping[str, set[str]]) -> list[frozenset[str]]:
    """Find the pairs of groups that share two subjects or more, and at least half of the smaller group."""
    return [
        frozenset((one, other))
        for one, other in combinations(members, 2)
        if len(members[one] & members[other]) >= max(_FEWEST, min(len(members[one]), len(members[other])) / 2)
    ]


def contrasts_of(key: Key, groups: ByGroup, paired: Pairs, is_independent: bool) -> list[Contrast]:
    """Test each pair of groups, and then all together. With `is_independent`, names that recur mean nothing."""
    groups = {name: values for name, values in groups.items() if len(values) >= _FEWEST}
    if len(groups) < 2 or len({value for values in groups.values() for value in values.values()}) < 2:
        return []
    found: list[Contrast] = []
    pairs = list(combinations(groups, 2))
    with warnings.catch_warnings(action="ignore"):
        for pair in pairs:
            both = {name: groups[name] for name in pair}
            found += _paired(key, both) if frozenset(pair) in paired else _unpaired(key, both, is_independent)
        are_paired = [frozenset(pair) in paired for pair in pairs]
        if not any(are_paired):
            found += _anova(key, groups if is_independent else _unshared(groups))
        elif all(are_paired) and len(groups) > 2:
            found += _friedman(key, groups)
    return [contrast for contrast in found if np.isfinite(contrast.p)]


def adjusted_contrast(key: Key, groups: ByGroup, covariates: Sequence[Mapping[Subject, float]]) -> list[Contrast]:
    """Test independent groups at equal covariates, if that can be done."""
    if (found := ancova(groups, covariates)) is None:
        return []
    effect = effects.explained_share(found.f, found.between, found.within, "partial eta squared")
    return [_contrast(key, "ANCOVA", found.sizes, (found.f, found.p), effect)]


def _paired(key: Key, groups: ByGroup) -> Iterator[Contrast]:
    first, second = _of_shared_subjects(groups)
    if first.size >= _FEWEST and (first != second).any():
        sizes = dict.fromkeys(groups, first.size)
        effect = effects.paired_effect(first, second)
        yield _contrast(key, "Wilcoxon", sizes, stats.wilcoxon(second, first), effect)
        yield _contrast(key, "paired t", sizes, stats.ttest_rel(second, first), effect)


def _unpaired(key: Key, groups: ByGroup, is_independent: bool) -> Iterator[Contrast]:
    samples = _as_samples(groups if is_independent else _unshared(groups))
    if len(samples) == 2:
        first, second = samples.values()
        effect = effects.independent_effect(first, second)
        yield _contrast(key, "Mann–Whitney", _sizes(samples), stats.mannwhitneyu(first, second), effect)


def _anova(key: Key, groups: ByGroup) -> Iterator[Contrast]:
    samples = _as_samples(groups)
    if len(samples) >= 2:
        outcome = stats.f_oneway(*samples.values())
        sizes = _sizes(samples)
        effect = effects.explained_share(float(outcome.statistic), len(sizes) - 1, sum(sizes.values()) - len(sizes))
        yield _contrast(key, "ANOVA", sizes, outcome, effect)


def _friedman(key: Key, groups: ByGroup) -> Iterator[Contrast]:
    samples = _of_shared_subjects(groups)
    if samples[0].size >= _FEWEST:
        outcome = stats.friedmanchisquare(*samples)
        effect = effects.concordance(float(outcome.statistic), samples)
        yield _contrast(key, "Friedman", dict.fromkeys(groups, samples[0].size), outcome, effect)


def _of_shared_subjects(groups: ByGroup) -> list[Floats]:
    """Give each group's values of the subjects who are in all, in one order."""
    shared = [name for name in next(iter(groups.values())) if all(name in values for values in groups.values())]
    return [np.array([values[name] for name in shared]) for values in groups.values()]


def _unshared(groups: ByGroup) -> ByGroup:
    """Leave out the few subjects who are in several groups, since they are not independent."""

    def is_shared(subject: str) -> bool:
        return sum(subject in values for values in groups.values()) > 1

    return {name: {who: value for who, value in some.items() if not is_shared(who)} for name, some in groups.items()}


def _as_samples(groups: ByGroup) -> dict[str, Floats]:
    return {name: np.array(list(values.values())) for name, values in groups.items() if len(values) >= _FEWEST}


def _sizes(samples: Mapping[str, Floats]) -> dict[str, int]:
    return {name: values.size for name, values in samples.items()}


def _contrast(key: Key, test: str, sizes: Mapping[str, int], outcome: Any, effect: Effect) -> Contrast:
    """`outcome` begins with the statistic and p, as SciPy's results do."""
    return Contrast(
        *key,
        test=test,
        groups=" vs ".join(sizes),
        sizes=" vs ".join(map(str, sizes.values())),
        statistic=float(outcome[0]),
        p=float(outcome[1]),
        difference=effect.difference.value,
        difference_low=effect.difference.low,
        difference_high=effect.difference.high,
        effect=effect.name,
        effect_size=effect.size.value,
        effect_low=effect.size.low,
        effect_high=effect.size.high,
    )
