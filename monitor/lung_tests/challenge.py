"""A bronchial challenge in words and as dose–response plots, for the terminal, the report, review and the page."""

from msgspec.structs import replace

from monitor.lung_tests.steps import Column, lead_channel, scaling_columns, wheeze_column
from monitor.words.numbers import figure
from stream_core.lung_tests.steps.challenge import FEV1, R5, Challenge, DoseResponse, FollowedValue, challenge_of
from stream_core.lung_tests.steps.checks import Check, checks_of
from stream_core.plots import Line, Plot
from stream_core.results.findings import Findings

CAUTION = "Fractalung records the lab's doses and advises none. It claims no conformity with any standard."
# Red and dashed, and grey and dotted.
_LIMIT_STYLE = 4
_LEVEL_STYLE = 5
_WHY_NONE = {
    "no_reference": "the reference step has no result",
    "mixed_units": "the doses are in different units",
    "doses_not_rising": "a dose is lower than the one before it",
}
_CLASS_WORDS = {
    "normal": "Airway responsiveness is normal by the usual limits.",
    "borderline": "Airway hyperresponsiveness is borderline by the usual limits.",
    "mild": "Airway hyperresponsiveness is mild by the usual limits.",
    "moderate to marked": "Airway hyperresponsiveness is moderate to marked by the usual limits.",
}


def result_in_words(findings: Findings) -> list[str]:
    """Give the provocative doses, their meaning and the first wheeze, a sentence each. Nothing if no dose was given."""
    challenge = challenge_of(findings.procedure)
    if challenge is None or not findings.procedure.course.doses:
        return []
    sentences = [_dose_in_words(challenge, FEV1, challenge.fev1_l)]
    sentences.append(_CLASS_WORDS.get(challenge.responsiveness or "", ""))
    sentences.append(_dose_in_words(challenge, R5, challenge.r5))
    sentences = [each for each in sentences if each] or ["No dose has a result of FEV1 or R5."]
    if (step := findings.by_step.first_wheeze()) is not None:
        dose = f" ({step.plan.dose_in_words})" if step.plan.provokes else ""
        sentences.append(f"A wheeze was first heard at {step.name}{dose}.")
    elif any(findings.by_step.wheeze_share(each).count for each in findings.by_step.steps):
        unheard = [
            each.name for each in findings.procedure.course.doses if not findings.by_step.wheeze_share(each).count
        ]
        sentences.append(f"No wheeze was heard{'; there is no sound of ' + ', '.join(unheard) if unheard else ''}.")
    return sentences


def check_in_words(check: Check) -> str:
    """Give a check's message, and the reason if it was overruled."""
    if check.state != "overruled":
        return check.message
    at = f" at {check.overruled_at[11:16]}" if check.overruled_at else ""
    return f"{check.message} Overruled{at}: {check.reason}"


def checks_in_words(findings: Findings) -> list[str]:
    """Give each check of a challenge."""
    return [check_in_words(check) for check in checks_of(findings.procedure)]


def dose_response_plots(findings: Findings, channel: str | None = None) -> dict[str, Plot]:
    """Plot "fev1", "r5", "wheeze", "hurst" and "width" against the dose. A plot without values has no lines."""
    challenge = challenge_of(findings.procedure)
    if challenge is None:
        return {}
    hurst, width = scaling_columns(findings, channel or lead_channel(findings))
    return {
        "fev1": _response_plot(challenge, FEV1, challenge.fev1_l),
        "r5": _response_plot(challenge, R5, challenge.r5),
        "wheeze": _column_plot(findings, challenge, wheeze_column(findings), least_span=10),
        "hurst": _column_plot(findings, challenge, hurst, least_span=0.1),
        "width": _column_plot(findings, challenge, width, least_span=0.1),
    }


