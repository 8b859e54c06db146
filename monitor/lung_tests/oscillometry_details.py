"""The curves of the forced-oscillation test, and what the report's later pages say of each trial."""

from collections import Counter
from collections.abc import Mapping

from monitor.drawing.markup import paragraph, section, table
from monitor.drawing.svg_chart import chart
from monitor.lung_tests.plots import impedance_plot, trial_loop_plots
from monitor.lung_tests.units import in_unit, per_kpa, scaled
from monitor.lung_tests.view import STAGE_WORDS
from monitor.words.flags import in_words
from monitor.words.numbers import clock, number
from monitor.words.table import Table
from stream_core.breathing.mean_loops import delays_agree
from stream_core.events import Impedance, Trial
from stream_core.lung_tests.oscillometry.guided import INDICES, MODEL_FITS, TISSUE, MeanImpedance
from stream_core.lung_tests.oscillometry.model_fits import FIT_WITHHELD
from stream_core.lung_tests.procedure import ProcedureResult
from stream_core.plots import Line, Plot
from stream_core.settings.impedance import PressureUnit

_Outcome = ProcedureResult[Trial, MeanImpedance]

_MOST_LOOPS = 14
# Each value's title and decimals.
_LOOP_COLUMNS = {
    "pv_physical_dimension": ("PV dimension", 3),
    "ppp_physical_dimension": ("PPP dimension", 3),
    "pv_dimension": ("PV, own range", 2),
    "ppp_dimension": ("PPP, own range", 2),
    "work_j_l": ("Work (J/L)", 3),
    "ppp_delay_s": ("T (s)", 2),
}
_ON_FIRST_PAGE = ("r5", "r20", "r5_r20", "x5", "ax", "fres_hz")


def _curves(named: Mapping[str, Impedance | MeanImpedance], unit: PressureUnit, size: tuple[int, int]) -> str:
    resistance = impedance_plot(named, unit, "resistance")
    reactance = impedance_plot(named, unit, "reactance")
    return chart(resistance, size) + chart(reactance, size)


def _by_stage(outcome: _Outcome) -> dict[str, MeanImpedance]:
    """A single curve needs no legend."""
    return {STAGE_WORDS[key] if "after" in outcome.stages else "": stage for key, stage in outcome.stages.items()}


def mean_curves(outcome: _Outcome, unit: PressureUnit, size: tuple[int, int]) -> str:
    return _curves(_by_stage(outcome), unit, size)


def latest_curves(outcome: _Outcome, unit: PressureUnit) -> str:
    named = [(f"Trial {j.number}, {j.verdict}", j.trial.impedance) for j in outcome.trials if j.trial.impedance]
    return _curves(dict(named[-1:]), unit, (340, 210))


def _remarks(trial: Trial, unit: PressureUnit) -> str:
    """The verdict on a test load is on the first page. Here each trial has just its figure."""
    z = trial.impedance
    artefacts = Counter(artefact.reason for artefact in (z.artefacts if z else ()))
    remarks = [in_words(flag for flag in trial.flags if flag != "test_load_failed")]
    remarks += [f"{count} × {reason} left out" for reason, count in artefacts.items()]
    if (error := trial.values.get("test_load_error")) is not None:
        remarks.append(f"up to {per_kpa(unit) * error:.3f} from the stated resistance")
    return "; ".join(filter(None, remarks))


def trial_table(outcome: _Outcome, unit: PressureUnit) -> Table:
    r5, factor = in_unit(INDICES[0], unit)
    rows = []
    for judged in outcome.trials:
        trial = judged.trial
        z = judged.trial.impedance
        figures = (z.resistance[0], z.values["r5"], z.values["x5"]) if z else (None,) * 3
        quality = (number(min(z.coherence)), f"{z.used:.0%}") if z else ("–", "–")
        head = str(judged.number), clock(trial.t), judged.part, judged.verdict, str(trial.breaths)
        shown = (number(scaled(figure, factor), r5.digits) for figure in figures)
        rows.append((*head, *shown, *quality, _remarks(trial, unit)))
    lowest = f"R lowest ({r5.unit})"
    return Table(
        ("Trial", "At", "Stage", "Verdict", "Breaths", lowest, "R5", "X5", "Least coherence", "Used", "Remarks"), rows
    )


def further_values(outcome: _Outcome, unit: PressureUnit, with_fits: bool = False) -> Table:
    quantities = [each for each in (*INDICES, *TISSUE) if each.name not in _ON_FIRST_PAGE]
    rows = []
    for quantity, factor in (in_unit(each, unit) for each in (*quantities, *(MODEL_FITS if with_fits else ()))):
        values = [scaled(stage.values.get(quantity.name), factor) for stage in outcome.stages.values()]
        if any(value is not None for value in values):
            rows.append([quantity.title, *(number(value, quantity.digits) for value in values)])
    return Table(["Mean of accepted trials", *(name or "Value" for name in _by_stage(outcome))], rows)


def withheld_fit(outcome: _Outcome) -> list[str]:
    """Say why the tissue values are missing, if a constant-phase fit was withheld."""
    if not any(FIT_WITHHELD in stage.flags for stage in outcome.stages.values()):
        return []
    return [
        "The constant-phase fit is withheld where it is at a bound, not physical or far from the curve. "
        "That is usual for a person: tissue damping and elastance need tones under 4 Hz."
    ]


def trials(outcome: _Outcome, unit: PressureUnit) -> str:
    lines = [Line(name, z.frequencies_hz, z.coherence, True) for name, z in _by_stage(outcome).items()]
    further = table(*further_values(outcome, unit, with_fits=True))
    return section(
        "Forced oscillation: trials and model fits",
        table(*trial_table(outcome, unit)),
        chart(Plot("Coherence", lines, "frequency (Hz)", "", least_span=0.04)),
        further and f'<div class="half">{further}</div>',
        *map(paragraph, withheld_fit(outcome)),
    )


def _trials_with_loops(outcome: _Outcome) -> list[tuple[str, Trial]]:
    kept = [each for each in outcome.trials if each.verdict != "rejected" and each.trial.pressure]
    return [(f"{each.number} {each.part}", each.trial) for each in kept[:_MOST_LOOPS]]


def loop_table(outcome: _Outcome) -> Table:
    rows = []
    for name, trial in _trials_with_loops(outcome):
        figures = [number(trial.values.get(key), digits) for key, (_, digits) in _LOOP_COLUMNS.items()]
        check = {True: " agrees", False: " differs: T is in doubt", None: ""}[delays_agree(trial.values)]
        rows.append((name, *figures, number(trial.values.get("ppp_delay_mi_s")) + check))
    return Table(("Trial", *(title for title, _ in _LOOP_COLUMNS.values()), "T by mutual information"), rows)


def loops(outcome: _Outcome, unit: PressureUnit) -> str:
    """Make the report's section of each trial's mean loops."""
    charts = map(chart, trial_loop_plots(_trials_with_loops(outcome), unit))
    return section("Loops of each trial", *charts, table(*loop_table(outcome)))
