"""Spirometry in words, tables and charts."""

from collections.abc import Iterator
from typing import NamedTuple

from monitor.drawing.markup import paragraph, section, table
from monitor.drawing.svg_chart import chart
from monitor.lung_tests import spirometry_results as results
from monitor.lung_tests.plots import flow_volume_plot, volume_time_plot
from monitor.lung_tests.results_table import first_page_block, judged_response
from monitor.lung_tests.view import STAGE_WORDS, Context, ReportParts, View
from monitor.words.numbers import clock, number
from monitor.words.table import Table
from stream_core.events import Blow
from stream_core.lung_tests.procedure import Judged, ProcedureResult
from stream_core.lung_tests.spirometry import guided
from stream_core.lung_tests.spirometry.guided import SPIROMETRY, BestBlows, BlowQuality

_Outcome = ProcedureResult[Blow, BestBlows]

VALUE_LABELS = {
    "fvc_l": "FVC (L)",
    "fev1_l": "FEV1 (L)",
    "fev075_l": "FEV0.75 (L)",
    "fev1_fvc": "FEV1/FVC",
    "pef_l_s": "PEF (L/s)",
    "fef25_75_l_s": "FEF25–75 (L/s)",
    "bev_l": "BEV (L)",
    "fet_s": "FET (s)",
    "fivc_l": "FIVC (L)",
}
# Each fault in words, and what to do about it. The gravest come first.
_FAULTS = {
    "gap": ("samples missing", "Samples were lost. Check the connection, and repeat the blow."),
    "clipped": ("beyond the sensor's range", "The flow was beyond the sensor's range. Use one with a wider range."),
    "doubtful_zero": ("zero in doubt", "Check for a leak, and let the sensor rest in still air for 3 s."),
    "slow_start": ("slow start", "Say: “Blast the air out at once, as hard as you can.”"),
    "cough": ("cough in the first second", "Offer a sip of water. Say: “Try not to cough until the end.”"),
    "early_closure": ("stopped in the first second", "Say: “Keep your throat open, and keep pushing.”"),
    "glottic_closure": ("stopped abruptly", "Say: “Keep your throat open, and keep pushing.”"),
    "abrupt_end": ("stopped with air still coming", "Say: “Keep blowing until I tell you to stop.”"),
    "not_full": ("lungs not full at the start", "Say: “Fill your lungs completely before you blow.”"),
    "no_plateau": ("ended early", "Say: “Keep blowing until I tell you to stop.”"),
    "hesitation": ("held over 2 s", "Say: “Blow as soon as your lungs are full.”"),
    "blunt_peak": ("no sharp peak", "Say: “Blow harder, with your tongue clear of the mouthpiece.”"),
    "low_rate": ("sampled at under 100 Hz", ""),
}
_MOST_DRAWN = 7


class Feedback(NamedTuple):
    """Of one blow: whether it counts, what was wrong with it, and what to do before the next."""

    is_acceptable: bool
    verdict: str
    faults: str
    advice: str


def _quality_in_words(quality: BlowQuality) -> str:
    if quality.fev1 == quality.fvc:
        return {"acceptable": "acceptable", "usable": "usable only", "unusable": "not acceptable"}[quality.fvc]
    return f"FEV1 {quality.fev1}, FVC {quality.fvc}"


def feedback(outcome: _Outcome, judged: Judged[Blow]) -> Feedback:
    blow = judged.trial
    stage = outcome.stages.get(judged.trial.stage)
    quality = next((each for each in stage.qualities if each.t == blow.t), None) if stage else None
    if quality is None and judged.verdict == "accepted":
        # A blow after a dose of a challenge is in neither stage's result.
        (quality,) = guided.best_of([blow]).qualities
    flags = set(blow.flags)
    # An early end does no harm if the volume matches that of another blow.
    if quality and quality.fvc == "acceptable":
        flags -= {"no_plateau", "abrupt_end"}
    if "abrupt_end" in flags:
        flags.discard("no_plateau")
    faults = [words for flag, words in _FAULTS.items() if flag in flags]
    verdict = _quality_in_words(quality) if quality else "rejected"
    advice = next((advice for _, advice in faults if advice), "")
    return Feedback(bool(quality and quality.is_acceptable), verdict, ", ".join(each for each, _ in faults), advice)


def _grades(stage: BestBlows) -> str:
    return f"FEV1 grade {stage.fev1.grade}, FVC grade {stage.fvc.grade}"


def _response(outcome: _Outcome) -> str:
    if outcome.responded is None:
        return ""
    predicted = outcome.stages["after"].predicted_l
    parts = []
    for name, rise in guided.rises_l(outcome.stages).items():
        percent = 100 * rise / predicted[name] if predicted else outcome.change_percent[name]
        parts.append(f"{name.removesuffix('_l').upper()} {number(rise, 2, '+')} L ({number(percent, 1, '+')}%)")
    basis = "the predicted value" if predicted else "the value before, as no predicted value is known"
    grades = {graded.grade for stage in outcome.stages.values() for graded in (stage.fev1, stage.fvc)}
    doubt = "" if grades <= {"A", "B", "C"} else "; the blows are not repeatable"
    head = "Response" if outcome.responded else "No response"
    return f"{head} to the bronchodilator: {', '.join(parts)}, in % of {basis}{doubt}"


