"""Frames in, `measure` events out. Live, this has a process of its own, so that it never delays the main measures."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stream_core.breathing.channels import choose_channels
from stream_core.events import Measure, present
from stream_core.fractal.batch import mfdfa
from stream_core.fractal.fitting import SHORTEST_SERIES
from stream_core.heart.cleaning import in_seconds, sieve_rr
from stream_core.methods.method import Method, MethodResult, Window
from stream_core.methods.windows import flow_among, flow_under, window_of
from stream_core.numeric.arrays import Floats, Samples
from stream_core.numeric.clipping import looks_clipped, stretch_is_clipped
from stream_core.numeric.flatness import flat_rule, looks_flat
from stream_core.numeric.input_checks import merged
from stream_core.pictures import MethodPicture
from stream_core.processing.history import History, Tap, taps_of
from stream_core.processing.plan import MethodPlan, MethodPlans, ScalingPlan
from stream_core.processing.quantity import OSCILLATION
from stream_core.rolling.plan import plan_scaling
from stream_core.sensors.tone_search import holds_tones
from stream_core.settings.analysis import ScalingSettings, Settings
from stream_core.signals import Frame, Stream, longest_hold

# For flow from another device to arrive.
_WAIT_FOR_FLOW_S = 1.0
_FEWEST_SAMPLES = 32
# Of a whole series: the end that may be left over without a window of its own.
_NEGLIGIBLE_TAIL = 0.05
# The same for a method that searches the end. A last window that would be too short reaches further back.
_NEGLIGIBLE_END_S = 0.1
_SHORTEST_END_S = 2.0


@dataclass(slots=True)
class _Job:
    """`due` is the end of the next window, and `wait` the samples by which it is put off."""

    tap: Tap
    method: Method
    plan: MethodPlan
    wait: int
    scaling: ScalingPlan
    options: ScalingSettings
    run_start: int = 0
    due: int = 0


class _Due(NamedTuple):
    """A job's window from `start` to `stop`, which became known at that time. `is_end` marks the rest of a run."""

    job: _Job
    start: int
    stop: int
    known: float
    is_end: bool = False


class _Cut(NamedTuple):
    """A window, or None if `flags` say why there is none. Otherwise they are the faults of its sensor."""

    window: Window | None
    flags: tuple[str, ...]


