"""The results of each step of a visit, with their changes from the reference step.

They are cut from the summary when they are asked for, so a corrected step needs no new analysis.
"""

import math
import statistics
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np

from stream_core.events import Trial
from stream_core.lung_tests.oscillometry.guided import OSCILLOMETRY
from stream_core.lung_tests.procedure import GuidedTest
from stream_core.lung_tests.spirometry.guided import SPIROMETRY, BestBlows
from stream_core.lung_tests.steps.course import Step
from stream_core.numeric.arrays import Floats
from stream_core.results.differences import Estimate, difference, mean_reach, median_reach

if TYPE_CHECKING:
    from stream_core.results.findings import Findings

WHEEZE_SHARE = "tone_share"
# A step has a wheeze if tones fill this share of it in some channel.
_HEARD_SHARE = 0.05
# Windows overlap so much that more of them would not narrow an interval.
_MOST_RESAMPLED = 160
# These are shares or rates of time, so a wheeze in a third of a step must not vanish in a median.
_AVERAGED = (WHEEZE_SHARE, "crackles_per_s")
_LEAST_FOR_PERCENT = 0.005


class StepValue(msgspec.Struct, frozen=True):
    """One value in one step, from `count` windows, breaths or trials, and its `change` from the reference step.

    `interval` is the 95% interval of the change. `straddles` means that no window lay wholly in the step.
    """

    value: float | None = None
    count: int = 0
    change: float | None = None
    change_percent: float | None = None
    interval: tuple[float, float] | None = None
    straddles: bool = False


class ChannelInStep(msgspec.Struct, frozen=True):
    """One channel in one step: its `values` such as "hurst", "width" and "tone_share", and `h` at each `q`."""

    values: dict[str, StepValue]
    q: tuple[float, ...]
    h: list[StepValue]


class TestInStep(msgspec.Struct, frozen=True):
    """The `count` accepted trials of one test in one step. `trials` are the numbers of all, whatever their verdict."""

    count: int
    trials: list[int]
    values: dict[str, StepValue]
    flags: tuple[str, ...]


class StepResult(msgspec.Struct, frozen=True, kw_only=True):
    """All results of one step. Times are in seconds of the run, and `end_s` is None while it is open."""

    name: str
    start_s: float
    end_s: float | None
    agent: str
    dose: float | None
    unit: str
    is_reference: bool
    wheeze_share: float | None
    channels: dict[str, ChannelInStep]
    breaths: dict[str, StepValue]
    oscillometry: TestInStep | None
    spirometry: TestInStep | None


class _Sample(msgspec.Struct, frozen=True):
    estimate: Estimate | None = None
    count: int = 0
    straddles: bool = False


