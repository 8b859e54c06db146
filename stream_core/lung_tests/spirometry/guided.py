"""Spirometry as a guided test: which blows count, their grades, the best values, and what counts as a response."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal

import msgspec

from stream_core.events import Blow, Stage, Values
from stream_core.lung_tests.procedure import GuidedTest
from stream_core.settings.analysis import Settings
from stream_core.subject import Subject

Quality = Literal["acceptable", "usable", "unusable"]
Grade = Literal["A", "B", "C", "D", "E", "U", "F"]

MOST_BLOWS = 8
RESPONSE_PERCENT = 10.0
# Where no predicted value is known, a response is a rise of both this share of the value before and this volume.
OLDER_RESPONSE_PERCENT = 12.0
OLDER_RESPONSE_L = 0.2
_YOUNG_YEARS = 7
# The widest gaps between the two largest values for the grades A and B, C, and D.
_GAPS_L = (0.15, 0.2, 0.25)
_YOUNG_GAPS_L = (0.1, 0.15, 0.2)
_SPOIL_BOTH = frozenset(("slow_start", "early_closure", "doubtful_zero", "clipped"))


class BlowQuality(msgspec.Struct, frozen=True):
    """Of the blow at `t`. A usable value is not acceptable, but is reported where there is no better one."""

    t: float
    fev1: Quality
    fvc: Quality

    @property
    def is_acceptable(self) -> bool:
        return self.fev1 == self.fvc == "acceptable"


class Graded(msgspec.Struct, frozen=True):
    """FEV1 or FVC over a stage: how many blows were `acceptable`, and the gap between the two largest of them."""

    grade: Grade
    acceptable: int
    gap_l: float | None


class BestBlows(msgspec.Struct, frozen=True):
    """The result of the `count` blows of one stage that the operator has not rejected.

    `values` has the largest FEV1, FVC, PEF and FIVC, the ratio of the first two, and the other values of `best`, which
    is the blow with the largest sum of FEV1 and FVC. Its curves are the ones to draw.
    """

    count: int
    values: Values
    fev1: Graded
    fvc: Graded
    qualities: list[BlowQuality]
    best: Blow | None
    repeatable: bool
    predicted_l: dict[str, float] = {}
    """FEV1 and FVC, by which a response is judged. Only after the bronchodilator, and if the subject is known."""


def _qualities(blows: Sequence[Blow], limit_l: float) -> list[BlowQuality]:
    qualities = []
    largest = None
    for blow in blows:
        flags = set(blow.flags)
        fvc_l = blow.values["fvc_l"]
        fev1: Quality = "usable" if "not_full" in flags else "acceptable"
        if flags & _SPOIL_BOTH or "cough" in flags or blow.values["fev1_l"] is None:
            fev1 = "unusable"
        fvc: Quality = "unusable"
        if fvc_l is not None and not flags & _SPOIL_BOTH:
            # Without a plateau, the lungs count as empty if no earlier blow got much more out of them.
            has_ended = "no_plateau" not in flags or (largest is not None and fvc_l >= largest - limit_l)
            fvc = "acceptable" if has_ended and not flags & {"glottic_closure", "not_full"} else "usable"
            largest = max(fvc_l, largest or 0.0)
        qualities.append(BlowQuality(blow.t, fev1, fvc))
    return qualities


def _graded(values: list[float], qualities: list[Quality], gaps_l: tuple[float, float, float]) -> Graded:
    count = qualities.count("acceptable")
    if count < 2:
        return Graded("E" if count else "U" if "usable" in qualities else "F", count, None)
    second, first = sorted(values)[-2:]
    gap = round(first - second, 3)
    grades: tuple[Grade, ...] = ("A" if count > 2 else "B", "C", "D")
    return Graded(next((grade for grade, most in zip(grades, gaps_l, strict=True) if gap <= most), "E"), count, gap)


def _counting(blows: Sequence[Blow], qualities: list[Quality]) -> list[Blow]:
    """The acceptable blows, or else the usable ones."""
    wanted = "acceptable" if "acceptable" in qualities else "usable"
    return [blow for blow, quality in zip(blows, qualities, strict=True) if quality == wanted]


def _column(blows: Sequence[Blow], name: str) -> list[float]:
    return [value for blow in blows if (value := blow.values.get(name)) is not None]


def best_of(blows: Sequence[Blow], age_years: float | None = None) -> BestBlows:
    """Grade one stage's blows, given in order of time. Up to the age of 6 the limits are narrower."""
    gaps_l = _YOUNG_GAPS_L if age_years is not None and age_years < _YOUNG_YEARS else _GAPS_L
    qualities = _qualities(blows, gaps_l[0])
    of_fev1 = [each.fev1 for each in qualities]
    of_fvc = [each.fvc for each in qualities]
    for_fev1 = _counting(blows, of_fev1)
    for_fvc = _counting(blows, of_fvc)
    best = max(
        [blow for blow in for_fev1 if blow in for_fvc] or for_fev1 or for_fvc,
        key=lambda blow: (blow.values["fev1_l"] or 0) + (blow.values["fvc_l"] or 0),
        default=None,
    )
    values = dict(best.values) if best else dict.fromkeys(blows[0].values)
    for name, some in (("fev1_l", for_fev1), ("pef_l_s", for_fev1), ("fvc_l", for_fvc), ("fivc_l", for_fvc)):
        values[name] = max(_column(some, name), default=None)
    fev1_l = values["fev1_l"]
    fvc_l = values["fvc_l"]
    values["fev1_fvc"] = min(1.0, fev1_l / fvc_l) if fev1_l and fvc_l else None
    fev1 = _graded(_column(for_fev1, "fev1_l"), of_fev1, gaps_l)
    fvc = _graded(_column(for_fvc, "fvc_l"), of_fvc, gaps_l)
    return BestBlows(len(blows), values, fev1, fvc, qualities, best, fev1.grade == fvc.grade == "A")