class MethodRunner:
    """`is_late` is asked before each window. While it is true, windows are reported as "skipped".

    `delays_s` puts off the work on a channel's windows by under 1 s. The windows themselves stay where they are.
    `taps` are of histories that the caller fills before each `push`, and keeps for `history_s`.
    Without `draws` there are no pictures, each of which would hold the samples of its window until it is taken.
    """

    def __init__(
        self,
        streams: Sequence[Stream],
        settings: Settings,
        plans: MethodPlans,
        methods: Mapping[str, Method],
        is_late: Callable[[], bool] = bool,
        delays_s: Mapping[str, float] | None = None,
        taps: Sequence[Tap] | None = None,
        draws: bool = True,
    ) -> None:
        self._is_late = is_late
        self._owns_histories = taps is None
        self._draws = draws
        taps = taps or taps_of(History(stream) for stream in streams)
        lead, _ = choose_channels(taps, settings.breaths)
        self._flow = flow = flow_among(taps, lead.channel.name if lead else None)
        self._jobs: list[_Job] = []
        self._kept_s: dict[History, float] = {}
        for tap in taps:
            for plan in plans.get(tap.channel.name, ()):
                uses_flow = flow is not None and methods[plan.name].kinds == ("sound",)
                waits = uses_flow and flow is not None and flow.stream.source != tap.stream.source
                wait_s = (_WAIT_FOR_FLOW_S if waits else 0) + (delays_s or {}).get(tap.channel.name, 0)
                scaling = plan_scaling(tap.channel, tap.stream.rate, settings)
                options = ScalingSettings(**settings.chosen_for(tap.channel))
                self._jobs.append(
                    _Job(tap, methods[plan.name], plan, round(wait_s * tap.stream.rate), scaling, options)
                )
                for history in (tap.history, *([flow.history] if uses_flow and flow else [])):
                    needed = plan.window / tap.stream.rate + 2 * _WAIT_FOR_FLOW_S
                    self._kept_s[history] = max(self._kept_s.get(history, 0), needed)
        self.history_s = max(self._kept_s.values(), default=0.0)
        self._histories = {history.stream.name: history for history in self._kept_s}
        self._ends: dict[History, int] = {}
        # Until its history reaches this, no job has a window.
        self._next_due: dict[History, float] = {}
        self._integrates: dict[str, bool] = {}
        self._undrawn: dict[tuple[str, str], tuple[float, MethodResult]] = {}
        # By channel, method, end and duration.
        self._given: dict[tuple[str, str, float, float], Measure] = {}

    def take_results(self, measures: Iterable[Measure]) -> None:
        """Take what a runner like this one has found in the next frames. Those windows are not measured again."""
        self._given = {(each.channel, each.method, each.t, each.duration): each for each in measures}

    def push(self, frames: Iterable[Frame]) -> list[tuple[float, Measure]]:
        """Each event comes after the signal time at which it became known. Frames that fit no stream are left out."""
        windows: list[_Due] = []
        for frame in (frame for frame in frames if len(frame.samples)):
            history = self._histories.get(frame.stream.name)
            if history is None or history.stream != frame.stream or frame.index < self._ends.get(history, 0):
                continue
            if frame.index != self._ends.get(history):
                self._next_due[history] = 0
                for job in self._jobs_of(history):
                    windows += self._last_windows(job, frame.index / frame.stream.rate + frame.skew)
                    job.run_start = frame.index
                    job.due = frame.index + job.plan.window
            self._ends[history] = frame.end
            if self._owns_histories:
                history.append(frame)
        for history, end in self._ends.items():
            if end >= self._next_due[history]:
                jobs = self._jobs_of(history)
                windows += [window for job in jobs for window in self._due_windows(job, job.wait, math.inf)]
                self._next_due[history] = min((job.due + job.wait for job in jobs), default=math.inf)
        measures = self._measures(windows) if windows else []
        if self._owns_histories:
            for history, kept_s in self._kept_s.items():
                history.trim(kept_s)
        return measures

    def finish(self) -> list[tuple[float, Measure]]:
        ends = [(job, job.tap.history.time_of(job.tap.history.end or 0)) for job in self._jobs]
        return self._measures([window for job, end in ends for window in self._last_windows(job, end)])

    def take_pictures(self) -> list[MethodPicture]:
        undrawn = self._undrawn
        self._undrawn = {}
        return [MethodPicture(t, *key, outcome.draw()) for key, (t, outcome) in undrawn.items()]

    def _jobs_of(self, history: History) -> list[_Job]:
        return [job for job in self._jobs if job.tap.history is history]

    def _due_windows(self, job: _Job, wait: int, latest: float) -> list[_Due]:
        history = job.tap.history
        end = self._ends[job.tap.history]
        windows = []
        while job.due + wait <= end:
            known = history.time_of(job.due + job.wait - 1) if job.due + job.wait <= end else latest
            windows.append(_Due(job, job.due - job.plan.window, job.due, known))
            job.due += job.plan.hop
        return windows

    def _last_windows(self, job: _Job, known: float) -> list[_Due]:
        """A run that never filled a window is analysed as it is. The end of a longer one may be analysed too."""
        if (end := self._ends.get(job.tap.history)) is None:
            return []
        windows = self._due_windows(job, 0, known)
        plan = job.plan
        rate = job.tap.stream.rate
        left_over = end - (job.due - plan.hop)
        if end - job.run_start < plan.window:
            windows.append(_Due(job, job.run_start, end, known))
        elif plan.whole and left_over > _NEGLIGIBLE_TAIL * plan.window:
            windows.append(_Due(job, end - plan.window, end, known))
        elif job.method.searches_end and left_over > _NEGLIGIBLE_END_S * rate:
            size = min(max(left_over, round(_SHORTEST_END_S * rate)), plan.window)
            windows.append(_Due(job, end - size, end, known, is_end=True))
        return windows

    def _measures(self, windows: list[_Due]) -> list[tuple[float, Measure]]:
        """Methods that take the same samples follow one another, and share their cut."""
        measures = []
        cuts = dict[object, _Cut]()
        for due in sorted(windows, key=lambda each: (each.job.tap.channel.name, each.stop)):
            measures.append((due.known, self._measure(due, cuts)))
        return measures

    def _measure(self, due: _Due, cuts: dict[object, _Cut]) -> Measure:
        job, start, stop, _, is_end = due
        tap = job.tap
        plan = job.plan
        t = round(tap.history.time_of(stop - 1) + 1 / tap.stream.rate, 9)
        duration = (stop - start) / tap.stream.rate
        if given := self._given.pop((tap.channel.name, plan.name, t, duration), None):
            return given
        outcome = MethodResult({}, ("skipped",)) if self._is_late() else self._outcome(job, start, stop, cuts)
        # The last whole window makes a better picture than the short rest after it.
        if self._draws and not is_end:
            self._undrawn[tap.channel.name, plan.name] = t, outcome
        values = {name: present(value) for name, value in outcome.values.items()}
        is_short = not is_end and stop - start < (SHORTEST_SERIES if plan.whole else plan.window)
        flags = merged(outcome.flags, ("too_short",) if is_short else ())
        values = values or dict.fromkeys(list(plan.values)[:1])
        return Measure(t, tap.channel.name, plan.name, duration, values, flags, outcome.label)

    def _outcome(self, job: _Job, start: int, stop: int, cuts: dict[object, _Cut]) -> MethodResult:
        # A model has learnt from unfiltered sound, and RR intervals have no rate.
        is_filtered = job.options.has_filter and job.tap.channel.kind != "rr" and job.method.name != "model"
        key = job.tap.channel.name, start, stop, job.plan.stride, is_filtered
        if key not in cuts:
            cuts.clear()
            cuts[key] = self._cut(job, start, stop, is_filtered)
        window, faults = cuts[key]
        if window is None:
            return MethodResult({}, faults)
        found = job.method.compute(window)
        clean = window.cleaning
        # An estimator knows neither the rate nor the kind of signal, so its word on these counts only if it gave up.
        has_values = any(math.isfinite(value) for value in found.values.values())
        own = tuple(flag for flag in found.flags if not has_values or flag not in ("flat", "clipped"))
        values = {**found.values, "removed_beats": clean.removed} if clean else found.values
        return MethodResult(values, merged(faults, own, clean.flags if clean else ()), found.draw, found.label)

    def _cut(self, job: _Job, start: int, stop: int, is_filtered: bool) -> _Cut:
        tap = job.tap
        channel = job.tap.channel
        plan = job.scaling
        raw = tap.raw(start, stop)
        assert raw is not None
        samples = channel.values(raw)
        clean = None
        if channel.kind == "rr":
            clean = sieve_rr(in_seconds(samples, channel.unit), "s")
            samples = clean.intervals
        if samples.size < _FEWEST_SAMPLES * job.plan.stride:
            return _Cut(None, ("too_short", *(clean.flags if clean else ())))
        if not np.isfinite(samples).all():
            return _Cut(None, ("gap",))
        given = samples
        flow = flow_under(tap, start, stop, self._flow)
        if is_filtered:
            from stream_core.numeric.filtering import band_filter  # scipy.signal takes a second to load

            given = band_filter(samples, tap.stream.rate, *job.options.filter_hz)
        integrate = self._integrate(channel.name, plan, samples)
        window = window_of(tap, start, given, job.plan.stride, flow, plan, integrate, job.options, clean)
        faults = _sensor_faults(tap, raw, samples, plan)
        if holds_tones(channel, tap.stream.rate, given):
            faults += (OSCILLATION,)
        return _Cut(window, faults)

    def _integrate(self, name: str, plan: ScalingPlan, samples: Floats) -> bool:
        """Noise or walk is decided once, and by the same rule as for the channel's own MF-DFA."""
        if plan.mode != "auto":
            return plan.mode == "noise"
        if name not in self._integrates:
            first = mfdfa(samples[: plan.window], plan.scales, [2], plan.order, "auto")
            if math.isnan(first.hurst):
                return True
            self._integrates[name] = first.integrated
        return self._integrates[name]


def _sensor_faults(tap: Tap, raw: Samples, samples: Floats, plan: ScalingPlan) -> tuple[str, ...]:
    """Flat and clipped, by the rules of the channel's own MF-DFA."""
    channel = tap.channel
    rate = tap.stream.rate
    at_limits = channel.limits is not None and stretch_is_clipped(raw, rate, channel.limits)
    rule = flat_rule(samples.size, plan.scales[0], longest_hold=longest_hold(channel.kind, rate))
    faults = {"flat": looks_flat(samples, rule), "clipped": at_limits or looks_clipped(samples, rate)}
    return tuple(flag for flag, applies in faults.items() if applies)
