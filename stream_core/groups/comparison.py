"""Whether groups differ: every test of every measure, corrected for their number."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import stats

from stream_core.groups.contrasts import Contrast, Pairs, adjusted_contrast, contrasts_of, paired_groups
from stream_core.groups.covariates import Covariates, Trend, trends, usable_covariates
from stream_core.groups.outcomes import Key, primary_outcomes, usual_outcomes
from stream_core.numeric.arrays import Floats

# These values only give a band's edges, so they are not compared between groups.
_BAND_EDGES = ("_low_hz", "_high_hz")

_Values = dict[Key, dict[str, dict[str, float]]]


class Observation(NamedTuple):
    """One measure of one recording. `mode` is "noise" or "walk" where that changes the value."""

    group: str
    subject: str
    channel: str
    measure: str
    value: float
    mode: str = ""


class Design(NamedTuple):
    """What the user has said of the study.

    `primary` names outcomes as "[CHANNEL=]MEASURE". `tests_all` includes the measures that are no outcomes.
    `is_independent` means that subjects of one name in two groups are different people.
    """

    primary: Sequence[str] = ()
    tests_all: bool = False
    is_independent: bool = False


@dataclass(frozen=True, slots=True)
class Groups:
    """The comparison of all groups.

    Attributes:
        values: One for each subject, by channel and measure, and then by group.
        mixed: The channels that were noise for some subjects and a walk for others.
        adjusted_for: The covariates of the ANCOVA tests.
        outcomes: The measures that were compared.
        paired: The pairs of groups that got paired tests.
    """

    values: _Values
    contrasts: list[Contrast]
    mixed: list[str]
    covariates: Covariates = field(default_factory=dict)
    adjusted_for: list[str] = field(default_factory=list)
    trends: list[Trend] = field(default_factory=list)
    outcomes: list[Key] = field(default_factory=list)
    primary: list[Key] = field(default_factory=list)
    paired: Pairs = ()


def compare_groups(
    observations: Iterable[Observation], covariates: Covariates | None = None, design: Design | None = None
) -> Groups:
    """Test each outcome. Raises InputError if a primary one is not among the observations."""
    covariates = covariates or {}
    design = design or Design()
    values, mixed = _by_subject(observations)
    primary = primary_outcomes(design.primary, values)
    outcomes = list(dict.fromkeys([*primary, *(values if design.tests_all else usual_outcomes(values))]))
    members = defaultdict[str, set[str]](set)
    for groups in values.values():
        for group, subjects in groups.items():
            members[group].update(subjects)
    paired = [] if design.is_independent else paired_groups(members)
    everyone = {(group, subject) for group, subjects in members.items() for subject in subjects}
    # A subject who is compared with themself has the same age, height and weight on both sides.
    adjusted_for = [] if paired else usable_covariates(covariates, everyone)

    contrasts = []
    for key in outcomes:
        contrasts += contrasts_of(key, values[key], paired, design.is_independent)
        if adjusted_for:
            contrasts += adjusted_contrast(key, values[key], [covariates[name] for name in adjusted_for])
    families = defaultdict(list)
    for contrast in contrasts:
        contrast.primary = (contrast.channel, contrast.measure) in primary
        families[contrast.test, contrast.primary].append(contrast)
    lines = [trend for key in outcomes for trend in trends(key[0], key[1], values[key], covariates)]
    for family in families.values():
        _correct(family)
    _correct(lines)
    return Groups(values, contrasts, mixed, covariates, adjusted_for, lines, outcomes, primary, paired)


def _by_subject(observations: Iterable[Observation]) -> tuple[_Values, list[str]]:
    """Average a subject's recordings in one group, since they are not independent. Also name the mixed channels."""
    gathered: dict[Key, dict[str, dict[str, list[float]]]] = defaultdict(lambda: defaultdict(lambda: defaultdict(list)))
    modes: dict[Key, set[str]] = defaultdict(set)
    # Every measure has the groups in one order, so that all differences point the same way.
    order: dict[str, None] = {}
    for each in observations:
        order[each.group] = None
        if not each.measure.endswith(_BAND_EDGES):
            gathered[each.channel, each.measure][each.group][each.subject].append(each.value)
            modes[each.channel, each.measure].add(each.mode)
    values: _Values = {}
    for key, groups in gathered.items():
        if len(modes[key] - {""}) < 2:
            values[key] = {
                group: {subject: float(np.mean(some)) for subject, some in groups[group].items()}
                for group in order
                if group in groups
            }
    return values, sorted({key[0] for key in gathered if key not in values})


def _correct(family: Sequence[Contrast] | Sequence[Trend]) -> None:
    if not family:
        return
    p = np.array([test.p for test in family])
    by_holm = holm(p).tolist()
    by_fdr = stats.false_discovery_control(p).tolist()
    for position in range(len(family)):
        family[position].p_holm = by_holm[position]
        family[position].p_fdr = by_fdr[position]


def holm(p: Floats) -> Floats:
    """Correct p-values by Holm's method, which bounds the chance of any false finding among them."""
    order = np.argsort(p)
    corrected = np.empty(p.size)
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(p.size, 0, -1)).clip(None, 1)
    return corrected
