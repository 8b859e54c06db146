"""Rolling MF-DFA of one channel, as metric events."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any, Self, cast

import numpy as np
from msgspec.structs import replace

from stream_core.errors import InputError, choices
from stream_core.events import Metric, Mode, Values, present
from stream_core.fractal.batch import mfdfa
from stream_core.fractal.plan import Integrate
from stream_core.fractal.regimes import FEWEST_SCALES, POOR_SCATTER, TwoLines
from stream_core.fractal.rolling import RollingMFDFA, unfilled_window, updates
from stream_core.fractal.spectrum import Spectra, Spectrum, misses_much
from stream_core.heart.cleaning import CleanBeats, removal_flags
from stream_core.numeric.arrays import Floats
from stream_core.numeric.input_checks import merged
from stream_core.pictures import SpectrumPicture
from stream_core.processing.history import Tap
from stream_core.processing.processor import Context, Processor, Timed
from stream_core.processing.quantity import FEW_MISSING, OSCILLATION, WINDOW_FAULTS, Quantity
from stream_core.rolling.listening import Listener, ListeningProcessor
from stream_core.rolling.plan import plan_scaling
from stream_core.settings.analysis import Settings
from stream_core.signals import KINDS, Frame, longest_hold
from stream_core.uncertainty.gaussian_width import AT_ONCE, RollingGaussianWidth, gaussian_width

_quantity = partial(Quantity, source="window", spoilt_by=WINDOW_FAULTS)
_unlisted = partial(_quantity, listed=False)
HURST = _quantity("hurst", "Hurst H", meaning="Higher is smoother, or lower in pitch.", tile=True, least_span=0.2)
_QUANTITIES = (
    HURST,
    _quantity("width", "Width Δα", meaning="Higher means a less even signal.", tile=True, least_span=0.4),
    _unlisted("r2", "R² of H", meaning="How straight the log-log plot is."),
    _unlisted("gaussian_width", "Gaussian Δα", meaning="The Δα of Gaussian noise with the same spectrum."),
    _quantity("excess_width", "Excess Δα", meaning="Δα beyond that of Gaussian noise."),
    _quantity("dfa_exponent", "DFA exponent", meaning="h(2) of the summed signal, for noise and walk alike."),
)
_REGIMES = (
    _unlisted("short_hurst", "H below the bend", meaning="The slope of a sound's log-log plot at short scales."),
    _unlisted("long_hurst", "H above the bend", meaning="The slope of a sound's log-log plot at long scales."),
    _unlisted("bend_ms", "Bend", "ms", digits=1, meaning="About one period of the strongest sound."),
)
_REMOVED_BEATS = _unlisted("removed_beats", "Removed beats", digits=0)
# A window goes on across a loss of this share of it, or of two samples. The segments that hold it are left out.
_BRIDGED_SHARE = 1 / 256
_ALWAYS_BRIDGED = 2
_MOST_WAITING = 16


class ScalingProcessor(Processor):
    """Runs one channel's rolling MF-DFA. It decides once between noise and walk, at `decided_at`."""

    def __init__(self, tap: Tap, settings: Settings, listener: Listener | None = None) -> None:
        self.tap = tap
        self._listener = listener
        channel = tap.channel
        rate = tap.stream.rate
        self.streams = (tap.stream,)
        self.new_metrics: list[Metric] = []
        """Those of the latest frame, on the stream's own clock."""
        self.new_ends: list[int] = []
        """For each of them, the index of the sample after its window."""
        self.plan = plan = plan_scaling(channel, rate, settings)
        self._lines = TwoLines(plan.scales) if channel.kind == "sound" and len(plan.scales) >= FEWEST_SCALES else None
        self._fit_is_of_two_lines = settings.chosen_for(channel).get("edition") != 1
        further = _REGIMES if self._lines else (_REMOVED_BEATS,) if channel.kind == "rr" else ()
        self.quantities = {channel.name: (*_QUANTITIES, *further)}
        self.mode: Mode | None = None if plan.mode == "auto" else plan.mode
        self.decided_at = math.inf if self.mode is None else -math.inf
        self.events_per_second = rate / plan.hop + 1
        self._channel = channel
        self._rate = rate
        self._hold = longest_hold(channel.kind, rate)
        self.longest_bridge = 0 if channel.kind == "rr" else max(_ALWAYS_BRIDGED, int(_BRIDGED_SHARE * plan.window))
        """The most lost samples that a window goes on across."""
        self._limits = None
        if channel.limits is not None:
            low, high = sorted(channel.values(np.array(channel.limits)).tolist())
            self._limits = (low, high)
        self._rolling: RollingMFDFA | None = None
        self._gaussian = self._new_gaussian_width()
        self._run_start = 0
        self._end = 0
        self._due = 0
        self._waiting: list[Floats] = []
        self._bridge = range(0)
        self._skew = 0.0
        self._beats: CleanBeats | None = None
        self._newest: tuple[float, Spectra] | None = None

    @classmethod
    def build(cls, context: Context) -> list[Self]:
        """Make one for each channel, after checking that every setting has a target."""
        (listening,) = context.all(ListeningProcessor)
        targets = ["all", *KINDS, *(tap.channel.name for tap in context.taps), *listening.parted_names.values()]
        for target in context.settings.scaling:
            if target not in targets:
                hint = choices(target, targets)
                raise InputError(f"A setting is for {target!r}, which is no kind or channel. {hint}")
            if context.settings.scaling[target].has_filter and not context.settings.has_measures:
                raise InputError(
                    f"The filter for {target!r} would do nothing: it is for further measures, and the rolling MF-DFA "
                    "always takes raw samples. Add one, such as --measure multiresolution."
                )
        return [cls(tap, context.settings, listening.listeners.get(tap.channel.name)) for tap in context.taps]

    def process(self, frame: Frame, values: Sequence[Floats]) -> Iterable[Timed]:
        """Return the metrics of the windows that a frame completes."""
        samples = values[self.tap.column]
        lost = frame.index - self._end
        timed = []
        if lost and self._rolling and lost <= self.longest_bridge:
            self._waiting.append(np.full(lost, np.nan))
            self._bridge = range(self._end, int(frame.index))
        elif lost:
            timed = self._run_ends(frame.index, frame.skew)
        if self._rolling is None:
            self._begin_run(frame.index)
        self._end = frame.index + samples.size
        self._skew = frame.skew
        self._waiting.append(samples)
        # Most live frames complete no window, and only wait. A row keeps its whole frame in memory, so not for long.
        is_due = self._end >= self._due or len(self._waiting) >= _MOST_WAITING
        self.new_metrics, self.new_ends = self._push_waiting() if is_due else ([], [])
        if self.new_metrics:
            timed += self.timed(self.new_metrics, self.new_ends)
        return timed

    def timed(self, metrics: list[Metric], ends: list[int]) -> list[Timed]:
        """Put new metrics on the shared clock. Each is known with its last sample, or the next that was not lost."""
        if bridge := self._bridge:
            ends = [bridge.stop + 1 if end - 1 in bridge else end for end in ends]
        rate = self._rate
        skew = self._skew
        known = [(end - 1) / rate + skew for end in ends]
        return list(zip(known, map(self._skewed, metrics) if skew else metrics, strict=True))

    def flush(self, now: float) -> Iterable[Timed]:
        """At the end of the data, return the metric of a run that never filled a window."""
        return self._run_ends(self._end, self._skew) if now == math.inf else ()

    def describe(self) -> Mapping[str, Any]:
        """Give the channel's plan."""
        return {"scaling": {self._channel.name: self.plan}}

    def _run_ends(self, found: int, skew: float) -> list[Timed]:
        return [(found / self._rate + skew, self._skewed(metric)) for metric in self._end_run(found / self._rate)]

    def _skewed(self, metric: Metric) -> Metric:
        return replace(metric, t=metric.t + self._skew) if self._skew else metric

    def _begin_run(self, index: int) -> None:
        plan = self.plan
        self._rolling = RollingMFDFA(
            window=plan.window,
            hop=plan.hop,
            scales=plan.scales,
            q=plan.q,
            order=plan.order,
            integrate=self._integrate,
            limits=self._limits,
            longest_hold=self._hold,
            dfa_exponent=True,
        )
        self._gaussian = self._new_gaussian_width()
        self._run_start = index
        self._due = index + plan.window
        self._beats = CleanBeats(self._channel.unit, plan.window) if self._channel.kind == "rr" else None

    def _push_waiting(self) -> tuple[list[Metric], list[int]]:
        """Analyse the waiting samples. Return the metrics that they complete, and where the window of each ends."""
        if self._rolling is None or not self._waiting:
            return [], []
        parts = self._waiting
        self._waiting = []
        values = np.concatenate(parts) if parts[1:] else parts[0]
        if self._beats:
            values = self._beats.push(values)
        metrics = []
        ends: list[int] = []
        for spectra, samples in updates(self._rolling, values):
            ends += self._ends_of(spectra)
            metrics += self._metrics(spectra, self._gaussian.widths_for(spectra, samples))
            # Beats may be removed or held back, so their windows end at no known sample.
            self._due = 0 if self._beats else ends[-1] + self.plan.hop
        return metrics, ends

    def _new_gaussian_width(self) -> RollingGaussianWidth:
        return RollingGaussianWidth(self.plan.window, self.plan.scales, self.plan.q, self.plan.order)

    def _end_run(self, now: float) -> list[Metric]:
        """A run that never filled a window is analysed as it is, and flagged."""
        self._push_waiting()
        rolling = self._rolling
        self._rolling = None
        plan = self.plan
        if rolling is None or (samples := unfilled_window(rolling)) is None:
            return []
        if samples.size < 4 * plan.scales[-1]:
            return [self._absent(samples.size)]
        analyse = partial(mfdfa, samples, plan.scales, plan.q, plan.order, limits=self._limits, longest_hold=self._hold)
        result = analyse(self._integrate)
        summed = result if result.integrated else analyse(True)
        gaussian = math.nan
        if "flat" not in result.flags:
            gaussian = gaussian_width(samples, plan.scales, plan.q, plan.order, result.integrated, count=AT_ONCE)
        spectra = Spectra.of_one(result)
        spectra.flags = [merged(result.flags, ("too_short",))]
        spectra.dfa_exponents = [summed.hurst]
        return self._metrics(spectra, [gaussian], known=now)

    def take_pictures(self) -> Iterable[SpectrumPicture]:
        """Give the newest window's curves, unless the parted breathing is shown in their place."""
        is_parted = self._listener is not None and self._listener.parted_at is not None
        if self._newest is None or is_parted:
            return
        t, spectra = self._newest
        result = spectra[-1]
        self._newest = None
        q = result.q
        scales = result.scales
        shown = [0, self.plan.q.index(2), -1]
        fluctuation = result.fluctuation.T[shown]
        if self._lines and math.isfinite(result.log_fluctuation_2.sum()):
            fitted = np.exp([self._lines.fitted(each) for each in np.log(fluctuation)])
        else:
            fitted = np.exp(result.intercept[shown, None] + result.h[shown, None] * np.log(scales))
        yield SpectrumPicture(
            t=t,
            channel=self._channel.name,
            q=q.tolist(),
            h=result.h.tolist(),
            alpha=result.alpha.tolist(),
            f=result.f.tolist(),
            scales_s=(scales / self._rate).tolist(),
            fit_q=q[shown].tolist(),
            fluctuation=fluctuation.tolist(),
            fitted=fitted.tolist(),
        )

    @property
    def _integrate(self) -> Integrate:
        return "auto" if self.mode is None else self.mode == "noise"

    def _absent(self, length: int) -> Metric:
        """Make the metric, without values, of a run too short to analyse."""
        t = (self._run_start + (self._beats.seen if self._beats else length)) / self._rate
        names = (each.name for each in self.quantities[self._channel.name] if each is not _REMOVED_BEATS)
        metric = Metric(t, self._channel.name, dict.fromkeys(names), ("too_short",), self.mode)
        return self._with_oscillation(metric, self._run_start + length)

    def _with_oscillation(self, metric: Metric, end: int) -> Metric:
        """Flag a window that holds tones, and mark it as secondary once the parted breathing is shown instead."""
        if (listener := self._listener) is None:
            return metric
        if listener.heard(max(self._run_start, end - self.plan.window), end):
            metric = replace(metric, flags=(*metric.flags, OSCILLATION))
        return replace(metric, secondary=True) if listener.shows_parted_at(end) else metric

    def _ends_of(self, spectra: Spectra) -> list[int]:
        """Return the index of the stream's sample after each window."""
        if self._beats:
            return [self._run_start + self._beats.span_of(end)[0] for end in spectra.ends]
        return [self._run_start + end for end in spectra.ends]

    def _metrics(self, spectra: Spectra, gaussian_widths: list[float], known: float | None = None) -> list[Metric]:
        """Make the metric of each window. `known` is the time at which they became so, if not at their ends."""
        ends = self._ends_of(spectra)
        rate = self._rate
        # Until the mode is decided, windows come singly.
        if self.mode is None and not math.isnan(spectra.hursts[0]):
            self.mode = "noise" if spectra.integrated else "walk"
            self.decided_at = (ends[0] - 1) / rate if known is None else known
        self._newest = ends[-1] / rate, spectra
        columns = spectra.hursts, spectra.widths, spectra.hurst_r2s, spectra.dfa_exponents, gaussian_widths
        all_values: list[Values] = [
            {
                "hurst": hurst,
                "width": width,
                "r2": r2,
                "dfa_exponent": dfa_exponent,
                "gaussian_width": gaussian,
                "excess_width": width - gaussian,
            }
            for hurst, width, r2, dfa_exponent, gaussian in zip(*columns, strict=True)
        ]
        name = self._channel.name
        mode = self.mode
        q = self.plan.q
        metrics = [
            Metric(end / rate, name, values, flags, mode, q, h)
            for end, values, flags, h in zip(ends, all_values, spectra.flags, spectra.hs, strict=True)
        ]
        is_plain = not (self._lines or self._beats) and math.isfinite(sum(map(sum, columns)))
        if not is_plain or any("gap" in flags for flags in spectra.flags):
            metrics = [self._completed(metric, spectra[number]) for number, metric in enumerate(metrics)]
        if self._may_hold_oscillation(ends[0] - self.plan.window, ends[-1]):
            return list(map(self._with_oscillation, metrics, ends))
        return metrics

    def _completed(self, metric: Metric, result: Spectrum) -> Metric:
        """Add what only sounds, heartbeats and faulty windows need, and put None in the place of each NaN."""
        values = cast("dict[str, float]", metric.values)
        flags = metric.flags
        has_value = not math.isnan(values["hurst"])
        if "gap" in flags and has_value and not misses_much(result):
            flags += (FEW_MISSING,)
        if self._lines:
            short, long, bend, scatter = self._lines.fit(result.log_fluctuation_2)
            values["short_hurst"] = short
            values["long_hurst"] = long
            values["bend_ms"] = 1000 * bend / self._rate
            if self._fit_is_of_two_lines and not math.isnan(scatter):
                flags = _with_poor_fit(flags, scatter > POOR_SCATTER)
        if not math.isfinite(sum(values.values())):
            metric.values.update({name: present(value) for name, value in values.items()})
        if self._beats:
            _, removed = self._beats.span_of(result.end)
            values["removed_beats"] = removed
            flags += removal_flags(removed, removed + min(result.end, self.plan.window))
        # All of h or none, so that its readers need look at the first only.
        return replace(metric, flags=flags, h=metric.h if has_value else (None,) * len(metric.h))

    def _may_hold_oscillation(self, start: int, end: int) -> bool:
        """Say whether `_with_oscillation` could change any window between these samples."""
        listener = self._listener
        return listener is not None and (listener.heard(start, end) or listener.shows_parted_at(end))


@lru_cache(maxsize=256)
def _with_poor_fit(flags: tuple[str, ...], is_poor: bool) -> tuple[str, ...]:
    """A sound's narrow band always bends its plot, so its fit is poor only where two lines fail too."""
    others = tuple(flag for flag in flags if flag != "poor_fit")
    return (*others, "poor_fit") if is_poor else others
