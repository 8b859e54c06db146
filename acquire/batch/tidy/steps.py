"""The values of a step, or of a whole file, for the table of steps and for a cohort's statistics."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from acquire.batch.tidy.columns import by_frequency, h_columns
from acquire.batch.tidy.packed import Row
from drivers.recording import Recording
from stream_core.lung_tests.steps.course import Step
from stream_core.results.findings import ChannelFindings, Findings
from stream_core.results.tally import Spread, Tally


class Summed(NamedTuple):
    """One value of a channel, summed up over a step or a file. `tally` holds all of the file's."""

    name: str
    spread: Spread
    tally: Tally


def channel_values(findings: Findings, own: ChannelFindings, step: Step | None) -> Iterator[Summed]:
    """Give each value of a channel's methods, windows, phases and breaths once. Without a step, of the whole file."""
    name = own.channel.name
    summary = findings.summary
    steps = findings.by_step
    found: dict[str, Summed] = {}

    def add(key: str, tally: Tally, in_step: Any) -> None:
        spread = tally.spread(key)
        if step is not None:
            spread = Spread(in_step.value, None, None, in_step.count, spoilt=spread.spoilt)
        found.setdefault(key, Summed(key, spread, tally))

    for method, digest in own.digests.measures.items():
        for key in digest.values:
            add(key, summary.methods[name, method], step and steps.of_method(step, name, method, key))
    for key in own.digests.rolling.values:
        add(key, own.windows, step and steps.of_windows(step, name, key))
    if own is findings.breath_channel:
        for key in summary.breaths.digest().values:
            add(key, summary.breaths, step and steps.of_breaths(step, key))
    yield from found.values()
    for phase in ("inspiration", "expiration"):
        tally = summary.scaling[summary.parted.get(name, name), phase]
        if tally.count:
            spread = tally.spread("hurst") if step is None else _hurst_within(tally, steps.span(step))
            yield Summed(f"hurst_{phase}", spread, tally)


def _hurst_within(tally: Tally, span: tuple[float, float]) -> Spread:
    times, values = tally.rows("hurst").T
    inside = values[(times >= span[0]) & (times < span[1])]
    median = float(np.median(inside)) if inside.size else None
    return Spread(median, None, None, inside.size, spoilt=tally.spread("hurst").spoilt)


def steps_with_results(findings: Findings, recording: Recording) -> list[Step]:
    """List the steps that have signal in this recording, or a trial. Its visit may have had others."""
    procedure = findings.procedure

    def has_results(step: Step) -> bool:
        start, end = findings.by_step.span(step)
        has_trials = any(procedure.outcome_in(test, step).trials for test in procedure.tests)
        return has_trials or (start < recording.end and end > recording.start)

    return list(filter(has_results, findings.by_step.steps))


def step_rows(findings: Findings, recording: Recording) -> Iterator[Row]:
    """Give a row for each step and channel. A file without steps is one step with no name."""
    steps: list[Step | None] = [*steps_with_results(findings, recording)] or [None]
    for step in steps:
        head: dict[str, Any] = {"step": "", "start_s": recording.start, "end_s": recording.end}
        if step is not None:
            start, end = findings.by_step.span(step)
            head = {
                "step": step.name,
                "start_s": start,
                "end_s": min(end, recording.end),
                "agent": step.plan.agent,
                "dose": step.plan.dose,
                "dose_unit": step.plan.unit,
                "is_reference": int(step == findings.by_step.reference),
            }
        for name, own in findings.channels.items():
            values = {each.name: each.spread for each in channel_values(findings, own, step)}
            counts = {"windows": values.get("hurst"), "breaths": values.get("inspiratory_time_s")}
            h = findings.by_step.median_h(step, name) if step else own.digests.h
            yield {
                **head,
                "channel": name,
                **{key: spread.count for key, spread in counts.items() if spread},
                "spoilt": int(any(spread.spoilt for spread in values.values())),
                **{key: spread.median for key, spread in values.items()},
                **h_columns(own.digests.q, h),
                **_test_values(findings, name, step),
            }


def channel_of(trial: object, findings: Findings) -> str | None:
    """Name the channel of a blow, or the flow that carried an oscillometry trial's tones."""
    flows = (name for name, own in findings.channels.items() if own.is_parted and own.channel.kind == "flow")
    return getattr(trial, "channel", None) or next(flows, findings.analysis.breath_channel)


def _test_values(findings: Findings, channel: str, step: Step | None) -> dict[str, Any]:
    """The result of the accepted trials stands in the row of the channel in which they were measured."""
    procedure = findings.procedure
    of_breaths = {quantity.name for quantity in findings.analysis.quantities.values() if quantity.source == "breath"}
    cells: dict[str, Any] = {}
    for test in procedure.tests:
        outcome = procedure.outcome(test)
        result = procedure.result_in(test, step) if step else next(iter(outcome.stages.values()), None)
        if result is None or channel != channel_of(outcome.trials[0].trial, findings):
            continue
        cells[f"{test.name}_trials"] = result.count
        cells |= {f"trial_{key}" if key in of_breaths else key: value for key, value in result.values.items()}
        if hasattr(result, "resistance"):
            cells |= by_frequency(result.frequencies_hz, r=result.resistance, x=result.reactance)
    return cells
