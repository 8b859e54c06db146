"""A selected stretch's own numbers, found just as `fractalung analyze --start --end` finds them."""

import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import msgspec

from acquire.batch.analyze import analyze_recording
from acquire.batch.assignments import Recipe
from acquire.review.review import Review, without_baselines
from acquire.review.seeking import runs
from drivers import load_model
from drivers.recording import Recording, Track
from stream_core.errors import InputError
from stream_core.events import Mode
from stream_core.heart.cleaning import in_seconds, sieve_rr
from stream_core.methods.planning import check_names, foreign_names
from stream_core.numeric.arrays import Floats
from stream_core.numeric.low_pass import REACH_S, low_passed_at_full_rate
from stream_core.plots import Plot
from stream_core.processing.plan import ScalingPlan
from stream_core.results.differences import Estimate
from stream_core.results.findings import Findings, TalliedValue
from stream_core.results.mean_fit import mean_log_log
from stream_core.rolling.plan import MAX_WINDOW
from stream_core.settings.analysis import Settings

_FIT_WINDOWS = 24
# Intervals of a whole stretch rest on some hundreds of simulations of its length.
_MOST_SIMULATED_SAMPLES = 1 << 19


class Selection(msgspec.Struct, frozen=True):
    """`settings` are keys and values for the `channel`, as for --set. With `whole` it is all one window."""

    recording: int
    start: float
    end: float
    channel: str
    settings: tuple[tuple[str, str], ...] = ()
    whole: bool = False
    measures: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Measured:
    """`stretch` is the selection as a recording of its own, and `recipe` the flags that gave the `findings`."""

    selection: Selection
    stretch: Recording
    recipe: Recipe
    settings: Settings
    findings: Findings

    @property
    def track(self) -> Track:
        return _track_of(self.stretch, self.selection.channel)

    @property
    def plan(self) -> ScalingPlan:
        return self.findings.channels[self.selection.channel].plan

    @property
    def is_parted(self) -> bool:
        """Whether the results are those of the breathing under an oscillation."""
        return self.findings.channels[self.selection.channel].is_parted

    @property
    def mode(self) -> Mode | None:
        return self.findings.channels[self.selection.channel].digests.mode

    def values(self) -> Iterator[TalliedValue]:
        """Give the quantities of the selected channel, and those of the breaths."""
        return self.findings.values(self.selection.channel)

    def log_log_plot(self) -> Plot | None:
        """Plot the mean fluctuation of some evenly spaced windows, with its fit."""
        return mean_log_log(self._windows(), self.plan, self.track.stream.rate, self.mode != "walk")

    def whole_estimates(self) -> dict[str, Estimate]:
        """H and Δα of all the samples at once, if they are few enough and have no gap."""
        from stream_core.uncertainty.intervals import confidence_intervals

        count = self.track.samples or 0
        plan = self.plan
        if self.mode is None or self.is_parted or not 4 * plan.scales[-1] <= count <= _MOST_SIMULATED_SAMPLES:
            return {}
        parts = self._cleaned_runs(0, self.stretch.end + 1)
        if len(parts) != 1:
            return {}
        found = confidence_intervals(parts[0], plan.scales, plan.q, plan.order, self.mode == "noise")
        intervals = {"hurst": found.hurst, "width": found.width}
        return {key: Estimate(i.value, i.high - i.value) for key, i in intervals.items() if math.isfinite(i.high)}

    def _windows(self) -> Iterator[Floats]:
        ends = self.findings.channels[self.selection.channel].windows.trend("hurst")
        rate = self.track.stream.rate
        for t, _ in ends[:: max(1, math.ceil(len(ends) / _FIT_WINDOWS))]:
            reach_s = REACH_S if self.is_parted else 0.0
            for window in self._cleaned_runs(t - (self.plan.window + 0.5) / rate - reach_s, t - 0.5 / rate + reach_s)[
                -1:
            ]:
                yield low_passed_at_full_rate(window, rate) if self.is_parted else window

    def _cleaned_runs(self, start: float, end: float) -> list[Floats]:
        channel = next(each for each in self.track.stream.channels if each.name == self.selection.channel)
        found = [values for _, values in runs(self.track, channel.name, start, end)]
        if channel.kind == "rr":
            return [sieve_rr(in_seconds(values, channel.unit), "s").intervals for values in found]
        return found


def measure(review: Review, selection: Selection, reached: Callable[[float], None]) -> Measured:
    """`reached` is told the share that is done."""
    name = review.signals.source(selection.channel).channel.name
    stretch = review.recording.stretch(selection.start, selection.end)
    track = _track_of(stretch, name)
    settings = dict(selection.settings)
    if selection.whole:
        if (count := track.samples or 1) > MAX_WINDOW:
            longest = MAX_WINDOW / track.stream.rate
            raise InputError(f"One window of {name!r} may last {longest:.0f} s at most. Select less, or use windows.")
        settings["window_s"] = settings["hop_s"] = f"{count / track.stream.rate:.10g}"
    recipe = msgspec.structs.replace(
        review.recipe,
        sets=(*review.recipe.sets, *(f"{name}.{key}={value}" for key, value in settings.items())),
        measures=(*review.recipe.measures, *(f"{name}={method}" for method in selection.measures)),
    )
    chosen = recipe.settings(without_baselines(stretch.settings))
    # The selection comes from a browser, which may use only the plug-ins that the command line has named.
    check_names(chosen, foreign_names(review.recipe.settings(Settings())))
    model = load_model(os.fsdecode(recipe.model)) if recipe.model else None
    findings = analyze_recording(stretch, chosen, model, lambda seconds: reached(min(1.0, seconds / stretch.duration)))
    return Measured(selection, stretch, recipe, chosen, findings)


def _track_of(recording: Recording, name: str) -> Track:
    return next(track for track in recording.tracks if any(each.name == name for each in track.stream.channels))