class StepFindings:
    """The `steps` of some `Findings`, whose summary's times plus `offset_s` are on the visit's clock."""

    def __init__(self, findings: "Findings", offset_s: float) -> None:
        self._findings = findings
        self._procedure = findings.procedure
        self._offset_s = offset_s
        self._course = findings.procedure.course
        self._samples: dict[tuple[object, ...], _Sample] = {}
        self.steps = self._course.steps
        self.reference = self._course.reference

    def at(self, t: float) -> Step | None:
        """Return the step that holds an event's time. Give a window's middle, and the start of anything else."""
        return self._course.step_at(t + self._offset_s)

    def span(self, step: Step) -> tuple[float, float]:
        """Return a step's start and end on the clock of the events. The end may be infinite."""
        return step.start - self._offset_s, step.end - self._offset_s

    def results(self) -> list[StepResult]:
        """Return all results of all steps."""
        return [self.result(step) for step in self.steps]

    def result(self, step: Step) -> StepResult:
        """Return all results of one step."""
        start, end = self.span(step)
        breath_names = [each.name for each in self._findings.breath_quantities()]
        has_breaths = self._findings.summary.breaths.count > 0
        return StepResult(
            name=step.name,
            start_s=start,
            end_s=end if math.isfinite(end) else None,
            agent=step.plan.agent,
            dose=step.plan.dose,
            unit=step.plan.unit,
            is_reference=step == self.reference,
            wheeze_share=self.wheeze_share(step).value,
            channels={name: self._channel(step, name) for name in self._findings.channels},
            breaths={name: self.of_breaths(step, name) for name in breath_names if has_breaths},
            oscillometry=self.test(step, OSCILLOMETRY),
            spirometry=self.test(step, SPIROMETRY),
        )

    def of_windows(self, step: Step, channel: str, name: str) -> StepValue:
        """Return the median of "hurst", "width" or another value of a channel's rolling windows."""
        rows = self._findings.channels[channel].windows.rows(name)
        return self._from_rows(step, (channel, name), rows, self._window_s(channel))

    def of_breaths(self, step: Step, name: str) -> StepValue:
        """Return the median of one value of the breaths that began in a step."""
        return self._from_rows(step, (name,), self._findings.summary.breaths.rows(name), 0.0)

    def of_method(self, step: Step, channel: str, method: str, name: str) -> StepValue:
        """Return one value of a further method or a sound detector."""
        tally = self._findings.summary.methods.get((channel, method))
        if tally is None or tally.latest is None:
            return StepValue()
        key = (channel, method, name)
        return self._from_rows(step, key, tally.rows(name), tally.latest.duration, is_mean=name in _AVERAGED)

    def h_curve(self, step: Step, channel: str) -> list[StepValue]:
        """Return the median of h at each q of a channel."""
        rows = self._findings.summary.h_rows(channel)
        window_s = self._window_s(channel)
        columns = range(1, rows.shape[1])
        return [self._from_rows(step, (channel, column), rows[:, [0, column]], window_s) for column in columns]

    def median_h(self, step: Step, channel: str) -> list[float]:
        """Like `h_curve`, without the changes, which cost far more. It is empty if the step has no window."""
        rows, _ = _rows_in(self._findings.summary.h_rows(channel), self.span(step), self._window_s(channel))
        return list(np.median(rows[:, 1:], axis=0).tolist()) if len(rows) else []

    def wheeze_share(self, step: Step) -> StepValue:
        """Return the share of a step's time that tones fill, in the channel where it is largest."""
        shares = (self.of_method(step, channel, "tones", WHEEZE_SHARE) for channel in self._findings.channels)
        return max((share for share in shares if share.count), key=lambda share: share.value or 0, default=StepValue())

    def first_wheeze(self) -> Step | None:
        """Return the first step in which tones filled 5% of the time, or raised the wheeze alarm."""
        alarmed = [self.at(alarm.t) for alarm in self._findings.summary.alarms if alarm.code == "wheeze"]
        heard = (step for step in self.steps if step in alarmed or (self.wheeze_share(step).value or 0) >= _HEARD_SHARE)
        return next(heard, None)

    def test(self, step: Step, test: GuidedTest[Any, Any]) -> TestInStep | None:
        """Return a test's values in a step, or None if it has no trial there."""
        judged = self._procedure.outcome_in(test, step).trials
        if not judged:
            return None
        result = self._procedure.result_in(test, step)
        values = {name: self.of_test(step, test, name) for name in (result.values if result else ())}
        counted = [each for each in judged if each.verdict == "accepted"] or judged
        flags = tuple(sorted({flag for each in counted for flag in each.trial.flags}))
        return TestInStep(result.count if result else 0, [each.number for each in judged], values, flags)

    def of_test(self, step: Step, test: GuidedTest[Any, Any], name: str) -> StepValue:
        """Return one value of a test. Its interval comes from the scatter between the trials of each step."""
        reference = self._of_trials(self.reference, test, name) if self.reference not in (None, step) else _Sample()
        return _compared(self._of_trials(step, test, name), reference)

    def _of_trials(self, step: Step | None, test: GuidedTest[Any, Any], name: str) -> _Sample:
        result = self._procedure.result_in(test, step) if step else None
        if step is None or result is None or result.values.get(name) is None:
            return _Sample()
        trials = [each.trial for each in self._procedure.outcome_in(test, step).trials if each.verdict == "accepted"]
        if isinstance(result, BestBlows):
            is_of_start = name in ("fev1_l", "pef_l_s")
            good = {q.t for q in result.qualities if (q.fev1 == "acceptable" if is_of_start else q.is_acceptable)}
            trials = [trial for trial in trials if trial.t in good]
        singles = [value for trial in trials if (value := _trial_value(trial, name)) is not None]
        return _Sample(Estimate(result.values[name], mean_reach(singles)), len(singles) or 1)

    def _channel(self, step: Step, name: str) -> ChannelInStep:
        own = self._findings.channels[name].digests
        values = {key: self.of_windows(step, name, key) for key in own.rolling.values}
        for method, digest in own.measures.items():
            values |= {key: self.of_method(step, name, method, key) for key in digest.values if key not in values}
        return ChannelInStep(values, own.q, self.h_curve(step, name))

    def _window_s(self, channel: str) -> float:
        own = self._findings.channels[channel]
        return own.plan.window / own.stream.rate

    def _from_rows(
        self, step: Step, key: tuple[object, ...], rows: Floats, window_s: float, is_mean: bool = False
    ) -> StepValue:
        """Compare a step with the reference in `rows` of a time and a value. `key` names them in the cache."""
        compared = [step] if self.reference in (None, step) else [step, self.reference]
        samples = []
        for each in filter(None, compared):
            if (each.key, *key) not in self._samples:
                self._samples[each.key, *key] = _sample(rows, self.span(each), window_s, is_mean)
            samples.append(self._samples[each.key, *key])
        return _compared(samples[0], samples[1] if samples[1:] else _Sample())


def _rows_in(rows: Floats, span: tuple[float, float], window_s: float) -> tuple[Floats, bool]:
    """Pick the windows that lie wholly in a span, or else, with True, those whose middle does."""
    start, end = span
    ends = rows[:, 0]
    inside = rows[(ends - window_s >= start - 1e-6) & (ends <= end if window_s else ends < end)]
    if len(inside):
        return inside, False
    middles = ends - window_s / 2
    return rows[(middles >= start) & (middles < end)], True


def _sample(rows: Floats, span: tuple[float, float], window_s: float, is_mean: bool) -> _Sample:
    inside, straddles = _rows_in(rows, span, window_s)
    if not len(inside):
        return _Sample()
    value = statistics.fmean(inside[:, 1]) if is_mean else float(np.median(inside[:, 1]))
    thinned = inside[:: math.ceil(len(inside) / _MOST_RESAMPLED)].tolist()
    return _Sample(Estimate(value, median_reach(thinned, window_s, of_mean=is_mean)), len(inside), straddles)


def _compared(sample: _Sample, reference: _Sample) -> StepValue:
    if sample.estimate is None:
        return StepValue()
    if reference.estimate is None:
        return StepValue(sample.estimate.value, sample.count, straddles=sample.straddles)
    change, reach = difference(reference.estimate, sample.estimate)
    size = abs(reference.estimate.value)
    return StepValue(
        value=sample.estimate.value,
        count=sample.count,
        change=change,
        change_percent=100 * change / size if size >= _LEAST_FOR_PERCENT else None,
        interval=None if reach is None else (change - reach, change + reach),
        straddles=sample.straddles,
    )


def _trial_value(trial: Any, name: str) -> float | None:
    indices = trial.impedance.values if isinstance(trial, Trial) and trial.impedance else {}
    value: float | None = (indices | trial.values).get(name)
    return value
