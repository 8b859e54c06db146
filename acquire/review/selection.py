"""A selected stretch's own numbers, found just as `fractalung analyze --start --end` finds them."""

import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import msgspec

from acquire.batch.analyze import Findings, study
from acquire.batch.assignments import Recipe
from acquire.review.review import Review, without_baselines
from acquire.review.seeking import runs
from drivers import load_model
from drivers.recording import Recording, Track
from stream_core.errors import InputError
from stream_core.events import Mode
from stream_core.fractal.legendre import singularity_spectrum
from stream_core.heart.cleaning import in_seconds, sieve_rr
from stream_core.lung_tests.spirometry.guided import SPIROMETRY
from stream_core.numeric.arrays import Floats
from stream_core.plots import Line, Plot
from stream_core.processing.plan import ScalingPlan
from stream_core.processing.quantity import Quantity
from stream_core.results.differences import Estimate, median_reach
from stream_core.results.mean_fit import mean_log_log
from stream_core.results.summary import Tally
from stream_core.rolling.plan import MAX_WINDOW
from stream_core.settings.analysis import Settings

_FIT_WINDOWS = 24
_MOST_BLOWS = 16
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
class Value:
    """One quantity of a stretch. Each of the values in `tally` was measured over `window_s`."""

    group: str
    quantity: Quantity
    tally: Tally
    window_s: float = 0.0

    def estimate(self) -> Estimate | None:
        median = self.tally.spread(self.quantity.name).median
        if median is None:
            return None
        return Estimate(median, median_reach(self.tally.trend(self.quantity.name), self.window_s))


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
        return self.findings.analysis.scaling[self.selection.channel]

    @property
    def mode(self) -> Mode | None:
        return self.findings.summary.channel(self.selection.channel).mode

    def values(self) -> Iterator[Value]:
        analysis = self.findings.analysis
        summary = self.findings.summary
        name = self.selection.channel
        rate = self.track.stream.rate
        for quantity in analysis.quantities.values():
            if quantity.source == "window" and quantity.name in summary.scaling[name, "rolling"].digest().values:
                yield Value("Windows", quantity, summary.scaling[name, "rolling"], self.plan.window / rate)
        for quantity in analysis.listed("breath") if summary.breaths.count else ():
            if analysis.can_measure(quantity):
                yield Value("Breaths", quantity, summary.breaths)
        for method in analysis.all_methods.get(name, ()):
            tally = summary.methods[name, method.name]
            for key in tally.digest().values:
                if key in method.values:
                    yield Value(method.title, analysis.quantities[key], tally, method.window / rate)

    def plots(self) -> dict[str, Plot]:
        summary = self.findings.summary
        name = self.selection.channel
        found = summary.channel(name)
        plots = {}
        if fit := mean_log_log(self._windows(), self.plan, self.track.stream.rate, found.mode != "walk"):
            plots["fit"] = fit
        if found.h:
            plots["h"] = Plot("h(q)", [Line("", found.q, found.h, dots=True)], "q", "h")
            plots["f"] = Plot("f(α)", [Line("", *singularity_spectrum(found.h), dots=True)], "α", "f")
        if loops := list(summary.loops):
            last = "last breath" if len(loops) == 1 else f"last {len(loops)} breaths"
            pressure = next(
                c for s in self.stretch.streams for c in s.channels if c.name == self.findings.analysis.pressure_channel
            )
            label = f"pressure ({pressure.value_unit or 'no unit'})"
            if lines := [Line("", each.pressure, each.volume, style=0) for each in loops if each.volume]:
                plots["pv"] = Plot(f"Pressure and volume, {last}", lines, label, "volume (L)")
            lines = [Line("", each.pressure, each.delayed_pressure, style=0) for each in loops]
            plots["ppp"] = Plot(f"Pressure and delayed pressure, {last}", lines, label, f"delayed {label}")
        if blows := [judged.trial for judged in self.findings.procedure.outcome(SPIROMETRY).trials][-_MOST_BLOWS:]:
            lines = [Line("", each.volume_l, each.flow_l_s, style=0) for each in blows]
            plots["blows"] = Plot("Flow and volume of the blows", lines, "volume (L)", "flow (L/s)")
        return plots

    def whole_estimates(self) -> dict[str, Estimate]:
        """H and Δα of all the samples at once, if they are few enough and have no gap."""
        from stream_core.uncertainty.intervals import confidence_intervals

        count = self.track.samples or 0
        plan = self.plan
        if self.mode is None or not 4 * plan.scales[-1] <= count <= _MOST_SIMULATED_SAMPLES:
            return {}
        parts = self._cleaned_runs(0, self.stretch.end + 1)
        if len(parts) != 1:
            return {}
        found = confidence_intervals(parts[0], plan.scales, plan.q, plan.order, self.mode == "noise")
        intervals = {"hurst": found.hurst, "width": found.width}
        return {key: Estimate(i.value, i.high - i.value) for key, i in intervals.items() if math.isfinite(i.high)}

    def _windows(self) -> Iterator[Floats]:
        ends = self.findings.summary.scaling[self.selection.channel, "rolling"].trend("hurst")
        rate = self.track.stream.rate
        for t, _ in ends[:: max(1, math.ceil(len(ends) / _FIT_WINDOWS))]:
            yield from self._cleaned_runs(t - (self.plan.window + 0.5) / rate, t - 0.5 / rate)[-1:]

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
    model = load_model(os.fsdecode(recipe.model)) if recipe.model else None
    findings = study(stretch, chosen, model, lambda seconds: reached(min(1.0, seconds / stretch.duration)))
    return Measured(selection, stretch, recipe, chosen, findings)


def _track_of(recording: Recording, name: str) -> Track:
    return next(track for track in recording.tracks if any(each.name == name for each in track.stream.channels))
