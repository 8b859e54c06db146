"""The report's sections on a protocol: the challenge for the first page, and the results by step."""

from monitor.drawing.markup import paragraph, section, table
from monitor.drawing.svg_chart import chart
from monitor.lung_tests import challenge, steps
from monitor.lung_tests.plots import flow_volume_plot, trial_loop_plots
from stream_core.lung_tests.oscillometry.guided import OSCILLOMETRY
from stream_core.lung_tests.spirometry.guided import SPIROMETRY
from stream_core.lung_tests.steps.checks import checks_of
from stream_core.plots import Plot
from stream_core.results.findings import Findings

_SMALL_CHART = (226, 150)
_HOW_TO_READ = (
    "A value is the median of the windows or breaths in the step, or the result of its accepted trials. The wheeze is "
    "the share of the step's time in the channel that hears most. Changes count from the reference step. An interval "
    "needs enough windows, or two trials, in both steps."
)


def challenge_section(findings: Findings) -> str:
    """Give the result in words, the table by dose, the plots and the checks. Nothing if the visit is no challenge."""
    if not findings.procedure.course.is_challenge:
        return ""
    words = challenge.result_in_words(findings) or ["No dose has been given."]
    overview = steps.overview_table(findings, is_brief=True)
    plots = challenge.dose_response_plots(findings).values()
    checks = (
        paragraph(challenge.check_in_words(check), "verdict" if check.state == "passed" else "pattern")
        for check in checks_of(findings.procedure)
    )
    return section(
        "Bronchial challenge",
        *(paragraph(sentence, "pattern") for sentence in words),
        f'<div class="by-step">{table(*overview)}</div>',
        f"<div>{''.join(chart(plot, _SMALL_CHART) for plot in plots)}</div>",
        *checks,
        paragraph(f"{steps.straddling_note([overview])} {challenge.CAUTION}", "small"),
    )


def steps_section(findings: Findings) -> str:
    """Give each step's values with their changes, and its curves. Nothing if there are no steps."""
    if not findings.by_step.steps:
        return ""
    overview = [] if findings.procedure.course.is_challenge else [steps.overview_table(findings)]
    changes = list(steps.changes_tables(findings, _channels_shown(findings)))
    return section(
        "Results by step",
        paragraph(f"{_HOW_TO_READ} {steps.straddling_note(changes)}", "small"),
        *(f'<div class="by-step">{table(*each)}</div>' for each in overview),
        *(f'<div class="by-step changes">{table(*each)}</div>' for each in changes),
        *map(chart, _curves(findings)),
    )


def _channels_shown(findings: Findings) -> list[str]:
    """Leave out the air's temperature and humidity, unless there is nothing else. `--json` has all channels."""
    names = [name for name, own in findings.channels.items() if own.channel.kind not in ("temperature", "humidity")]
    return names or list(findings.channels)


def _curves(findings: Findings) -> list[Plot]:
    """Give h(q), the best blow and the loops of the last accepted trial, each with a line for every step."""
    procedure = findings.procedure
    blows = []
    trials = []
    for step in findings.by_step.steps:
        if (result := procedure.result_in(SPIROMETRY, step)) and result.best:
            blows.append((step.name, result.best))
        accepted = [
            each.trial for each in procedure.outcome_in(OSCILLOMETRY, step).trials if each.verdict == "accepted"
        ]
        trials += [(step.name, trial) for trial in accepted[-1:]]
    return [
        steps.h_by_step_plot(findings, steps.lead_channel(findings)),
        flow_volume_plot(blows, "Best blow by step"),
        *trial_loop_plots(trials, findings.settings.impedance.unit),
    ]
