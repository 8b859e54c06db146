"""Watching each channel and the breaths against their baselines, and saying when that cannot be done."""

from collections.abc import Callable, Collection, Mapping

import numpy as np

from stream_core.alarms.channel import ChannelFeatures
from stream_core.alarms.features import Observation, breath_features, observe_breath, only_worsening
from stream_core.alarms.registry import AlarmRegistry, technical
from stream_core.alarms.shift_alarms import ShiftAlarms
from stream_core.alarms.shifts import ALLOWANCES, BaselineStats, CusumTiming, ShiftDetector
from stream_core.alarms.stalls import StallDetector
from stream_core.errors import InputError
from stream_core.events import Baseline, Breath, Event, Metric, Mode, present
from stream_core.fractal.legendre import singularity_spectrum
from stream_core.pictures import Watch
from stream_core.processing.quantity import Quantity, in_words
from stream_core.rolling.processor import HURST
from stream_core.settings.analysis import Settings
from stream_core.signals import BREATHING_KINDS

BREATHS = "breaths"
_BREATHS_TO_CONVINCE = 6
_BREATHS_TO_CLEAR = 6


class BaselineWatcher:
    """`loops_of` names the channel whose breaths have loops, if any has."""

    def __init__(
        self,
        channels: Mapping[str, ChannelFeatures],
        loops_of: str | None,
        settings: Settings,
        registry: AlarmRegistry,
        announce: Callable[[Event], None],
    ) -> None:
        self._channels = channels
        self._settings = settings.alarms
        self._registry = registry
        self._announce = announce
        self._signal_keys = {name: f"signal:{name}" for name in channels}
        self._modes: dict[str, Mode | None] = {}
        self._recipes = {name: channel.recipe for name, channel in channels.items()}
        self._shown_as = {BREATHS: loops_of} if loops_of else {}
        if loops_of:
            self._recipes[BREATHS] = f"loops filtered at {settings.breaths.loop_cutoff_hz:g} Hz"
        watched = [] if self._settings.sensitivity == "off" else list(self._recipes)
        watches = {name: self._new_watch(name, settings.baselines.get(name)) for name in watched}
        self.shifts = ShiftAlarms(watches, self._shown_as, self._settings.latch, registry)
        self.stalls = {name: self._new_stall_detector(name) for name in watched}

    def tick(self, name: str, t: float, seconds: float) -> None:
        """So many more seconds of a channel have come."""
        # While a channel has a `signal` alarm, that already says that it is not watched.
        if name in self.stalls and self._channels[name].signal.fault is None:
            self.stalls[name].count_received(seconds, self.shifts.watches[name].norm is None)
            self._judge_stall(name, t)

    def judge_signal(self, metric: Metric) -> None:
        channel = self._channels[metric.channel]
        key = self._signal_keys[metric.channel]
        spoilt_by = HURST.spoiling(metric.flags) if metric.flags else ()
        self._modes[metric.channel] = metric.mode
        channel.judge(metric, spoilt_by)
        if channel.signal.fault is None:
            self._registry.end(key, "", metric.t)
        else:
            complaint = f"{channel.signal.fault}, so it cannot be watched"
            self._registry.begin(key, "", technical(key, metric.channel, metric.t, complaint, "low"))
        if (stall := self.stalls.get(metric.channel)) is not None:
            if spoilt_by:
                stall.state.reason = in_words(spoilt_by)
            elif metric.values["hurst"] is not None and channel.signal.fault is None:
                stall.count_usable(channel.hop_s)

    def watch(self, name: str, t: float, observation: Observation) -> None:
        if (watch := self.shifts.watches.get(name)) is None:
            return
        was_learning = watch.norm is None
        self.shifts.take(name, t, observation)
        if was_learning and (norm := watch.norm) is not None:
            described = zip(watch.features, norm.centre, norm.spread, strict=True)
            learnt = {feature.name: (present(centre), present(spread)) for feature, centre, spread in described}
            self._announce(Baseline(t, name, self._recipes[name], self._modes.get(name), learnt, norm.peak, norm.h))

    def watch_loops(self, breath: Breath, t: float, quantities: Mapping[str, Quantity], is_responding: bool) -> None:
        if (watch := self.shifts.watches.get(BREATHS)) is None or BREATHS in self._channels:
            return
        observation = observe_breath(breath, t, watch.features, quantities)
        stall = self.stalls[BREATHS]
        if not is_responding:
            self.watch(BREATHS, t, observation)
        elif watch.norm is not None:
            self.watch(BREATHS, t, only_worsening(observation, watch.norm.centre))
        stall.count_received(1, watch.norm is None)
        if watch.can_use(observation):
            stall.count_usable(1)
        else:
            stall.state.reason = in_words(quantities["ppp_physical_dimension"].spoiling(breath.flags))
        self._judge_stall(BREATHS, t)

    def learn_again(self, t: float) -> None:
        for name in self.shifts.watches:
            self.shifts.replace_watch(name, self._new_watch(name, None), t)

    def describe(self, resting: Collection[str]) -> dict[str, Watch]:
        """Say how each channel is watched, for the page. The `resting` ones are on standby."""

        def of(name: str, watch: ShiftDetector) -> Watch:
            fault = self._channels[name].signal.fault if name in self._channels else None
            if fault is None and self._shown_as.get(name, name) in resting:
                fault = "on standby"
            if fault is None and self.stalls[name].is_stalled:
                fault = f"often {self.stalls[name].state.reason or 'no value'}"
            h = watch.norm.h if watch.norm else ()
            alpha, f = singularity_spectrum(h)
            return Watch(watch.progress, fault, watch.complaint, [*h], [*alpha], [*f])

        return {name: of(name, watch) for name, watch in self.shifts.watches.items()}

    def _judge_stall(self, name: str, t: float) -> None:
        stall = self.stalls[name]
        key = f"unwatched:{name}"
        if not stall.is_stalled:
            self._registry.end(key, "", t)
            return
        what = "windows" if name in self._channels else "breath loops"
        outcome = "its baseline is not learnt" if self.shifts.watches[name].norm is None else "shifts may be missed"
        complaint = f"too many {what} are unusable ({stall.state.reason or 'no value'}), so {outcome}"
        self._registry.begin(key, "", technical(key, self._shown_as.get(name, name), t, complaint, "low"))

    def _new_watch(self, name: str, baseline: Baseline | None) -> ShiftDetector:
        if name in self._channels:
            channel = self._channels[name]
            features = channel.features
            pace = channel.pace
            kind = channel.channel.kind
        else:
            features = breath_features(baseline)
            kind = "flow"
            pace = CusumTiming(self._settings.baseline_breaths, _BREATHS_TO_CONVINCE, _BREATHS_TO_CLEAR)
        norm = None
        if baseline is not None:
            if baseline.recipe != self._recipes[name]:
                raise InputError(
                    f"The baseline of {name!r} was learnt with {baseline.recipe}, but now it is {self._recipes[name]}. "
                    "Use the same settings, or learn a new baseline."
                )
            centre, spread = np.array([baseline.features.get(each.name, (None, None)) for each in features], float).T
            norm = BaselineStats(centre, spread, baseline.peak, baseline.h)
        # Channels that one change shows on together share an alarm.
        group = "breathing" if kind in BREATHING_KINDS else kind
        return ShiftDetector(features, pace, ALLOWANCES[self._settings.sensitivity], norm, group)

    def _new_stall_detector(self, name: str) -> StallDetector:
        if (channel := self._channels.get(name)) is None:
            return StallDetector.for_breaths(self._settings.baseline_breaths)
        return StallDetector.for_windows(channel.window_s + channel.hop_s, channel.learning_s)
