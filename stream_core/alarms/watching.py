"""Watching each channel and the breaths against their baselines, and saying when that cannot be done."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping

import numpy as np

from stream_core.alarms.channel import ChannelFeatures
from stream_core.alarms.features import Observation, breath_features, observe_breath, observe_window, only_worsening
from stream_core.alarms.registry import AlarmRegistry, technical
from stream_core.alarms.shift_alarms import ShiftAlarms
from stream_core.alarms.shifts import ALLOWANCES, BaselineStats, CusumTiming, ShiftDetector
from stream_core.alarms.stalls import StallDetector
from stream_core.errors import InputError
from stream_core.events import Baseline, Breath, Event, Metric, Mode, present
from stream_core.fractal.legendre import singularity_spectrum
from stream_core.pictures import Watch
from stream_core.processing.quantity import NO_BREATHING, NOT_OF_THE_SUBJECT, Quantity, in_words
from stream_core.rolling.processor import HURST
from stream_core.settings.analysis import Settings
from stream_core.signals import BREATHING_KINDS

BREATHS = "breaths"
_BREATHS_TO_CONVINCE = 6
_BREATHS_TO_CLEAR = 6


class BaselineWatcher:
    """Has a watch for each of the `channels`, and one for the breaths of the channel `loops_of`, if there is one.

    A channel among `parted` has a second watch, on the breathing under its oscillation. That one learns all the time,
    and takes over the alarms once `show_parted` is called.
    """

    def __init__(
        self,
        channels: Mapping[str, ChannelFeatures],
        parted: Mapping[str, ChannelFeatures],
        loops_of: str | None,
        settings: Settings,
        registry: AlarmRegistry,
        announce: Callable[[Event], None],
    ) -> None:
        self._channels = channels
        self._parted = parted
        self._features = {**channels, **{each.channel.name: each for each in parted.values()}}
        self._watch_names: dict[str, str] = {}
        self._parted_windows: Counter[str] = Counter()
        self._given = set(settings.baselines)
        self._settings = settings.alarms
        self._registry = registry
        self._announce = announce
        self._signal_keys = {name: f"signal:{name}" for name in channels}
        self._modes: dict[str, Mode | None] = {}
        self._recipes = {name: channel.recipe for name, channel in self._features.items()}
        self._shown_as = {each.channel.name: name for name, each in parted.items()}
        if loops_of:
            self._shown_as[BREATHS] = loops_of
            self._recipes[BREATHS] = f"loops filtered at {settings.breaths.loop_cutoff_hz:g} Hz"
        watched = [] if self._settings.sensitivity == "off" else list(self._recipes)
        watches = {name: self._new_watch(name, settings.baselines.get(name)) for name in watched}
        self.shifts = ShiftAlarms(watches, self._shown_as, self._settings.latch, registry)
        of_parted = {each.channel.name for each in parted.values()}
        self.stalls = {name: self._new_stall_detector(name) for name in watched if name not in of_parted}

    def show_parted(self, channel: str) -> None:
        """From now on, let the breathing that is parted from a channel stand for it."""
        self._watch_names[channel] = self._parted[channel].channel.name

    def is_learning(self, name: str) -> bool:
        """Say whether a channel is watched and has no baseline yet."""
        return name in self.stalls and self._watch_of(name).norm is None

    def tick(self, name: str, t: float, seconds: float) -> None:
        """So many more seconds of a channel have come."""
        # While a channel has a `signal` alarm, that already says that it is not watched.
        if name in self.stalls and self._channels[name].signal.fault is None:
            self.stalls[name].count_received(seconds, self.is_learning(name))
            self._judge_stall(name, t)

    def judge_signal(self, metric: Metric) -> None:
        """Raise or end a channel's `signal` alarm, by a metric that stands for that channel."""
        name = metric.parted_from or metric.channel
        channel = self._channels[name]
        key = self._signal_keys[name]
        # A burst of tones and an absence of breathing are no faults of the sensor. Tones too low to part are.
        harmless = (NO_BREATHING,) if metric.parted_from else NOT_OF_THE_SUBJECT
        spoilt_by = [flag for flag in HURST.spoiling(metric.flags) if flag not in harmless] if metric.flags else ()
        if not metric.parted_from:
            self._modes[name] = metric.mode
        channel.judge(metric, spoilt_by)
        if channel.signal.fault is None:
            self._registry.end(key, "", metric.t)
        else:
            complaint = f"{channel.signal.fault}, so it cannot be watched"
            self._registry.begin(key, "", technical(key, name, metric.t, complaint, "low"))
        if (stall := self.stalls.get(name)) is not None:
            if spoilt_by:
                stall.state.reason = in_words(spoilt_by)
            elif metric.values["hurst"] is not None and channel.signal.fault is None:
                stall.count_usable(self._features[metric.channel].hop_s)

    def watch_parted(self, channel: str, metric: Metric) -> None:
        """Take a metric of the breathing that is parted from a channel. Every few are observed."""
        self._parted_windows[channel] += 1
        if channel not in self.stalls or self._parted_windows[channel] % self._parted[channel].every:
            return
        self.watch(
            metric.channel, metric.t, observe_window(metric, peak=0.0, bands=[]), is_silent=bool(metric.secondary)
        )
        # By now a change that both watches had found has joined the one alarm.
        if not metric.secondary and not self.shifts.watches[channel].cusums[0].is_idle:
            self.shifts.forget_changes_of(channel, metric.t)

    def watch(self, name: str, t: float, observation: Observation, is_silent: bool = False) -> None:
        """Give a watch its next observation, and publish its baseline once it has one. If silent, it raises nothing."""
        if (watch := self.shifts.watches.get(name)) is None:
            return
        was_learning = watch.norm is None
        if is_silent:
            watch.take(observation)
        else:
            self.shifts.take(name, t, observation)
        if was_learning and (norm := watch.norm) is not None:
            described = zip(watch.features, norm.centre, norm.spread, strict=True)
            learnt = {feature.name: (present(centre), present(spread)) for feature, centre, spread in described}
            self._announce(Baseline(t, name, self._recipes[name], self._modes.get(name), learnt, norm.peak, norm.h))

    def watch_loops(self, breath: Breath, t: float, quantities: Mapping[str, Quantity], is_responding: bool) -> None:
        """Take a breath's mechanics and loops. While a bronchodilator takes effect, only a worsening counts."""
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

    def learn_with_subject(self, t: float) -> None:
        """The first breath has come late. What was learnt of sounds and breathing until now may be of an empty room."""
        for name, watch in self.shifts.watches.items():
            if watch.group in ("sound", "breathing") and name not in self._given and watch.complaint is None:
                self.shifts.replace_watch(name, self._new_watch(name, None), t)

    def learn_again(self, t: float) -> None:
        """Discard every baseline."""
        for name in self.shifts.watches:
            self.shifts.replace_watch(name, self._new_watch(name, None), t)

    def describe(self, resting: Collection[str], still: Collection[str]) -> dict[str, Watch]:
        """Say how each channel is watched. The `resting` ones are on standby, and the `still` lack breathing."""

        def of(name: str, watch: ShiftDetector) -> Watch:
            fault = self._channels[name].signal.fault if name in self._channels else None
            if fault is None and self._shown_as.get(name, name) in resting:
                fault = "on standby"
            if fault is None and self._shown_as.get(name, name) in still:
                fault = "no breathing"
            if fault is None and self.stalls[name].is_stalled:
                fault = f"often {self.stalls[name].state.reason or 'no value'}"
            h = watch.norm.h if watch.norm else ()
            alpha, f = singularity_spectrum(h)
            return Watch(watch.progress, fault, watch.complaint, [*h], [*alpha], [*f])

        return {name: of(name, self._watch_of(name)) for name in self.stalls}

    def _watch_of(self, name: str) -> ShiftDetector:
        return self.shifts.watches[self._watch_names.get(name, name)]

    def _judge_stall(self, name: str, t: float) -> None:
        stall = self.stalls[name]
        key = f"unwatched:{name}"
        if not stall.is_stalled:
            self._registry.end(key, "", t)
            return
        what = "windows" if name in self._channels else "breath loops"
        outcome = "its baseline is not learnt" if self.is_learning(name) else "shifts may be missed"
        if self._settings.lung_sounds and name in self._channels and self._channels[name].is_sound:
            outcome += ". Wheezes and crackles may go unheard"
        complaint = f"too many {what} are unusable ({stall.state.reason or 'no value'}), so {outcome}"
        self._registry.begin(key, "", technical(key, self._shown_as.get(name, name), t, complaint, "low"))

    def _new_watch(self, name: str, baseline: Baseline | None) -> ShiftDetector:
        if name in self._features:
            channel = self._features[name]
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
