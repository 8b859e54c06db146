"""The best values of spirometry beside their predictions, and their pattern in words."""

from collections.abc import Mapping
from functools import partial

from monitor.drawing.svg_chart import chart
from monitor.lung_tests.plots import flow_volume_plot, volume_time_plot
from monitor.lung_tests.results_table import ResultsTable, Row
from monitor.lung_tests.view import STAGE_WORDS, Context
from monitor.words.numbers import number
from stream_core.events import Blow, Stage
from stream_core.lung_tests.procedure import ProcedureResult
from stream_core.lung_tests.reference.comparison import Compared, compare
from stream_core.lung_tests.reference.patterns import Pattern, severity, spirometry_pattern
from stream_core.lung_tests.spirometry.guided import BestBlows
from stream_core.processing.quantity import Quantity

_Outcome = ProcedureResult[Blow, BestBlows]

_quantity = partial(Quantity, source="trial")
_PREDICTED = (
    _quantity("fev1_l", "FEV1", "L"),
    _quantity("fvc_l", "FVC", "L"),
    _quantity("fev1_fvc", "FEV1/FVC"),
    _quantity("fef25_75_l_s", "FEF25–75", "L/s"),
    _quantity("pef_l_s", "PEF", "L/s"),
)
TREND = _PREDICTED
_FET = _quantity("fet_s", "FET", "s", digits=1)
_FEV075 = _quantity("fev075_l", "FEV0.75", "L")
_PATTERNS: dict[Pattern, str] = {
    "normal": "no obstruction, and neither FEV1 nor FVC is reduced",
    "obstructive": "obstructive pattern",
    "obstructive_low_fvc": "obstructive pattern, with a low FVC",
    "low_fvc": "a low FVC without obstruction suggests restriction, which only lung volumes can confirm",
    "low_fev1": "no obstruction, and FVC is not reduced",
}
# An FVC that is too small makes FEV1/FVC too large, which hides an obstruction and mimics a restriction.
_PATTERNS_WITHOUT_FVC: dict[Pattern, str] = {
    "obstructive": "obstructive pattern",
    "obstructive_low_fvc": "obstructive pattern",
}
_NOT_RULED_OUT = "obstruction cannot be ruled out, as FVC is not acceptable in any blow"
_SURE_GRADES = ("A", "B", "C")
_CHART_SIZE = (250, 185)


def reference(outcome: _Outcome, context: Context) -> dict[str, Compared]:
    if not outcome.stages:
        return {}
    return compare((each.name for each in _PREDICTED), outcome.stages, context.person, context.ethnicity)


def has_fev075(outcome: _Outcome) -> bool:
    """Whether FEV0.75 is reported, which it is for a small child."""
    return any(_FEV075.name in stage.values for stage in outcome.stages.values())


def results_table(outcome: _Outcome, context: Context) -> ResultsTable:
    compared = reference(outcome, context)
    rows = []
    for_child = (_FEV075,) if has_fev075(outcome) else ()
    for quantity in (*for_child, *_PREDICTED, _FET):
        measured = {key: stage.values.get(quantity.name) for key, stage in outcome.stages.items()}
        before = measured.get("before")
        after = measured.get("after")
        change = "" if before is None or after is None else number(after - before, quantity.digits, "+")
        rows.append(Row(quantity, measured, change, compared.get(quantity.name, Compared())))
    return ResultsTable(rows, with_percent=True)


def _pattern(compared: Mapping[str, Compared], stage: Stage, blows: BestBlows) -> str:
    if compared["fev1_l"].predicted is None:
        return ""
    fev1, fvc, ratio = (compared[name].z[stage] for name in ("fev1_l", "fvc_l", "fev1_fvc"))
    if fev1 is None or fvc is None or ratio is None:
        return "no pattern can be given without both a usable FEV1 and a usable FVC."
    pattern = spirometry_pattern(fev1, fvc, ratio)
    words = _PATTERNS[pattern] if blows.fvc.acceptable else _PATTERNS_WITHOUT_FVC.get(pattern, _NOT_RULED_OUT)
    if degree := severity(fev1):
        words += f"; FEV1 is {degree}ly reduced"
    if blows.fev1.grade not in _SURE_GRADES or blows.fvc.grade not in _SURE_GRADES:
        words += " (uncertain: see the grades)"
    return f"{words}."


def patterns(outcome: _Outcome, context: Context) -> list[str]:
    """A sentence for each stage. None without predicted values."""
    compared = reference(outcome, context)
    found = {key: words for key, stage in outcome.stages.items() if (words := _pattern(compared, key, stage))}
    if "after" in outcome.stages:
        return [f"{STAGE_WORDS[key]}: {words}" for key, words in found.items()]
    return [words[0].upper() + words[1:] for words in found.values()]


def best_curves(outcome: _Outcome) -> str:
    """Draw the flow–volume and volume–time curves of each stage's best blow."""
    has_legend = "after" in outcome.stages
    named = [
        (STAGE_WORDS[key] if has_legend else "", stage.best) for key, stage in outcome.stages.items() if stage.best
    ]
    return chart(flow_volume_plot(named), _CHART_SIZE) + chart(volume_time_plot(named), _CHART_SIZE)
