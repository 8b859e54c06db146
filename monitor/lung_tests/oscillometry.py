"""The forced-oscillation test in words, and as the first page of the report and the command line show it."""

from collections.abc import Iterator

from monitor.drawing.markup import paragraph, section
from monitor.lung_tests import oscillometry_details as details
from monitor.lung_tests.results_table import ResultsTable, Row, first_page_block, judged_response, listed, percent
from monitor.lung_tests.units import in_unit, per_kpa
from monitor.lung_tests.view import STAGE_WORDS, Context, ReportParts, View
from monitor.words.flags import in_words
from monitor.words.table import Table
from stream_core.events import Stage, Trial
from stream_core.lung_tests.oscillometry.guided import (
    AX_PARTIAL,
    INDICES,
    INDICES_AT_19_HZ,
    OSCILLOMETRY,
    RESPONSES,
    SHORT_TRIAL,
    MeanImpedance,
)
from stream_core.lung_tests.oscillometry.model_fits import FIT_WITHHELD
from stream_core.lung_tests.procedure import ProcedureResult
from stream_core.lung_tests.reference.comparison import Compared, compare
from stream_core.lung_tests.reference.impedance import ADULT_YEARS
from stream_core.settings.impedance import ADULT_CV_PERCENT

_Outcome = ProcedureResult[Trial, MeanImpedance]

_QUANTITIES = {quantity.name: quantity for quantity in (*INDICES, *INDICES_AT_19_HZ)}
# Flags that the table itself shows, or that have a sentence of their own.
_SAID_ELSEWHERE = ("outside_range", AX_PARTIAL, "test_load_failed", FIT_WITHHELD, SHORT_TRIAL)
_CHART_SIZE = (250, 160)


def _repeatability(stage: MeanImpedance, otherwise: str) -> str:
    """Say whether a stage is repeatable, and on what grounds. `otherwise` is the word for one that is not."""
    grounds = ["1 accepted trial" if stage.count == 1 else f"{stage.count} accepted trials"]
    if stage.cv_percent is not None:
        # An adult's limit is named only where it is exceeded.
        is_usual = stage.cv_percent <= stage.cv_limit_percent == ADULT_CV_PERCENT
        grounds.append(f"CV {stage.cv_percent:.1f}%" + ("" if is_usual else f", limit {stage.cv_limit_percent:g}%"))
    if stage.short_trials:
        grounds.append(f"{stage.short_trials} shorter than the {stage.least_trial_s:g} s needed")
    return f"{'repeatable' if stage.repeatable else otherwise} ({', '.join(grounds)})"


def _changes(outcome: _Outcome) -> dict[str, str]:
    """A change of AX means little if a part of AX is missing."""
    changes = {name: percent(change) for name, change in outcome.change_percent.items()}
    if any(AX_PARTIAL in stage.flags for stage in outcome.stages.values()):
        is_bound = "after" in outcome.stages and AX_PARTIAL not in outcome.stages["after"].flags
        changes["ax"] = f"< {changes['ax']}" if is_bound and changes.get("ax") else ""
    return changes


def _response(outcome: _Outcome) -> str:
    if outcome.responded is None:
        return ""
    changes = _changes(outcome)
    figures = ", ".join(f"{name.upper()} {changes[name]}" for name in RESPONSES if changes.get(name))
    is_sure = all(stage.repeatable for stage in outcome.stages.values())
    doubt = "" if is_sure else ", from trials that are not repeatable"
    return f"{'Response' if outcome.responded else 'No response'} to the bronchodilator: {figures}{doubt}"


def _partial_ax(outcome: _Outcome) -> str:
    tops = [stage.frequencies_hz[-1] for stage in outcome.stages.values() if _lacks_resonance(stage)]
    if not tops:
        return ""
    return f"Resonance lies above the top tone, so AX is the area up to {tops[0]:g} Hz; the whole is larger."


def _lacks_resonance(stage: MeanImpedance) -> bool:
    return AX_PARTIAL in stage.flags and bool(stage.frequencies_hz)


def _verdicts(outcome: _Outcome) -> list[str]:
    stages = (f"{STAGE_WORDS[key]}: {_repeatability(stage, 'not repeatable')}" for key, stage in outcome.stages.items())
    return [words for words in (*stages, _response(outcome), _partial_ax(outcome)) if words]


def _test_load(outcome: _Outcome, context: Context) -> str:
    """The verdict on the latest trial of a resistor. Nothing if a person was measured."""
    trials = [judged.trial for judged in outcome.trials if judged.trial.values.get("test_load_error") is not None]
    if not trials:
        return ""
    error = per_kpa(context.unit) * (trials[-1].values["test_load_error"] or 0)
    verdict = "not met" if "test_load_failed" in trials[-1].flags else "met"
    which = "the last trial" if len(trials) > 1 else "the trial"
    return f"Test load {verdict}: {which} differs from it by up to {error:.3f} {context.unit}·s/L."


def _names(outcome: _Outcome, context: Context) -> list[str]:
    """Children's equations are for 19 Hz, which is also the top tone of some devices."""
    age = context.person.age_years
    only_19 = all(s.values.get("r20") is None and s.values.get("r19") is not None for s in outcome.stages.values())
    middle = ("r19", "r5_r19") if only_19 or (age is not None and age < ADULT_YEARS) else ("r20", "r5_r20")
    return ["r5", *middle, "x5", "ax", "fres_hz"]