def _summarise(blows: Sequence[Blow], _: Settings) -> BestBlows:
    return best_of(blows)


def _for_subject(_: BestBlows, blows: Sequence[Blow], subject: Subject) -> BestBlows:
    result = best_of(blows, subject.age_years)
    sex = subject.sex
    age = subject.age_years
    height = subject.height_cm
    if blows[0].stage == "before" or sex is None or not age or not height:
        return result
    from stream_core.lung_tests.reference.lookup import predicted

    litres = {name: predicted(name, sex=sex, age_years=age, height_cm=height).value for name in ("fev1_l", "fvc_l")}
    return msgspec.structs.replace(result, predicted_l=litres) if math.isfinite(sum(litres.values())) else result


def rises_l(stages: Mapping[Stage, BestBlows]) -> dict[str, float]:
    """By how much FEV1 and FVC are larger after the bronchodilator, where both stages have them."""
    pairs = {name: (stages["before"].values[name], stages["after"].values[name]) for name in ("fev1_l", "fvc_l")}
    return {name: after - before for name, (before, after) in pairs.items() if before and after}


def _responded(stages: Mapping[Stage, BestBlows], change_percent: Values) -> bool | None:
    rises = rises_l(stages)
    if not rises:
        return None
    if predicted := stages["after"].predicted_l:
        return any(100 * rise / predicted[name] > RESPONSE_PERCENT for name, rise in rises.items())
    return any(
        rise >= OLDER_RESPONSE_L and (change_percent[name] or 0) >= OLDER_RESPONSE_PERCENT
        for name, rise in rises.items()
    )


SPIROMETRY = GuidedTest(
    "spirometry",
    Blow,
    lambda analysis: analysis.blow_channel is not None,
    _summarise,
    _responded,
    first_verdict="accepted",
    for_subject=_for_subject,
)
