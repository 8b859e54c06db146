"""A file's entry in `analyze --json`. Its keys are public; see docs/commands.md."""

from typing import Any

from msgspec.structs import asdict, replace

from monitor.lung_tests.registry import VIEWS
from monitor.lung_tests.view import Context
from monitor.results.description import describe
from monitor.results.result import FileResult
from stream_core.lung_tests.steps.challenge import challenge_of
from stream_core.lung_tests.steps.checks import checks_of
from stream_core.results.by_step import StepResult
from stream_core.results.findings import Findings


def json_entry(result: FileResult) -> dict[str, Any]:
    """Lay a result out under its public keys, for msgspec to encode."""
    findings = result.findings
    context = Context.of(result)
    entry = describe(result.source.path, result.source.recording)
    for channel in entry["channels"]:
        own = findings.channels[channel["name"]]
        channel |= asdict(own.digests) | {"settings": own.plan, "parted": own.is_parted}
    stretch = result.source.stretch
    outcomes = [(view, findings.procedure.outcome(view.test)) for view in VIEWS]
    return entry | {
        "stretch": stretch and {"start_s": stretch[0], "end_s": stretch[1]},
        "notices": result.all_notices,
        "breaths": _breaths(result),
        "gaps": list(findings.summary.gaps),
        "alarms": list(findings.summary.alarms),
        "subject": context.person.code,
        "person": context.person,
        **{view.json_key: outcome for view, outcome in outcomes},
        "reference": dict(item for view, outcome in outcomes for item in view.reference(outcome, context).items()),
        "steps": [_with_end(step, result) for step in findings.by_step.results()],
        "challenge": _challenge(findings),
        "provenance": result.provenance,
    }


def _with_end(step: StepResult, result: FileResult) -> StepResult:
    """A step that was still open ends with the file."""
    return step if step.end_s is not None else replace(step, end_s=max(step.start_s, result.source.recording.end))


def _challenge(findings: Findings) -> dict[str, Any] | None:
    if (challenge := challenge_of(findings.procedure)) is None:
        return None
    steps = {"reference": findings.by_step.reference, "first_wheeze": findings.by_step.first_wheeze()}
    names = {key: step.name if step else None for key, step in steps.items()}
    return asdict(challenge) | names | {"checks": checks_of(findings.procedure)}


def _breaths(result: FileResult) -> dict[str, Any] | None:
    findings = result.findings
    variability = findings.variability
    if variability is None:
        return None
    return {
        "channel": findings.analysis.breath_channel,
        "pressure": findings.analysis.pressure_channel,
        **asdict(findings.summary.breaths.digest()),
        "reason": result.why_no_breaths,
        "pauses": list(findings.summary.pauses),
        "variability": {**variability.values, "flags": variability.flags, "curves": variability.curves},
    }
