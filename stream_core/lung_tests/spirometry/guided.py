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
_GAPS_L = (0.15, 0.2, 0.25)
_YOUNG_GAPS_L = (0.1, 0.15, 0.2)
_YOUNG_GAP_SHARE = 0.1
_CUT_OFF = frozenset(("abrupt_end", "glottic_closure"))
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
    is the blow with the largest sum of FEV1 and FVC. Its curves are the ones to draw. Up to the age of 6 it also has
    the largest FEV0.75.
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


def _gaps_l(highest_l: float, is_young: bool) -> tuple[float, ...]:
    """The widest gaps between the two largest values for the grades A and B, C, and D."""
    if is_young:
        return tuple(max(gap, round(_YOUNG_GAP_SHARE * highest_l, 3)) for gap in _YOUNG_GAPS_L)
    return _GAPS_L


def _without(blows: Sequence[Blow], faults: frozenset[str]) -> list[Blow]:
    return [blow for blow in blows if faults.isdisjoint(blow.flags)]


def _has_ended(blow: Blow, earlier: Sequence[Blow], later: Sequence[Blow], is_young: bool) -> bool:
    """Whether the lungs count as emptied: by a plateau, or because other blows got no more out of them.

    All the blows given have a usable FVC.
    """
    if "no_plateau" not in blow.flags:
        return True
    fvc_l = blow.values["fvc_l"] or 0.0

    def matches(others: Sequence[Blow]) -> bool:
        highest = max([fvc_l, *_column(others, "fvc_l")])
        return round(highest - fvc_l, 3) <= _gaps_l(highest, is_young)[0]

    if "abrupt_end" in blow.flags:
        # Blows that are cut off alike match each other, so only a whole blow can vouch for one.
        others = [*earlier, *later]
        return bool(_without(others, _CUT_OFF | {"no_plateau", "not_full"})) and matches(others)
    if not matches(earlier):
        return False
    # The first blow has nothing to be compared with until another has come.
    return bool(_without(earlier, _CUT_OFF)) or any(matches([each]) for each in _without(later, _CUT_OFF))


def _qualities(blows: Sequence[Blow], is_young: bool) -> list[BlowQuality]:
    with_fvc = [blow for blow in _without(blows, _SPOIL_BOTH) if blow.values["fvc_l"] is not None]
    qualities = []
    for blow in blows:
        flags = set(blow.flags)
        fev1: Quality = "usable" if "not_full" in flags else "acceptable"
        if flags & _SPOIL_BOTH or "cough" in flags or blow.values["fev1_l"] is None:
            fev1 = "unusable"
        fvc: Quality = "unusable"
        place = next((n for n, each in enumerate(with_fvc) if each is blow), None)
        if place is not None:
            has_ended = _has_ended(blow, with_fvc[:place], with_fvc[place + 1 :], is_young)
            fvc = "acceptable" if has_ended and not flags & {"glottic_closure", "not_full"} else "usable"
        qualities.append(BlowQuality(blow.t, fev1, fvc))
    return qualities


def _graded(values: list[float], qualities: list[Quality], is_young: bool) -> Graded:
    count = qualities.count("acceptable")
    if count < 2:
        return Graded("E" if count else "U" if "usable" in qualities else "F", count, None)
    second, first = sorted(values)[-2:]
    gap = round(first - second, 3)
    grades: tuple[Grade, ...] = ("A" if count > 2 else "B", "C", "D")
    limits = zip(grades, _gaps_l(first, is_young), strict=True)
    return Graded(next((grade for grade, widest in limits if gap <= widest), "E"), count, gap)


def _counting(blows: Sequence[Blow], qualities: list[Quality]) -> list[Blow]:
    """The acceptable blows, or else the usable ones."""
    wanted = "acceptable" if "acceptable" in qualities else "usable"
    return [blow for blow, quality in zip(blows, qualities, strict=True) if quality == wanted]


def _column(blows: Sequence[Blow], name: str) -> list[float]:
    return [value for blow in blows if (value := blow.values.get(name)) is not None]


def _best_fev075_l(blows: Sequence[Blow]) -> float | None:
    """The largest FEV0.75. A cough or a stop that spoils it has left it absent, and a later one does no harm."""
    usable = _without(blows, _SPOIL_BOTH - {"early_closure"})
    from_full_lungs = _without(usable, frozenset(("not_full",)))
    return max(_column(from_full_lungs, "fev075_l") or _column(usable, "fev075_l"), default=None)


def best_of(blows: Sequence[Blow], age_years: float | None = None) -> BestBlows:
    """Grade one stage's blows, given in order of time. Up to the age of 6 the limits differ, and FEV0.75 is added."""
    is_young = age_years is not None and age_years < _YOUNG_YEARS
    qualities = _qualities(blows, is_young)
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
    values.pop("fev075_l", None)
    if is_young:
        values["fev075_l"] = _best_fev075_l(blows)
    fev1_l = values["fev1_l"]
    fvc_l = values["fvc_l"]
    values["fev1_fvc"] = min(1.0, fev1_l / fvc_l) if fev1_l and fvc_l else None
    fev1 = _graded(_column(for_fev1, "fev1_l"), of_fev1, is_young)
    fvc = _graded(_column(for_fvc, "fvc_l"), of_fvc, is_young)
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