def joint_plots(findings: Findings, channel: str) -> list[Plot]:
    """Give FEV1, R5 and the wheeze share in one plot, and H and Δα in another, for a screen."""
    challenge = challenge_of(findings.procedure)
    if challenge is None:
        return []
    plots = dose_response_plots(findings, channel)

    def joined(names: dict[str, str]) -> list[Line]:
        """Give each plot's values, and then its threshold and provocative dose as faint lines of the same colour."""
        lines = []
        for style, (key, name) in enumerate(names.items()):
            lines += [replace(line, name=name, style=style) for line in plots[key].lines[:1]]
            limits = [line for line in plots[key].lines if line.style == _LIMIT_STYLE]
            lines += [replace(line, style=style, is_faint=True) for line in limits]
        return lines

    axis = Plot("", [], x_label=_dose_label(challenge), log_x=True)
    responses = joined({"fev1": "FEV1 change", "r5": "R5 change", "wheeze": "wheeze share"})
    return [
        replace(axis, title="Dose–response", lines=responses, y_label="%"),
        replace(axis, title=f"H and Δα of {channel}", lines=joined({"hurst": "H", "width": "Δα"}), least_span=0.1),
    ]


def _dose_in_words(challenge: Challenge, followed: FollowedValue, response: DoseResponse) -> str:
    if "no_values" in response.flags:
        return ""
    name = f"{challenge.title(response)} of {followed.label}"
    verb = "risen" if response.threshold_percent > 0 else "fallen"
    change = f"{verb} by {abs(response.threshold_percent):g}%"
    unit = f" {challenge.unit}".rstrip() + " (cumulative)" * challenge.cumulative
    if response.provocative_dose is not None:
        words = f"{name} is {figure(response.provocative_dose)}{unit}."
    elif "under_first_dose" in response.flags:
        words = f"{name} is under {response.measured_doses[0]:g}{unit}: it had {change} at the first dose measured."
    elif "over_last_dose" in response.flags:
        words = f"{name} is over {response.measured_doses[-1]:g}{unit}: {followed.label} has not {change}."
    else:
        return f"{name} cannot be given, since {_WHY_NONE[response.flags[0]]}."
    return f"{words} Not every dose has a result." if "missing_value" in response.flags else words


def _dose_label(challenge: Challenge) -> str:
    label = f"{'cumulative ' * challenge.cumulative}{challenge.agent or 'dose'}"
    return f"{label} ({challenge.unit})" if challenge.unit else label


def _response_plot(challenge: Challenge, followed: FollowedValue, response: DoseResponse) -> Plot:
    points = [pair for pair in zip(response.doses, response.change_percent, strict=True) if pair[1] is not None]
    threshold = response.threshold_percent
    lines = []
    if points:
        doses = [dose for dose, _ in points]
        lines.append(Line("", doses, [change for _, change in points], dots=True, style=0))
        ends = [min(response.doses) / 1.3, max(response.doses) * 1.3]
        lines.append(Line("", ends, [threshold, threshold], style=_LIMIT_STYLE))
        lines.append(Line("", ends, [0.0, 0.0], style=_LEVEL_STYLE))
    if (dose := response.provocative_dose) is not None:
        lines.append(Line("", [dose, dose], [0.0, threshold], style=_LIMIT_STYLE))
    title = followed.label if dose is None else f"{followed.label}: {challenge.title(response)} {figure(dose)}"
    return Plot(title, lines, x_label=_dose_label(challenge), y_label="change (%)", log_x=True)


def _column_plot(findings: Findings, challenge: Challenge, column: Column, least_span: float) -> Plot:
    """Plot a value at each dose, with its level in the reference step as a dotted line."""
    doses = challenge.fev1_l.doses
    values = [column.of_step(step).value for step in findings.procedure.course.doses]
    lines = []
    if any(value is not None for value in values):
        shown = [None if value is None else column.factor * value for value in values]
        lines.append(Line("", doses, shown, dots=True, style=0))
        reference = findings.by_step.reference
        if reference is not None and (level := column.of_step(reference).value) is not None:
            lines.append(
                Line("", [min(doses) / 1.3, max(doses) * 1.3], [column.factor * level] * 2, style=_LEVEL_STYLE)
            )
    return Plot(column.title, lines, x_label=_dose_label(challenge), log_x=True, least_span=least_span)