def _reference(outcome: _Outcome, context: Context) -> dict[str, Compared]:
    if not outcome.stages or _test_load(outcome, context):
        return {}
    return compare(_names(outcome, context), outcome.stages, context.person)


def _table(outcome: _Outcome, context: Context) -> ResultsTable:
    stages = outcome.stages
    reference = _reference(outcome, context)
    changes = _changes(outcome)
    rows = []
    for name in _names(outcome, context):
        quantity, factor = in_unit(_QUANTITIES[name], context.unit)
        beyond: dict[Stage, float] = {}
        if name in ("ax", "fres_hz"):
            partial = {key: stage for key, stage in stages.items() if _lacks_resonance(stage)}
            bounds = {key: s.values["ax"] if name == "ax" else s.frequencies_hz[-1] for key, s in partial.items()}
            beyond = {key: bound for key, bound in bounds.items() if bound is not None}
        measured = {key: stage.values.get(name) for key, stage in stages.items()}
        mark = "*" if any(name in stage.interpolated for stage in stages.values()) else ""
        rows.append(
            Row(quantity, measured, changes.get(name, ""), reference.get(name, Compared()), factor, beyond, mark)
        )
    return ResultsTable(rows)


def _pattern(table: ResultsTable, stage: Stage) -> str:
    sides = {
        side: [row.quantity.label for row in table.rows if row.side(stage) == side]
        for side in ("above", "below", "within")
    }
    found = [(f"{listed(names)} {'is' if len(names) == 1 else 'are'}", side) for side, names in sides.items() if names]
    clauses = [f"{values} {side} {'it' if n else 'the normal range'}" for n, (values, side) in enumerate(found)]
    return f"{'; '.join(clauses)}." if clauses else ""


def _findings(outcome: _Outcome, table: ResultsTable) -> list[str]:
    patterns = {stage: words for stage in outcome.stages if (words := _pattern(table, stage))}
    found = [f"{STAGE_WORDS[key]}: {words}" if "after" in outcome.stages else words for key, words in patterns.items()]
    return [*found, judged_response(outcome.responded, _response(outcome))]


def _quality(outcome: _Outcome) -> list[str]:
    lines = []
    for name, stage in outcome.stages.items():
        label = STAGE_WORDS[name] if "after" in outcome.stages else "Quality"
        lines.append(f"{label}: {_repeatability(stage, 'not shown to be repeatable')}.")
    flags = sorted({flag for stage in outcome.stages.values() for flag in stage.flags if flag not in _SAID_ELSEWHERE})
    # What follows a colon is advice to the operator.
    faults = ", ".join(in_words([flag]).partition(":")[0] for flag in flags)
    return [*lines, f"Flagged: {faults}."] if flags else lines


def _none_accepted(outcome: _Outcome) -> str:
    flags = sorted({flag for judged in outcome.trials for flag in judged.trial.flags})
    return f"No trial has been accepted. Flagged: {in_words(flags)}." if flags else "No trial has been accepted."


def _text(outcome: _Outcome, context: Context) -> Iterator[str | Table]:
    if not outcome.trials:
        return
    load = _test_load(outcome, context)
    if load or not outcome.stages:
        yield f"Forced oscillation. {load or _none_accepted(outcome)}"
        yield details.trial_table(outcome, context.unit)
        return
    table = _table(outcome, context)
    yield " ".join(("Forced oscillation (* interpolated).", *_quality(outcome)))
    yield table.text()
    yield from filter(None, (*_findings(outcome, table), _partial_ax(outcome), *table.sources()))
    if context.is_brief:
        return
    yield details.further_values(outcome, context.unit)
    yield from details.withheld_fit(outcome)
    if (loops := details.loop_table(outcome)).rows:
        yield loops


def _first_page(outcome: _Outcome, context: Context) -> str:
    if not outcome.trials:
        return ""
    load = _test_load(outcome, context)
    if load or not outcome.stages:
        curves = details.latest_curves(outcome, context.unit)
        return section("Forced oscillation", paragraph(load or _none_accepted(outcome), "pattern"), curves)
    table = _table(outcome, context)
    charts = details.mean_curves(outcome, context.unit, _CHART_SIZE)
    notes = ["Means of the accepted trials."]
    if any(row.mark for row in table.rows):
        notes.append("* Interpolated between tones.")
    if outcome.responded is not None:
        limits = ", ".join(f"{name.upper()} {percent(limit)}" for name, limit in RESPONSES.items())
        notes.append(f"A response is any of {limits}.")
    notes.append("Oscillometers differ, above all in AX, and no clinical one has been compared with this software.")
    quality = [*_quality(outcome), *filter(None, [_partial_ax(outcome)])]
    return section("Forced oscillation", first_page_block(_findings(outcome, table), table, charts, quality, *notes))


def _report(outcome: _Outcome, context: Context) -> ReportParts:
    unit = context.unit
    return ReportParts(_first_page(outcome, context), details.trials(outcome, unit), details.loops(outcome, unit))


VIEW = View(OSCILLOMETRY, "test", _verdicts, _report, _text, _table, _reference, INDICES[:6])
