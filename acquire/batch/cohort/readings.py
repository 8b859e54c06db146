"""What a cohort takes from one analysed file, or from one of its steps: values, curves and trials."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import median
from typing import Any

import numpy as np
from msgspec.structs import replace

from acquire.batch.cohort.task import Reading, Sample
from acquire.batch.tidy.packed import FileTables
from acquire.batch.tidy.steps import Summed, channel_values
from drivers.recording import Recording
from drivers.signal_arrays import Signals
from stream_core.events import Blow, Trial
from stream_core.groups.curves import Curve
from stream_core.lung_tests.steps.course import Step
from stream_core.processing.quantity import WINDOW_FAULTS
from stream_core.results.findings import ChannelFindings, Findings
from stream_core.results.mean_fit import mean_log_log

# These are about 1 lower for a walk than for noise.
_BY_MODE = ("hurst", "width", "gaussian_width", "excess_width", "r2", "wide_", "wtmm_", "slope_")
_PARTS_OF_BREATH = 10
# Fq(s) needs the samples again, so it is taken from a few windows at the start.
_FLUCTUATION_WINDOWS = 4
_FLUCTUATION_SPAN_S = 60.0


def sample_of(findings: Findings, recording: Recording, tables: FileTables, step: Step | None) -> Sample:
    """Sum up one step, or without one the whole file."""
    channels = findings.channels.values()
    readings = (
        _reading(own, each)
        for own in channels
        for each in channel_values(findings, own, step)
        if _is_of_subject(own, each)
    )
    return Sample(tuple(readings), tuple(_curves(findings, recording, tables, step)), _accepted(findings, step))


def _is_of_subject(own: ChannelFindings, summed: Summed) -> bool:
    """Within 256 ms, H of a slow signal often describes only its sensor's noise, or the filter that parted it."""
    if summed.name not in ("hurst_inspiration", "hurst_expiration"):
        return True
    return not own.is_parted and 2 * summed.tally.flags["noise_floor"] <= summed.tally.count


def _reading(own: ChannelFindings, summed: Summed) -> Reading:
    spread = summed.spread
    tally = summed.tally
    # A clip that is shorter than one window is still a fair sample of its subject.
    is_only_short = WINDOW_FAULTS & tally.flags.keys() == {"too_short"}
    return Reading(
        channel=own.channel.name,
        kind=own.channel.kind,
        measure=summed.name,
        value=spread.median,
        q1=spread.q1,
        q3=spread.q3,
        count=spread.count,
        flags=" ".join(f"{flag}:{count}/{tally.count}" for flag, count in tally.flags.items()),
        mode=(own.digests.mode or "") if summed.name.startswith(_BY_MODE) else "",
        left_out=spread.left_out,
        spoilt=spread.spoilt and not is_only_short,
    )


def _accepted(findings: Findings, step: Step | None) -> tuple[Trial | Blow, ...]:
    """Give the trials that count. Of a whole challenge, only those of the baseline do."""
    procedure = findings.procedure
    step = step or (procedure.course.baseline if procedure.course.is_challenge else None)
    outcomes = (procedure.outcome_in(test, step) if step else procedure.outcome(test) for test in procedure.tests)
    trials = (each.trial for outcome in outcomes for each in outcome.trials if each.verdict == "accepted")
    without_loops: dict[str, Any] = {"pressure": [], "volume": [], "delayed_pressure": []}
    return tuple(replace(trial, **without_loops) if isinstance(trial, Trial) else trial for trial in trials)


def _curves(findings: Findings, recording: Recording, tables: FileTables, step: Step | None) -> Iterator[Curve]:
    drawn = _drawn_channels(findings)

    def usable_rows(table: str) -> dict[str, list[dict[str, Any]]]:
        rows = defaultdict(list)
        for row in tables.tables[table].rows():
            is_in_step = step is None or (row["step"] == step.name and not row.get("straddles"))
            is_usable = not row["spoilt"] or WINDOW_FAULTS.intersection(row["flags"].split()) == {"too_short"}
            if is_in_step and is_usable and row["channel"] in drawn and row["hurst"] is not None:
                rows[row["channel"]].append(
                    {key: row.get(key) for key in ("t", "duration", "share_of_breath", "hurst", "flags")}
                )
        return rows

    for name, windows in usable_rows("windows").items():
        own = findings.channels[name]
        if h := findings.by_step.median_h(step, name) if step else own.digests.h:
            yield Curve("h", name, list(own.digests.q), h)
        if not own.is_parted and own.channel.kind != "rr":
            yield from _fluctuations(own, recording, windows)
    for name, windows in usable_rows("within_breath").items():
        if findings.channels[name].is_parted:
            continue
        parts = defaultdict(list)
        for window in windows:
            parts[int(window["share_of_breath"] * _PARTS_OF_BREATH)].append(window["hurst"])
        middles = [100 * (part + 0.5) / _PARTS_OF_BREATH for part in parts]
        is_noise = 2 * sum("noise_floor" in window["flags"] for window in windows) > len(windows)
        suffix = " (mostly sensor noise)" if is_noise else ""
        yield Curve("within_breath", name + suffix, middles, [median(some) for some in parts.values()])


def _drawn_channels(findings: Findings) -> set[str]:
    """Choose the first channel of each kind, and the trachea. A rig's other channels would only repeat these."""
    first = {own.channel.kind: name for name, own in reversed(findings.channels.items())}
    of_breathing = {"flow", "pressure", "volume"}
    skipped = {"temperature", "humidity"} if first.keys() & of_breathing else set()
    chosen = {name for kind, name in first.items() if kind not in skipped}
    return chosen | {name for name in findings.channels if "trache" in name.lower()}


def _fluctuations(own: ChannelFindings, recording: Recording, windows: Sequence[dict[str, Any]]) -> Iterator[Curve]:
    near = [window for window in windows if window["t"] <= windows[0]["t"] + _FLUCTUATION_SPAN_S]
    places = np.unique(np.linspace(0, len(near) - 1, _FLUCTUATION_WINDOWS).round().astype(int))
    first = max(recording.start, near[0]["t"] - near[0]["duration"])
    signal = Signals(recording.stretch(first, near[-1]["t"]))[own.channel.name]
    ends = np.searchsorted(signal.times, [near[place]["t"] - first - 0.5 / signal.rate for place in places])
    cuts = (signal.values[max(0, end - own.plan.window) : end] for end in ends)
    plot = mean_log_log(cuts, own.plan, signal.rate, integrate=own.digests.mode != "walk")
    for line in plot.lines if plot else ():
        points = [(x, y) for x, y in zip(line.x, line.y, strict=True) if x and y and np.isfinite(y)]
        if line.name and points:
            yield Curve("fluctuation", own.channel.name, [x for x, _ in points], [y for _, y in points], line.name)