def _verdicts(outcome: _Outcome) -> list[str]:
    stages = (
        f"{STAGE_WORDS[name]}: {_grades(stage)}, from {stage.count} blow{'s' if stage.count > 1 else ''}"
        for name, stage in outcome.stages.items()
    )
    return [words for words in (*stages, _response(outcome)) if words]


def conditions(outcome: _Outcome) -> str:
    """Whether the volumes are at body conditions."""
    factor = outcome.trials[-1].trial.values.get("btps_factor")
    if factor is None:
        return (
            "Volumes are as measured. For BTPS, give the room's temperature under Set-up, or spirometry.temperature_c."
        )
    return f"Volumes are at BTPS: exhaled air × {factor:.3f}."


def _blow_table(outcome: _Outcome) -> Table:
    names = [name for name in VALUE_LABELS if name != "fev075_l" or results.has_fev075(outcome)]
    rows = []
    for judged in outcome.trials:
        blow = judged.trial
        said = feedback(outcome, judged)
        figures = (number(blow.values.get(name), 1 if name == "fet_s" else 2) for name in names)
        quality = f"{said.verdict}: {said.faults}" if said.faults else said.verdict
        rows.append((f"{judged.number} {judged.part}", clock(blow.t), *figures, quality))
    return Table(("Blow", "At", *(VALUE_LABELS[name].partition(" ")[0] for name in names), "Quality"), rows)


def _text(outcome: _Outcome, context: Context) -> Iterator[str | Table]:
    if not (count := len(outcome.trials)):
        return
    yield f"{count} forced blow{'s' if count > 1 else ''} in {outcome.trials[0].trial.channel!r}, in L, L/s and s."
    yield _blow_table(outcome)
    best = results.results_table(outcome, context)
    if outcome.stages and (count > 1 or best.has_predictions):
        yield best.text()
    yield from results.patterns(outcome, context)
    yield from (f"{words}." for words in _verdicts(outcome))
    yield conditions(outcome)
    if outcome.stages:
        yield from best.sources()


def _curves(outcome: _Outcome) -> str:
    kept = [each for each in outcome.trials if each.verdict != "rejected"]
    best = [stage.best for stage in outcome.stages.values()]
    drawn = sorted(kept, key=lambda each: each.trial not in best)[:_MOST_DRAWN]
    named = [(f"{each.number} {each.part}", each.trial) for each in sorted(drawn, key=lambda each: each.number)]
    return chart(flow_volume_plot(named)) + chart(volume_time_plot(named))


def _notes(outcome: _Outcome, context: Context) -> Iterator[str]:
    yield "The largest values of the blows that count, and the curves of the best blow."
    yield conditions(outcome) if outcome.trials[-1].trial.values.get("btps_factor") else ""
    yield "Grades A to C are repeatable, D and E are not, U is usable only and F is not usable."
    if outcome.responded is None:
        return
    if outcome.stages["after"].predicted_l:
        equation = " by GLI Global" if context.ethnicity else ""
        yield f"A response is a rise of FEV1 or FVC by over {guided.RESPONSE_PERCENT:g}% of predicted{equation}."
    else:
        least = f"{guided.OLDER_RESPONSE_PERCENT:g}% and {guided.OLDER_RESPONSE_L:g} L"
        yield f"A response is a rise of FEV1 or FVC by {least}."


def _quality(outcome: _Outcome) -> Iterator[str]:
    for name, stage in outcome.stages.items():
        label = STAGE_WORDS[name] if "after" in outcome.stages else "Quality"
        acceptable = sum(each.is_acceptable for each in stage.qualities)
        words = f"{label}: {_grades(stage)}; {acceptable}/{stage.count} blows acceptable."
        best = next((each for each in outcome.trials if each.trial is stage.best), None)
        faults = feedback(outcome, best).faults if best else ""
        yield f"{words} Best blow: {faults}." if faults else words
    if outcome.trials[-1].trial.values.get("btps_factor") is None:
        yield "Volumes are not corrected to BTPS."


def _first_page(outcome: _Outcome, context: Context) -> str:
    if not outcome.stages:
        return paragraph("Every blow has been rejected.", "pattern")
    response = _response(outcome)
    found = [*results.patterns(outcome, context), judged_response(outcome.responded, response)]
    best = results.results_table(outcome, context)
    return first_page_block(found, best, results.best_curves(outcome), _quality(outcome), *_notes(outcome, context))


def _report(outcome: _Outcome, context: Context) -> ReportParts:
    if not outcome.trials:
        return ReportParts("")
    each_blow = section("Spirometry: each blow, in L, L/s and s", _curves(outcome), table(*_blow_table(outcome)))
    return ReportParts(section("Spirometry", _first_page(outcome, context)), each_blow)


VIEW = View(
    SPIROMETRY, "spirometry", _verdicts, _report, _text, results.results_table, results.reference, results.TREND
)
