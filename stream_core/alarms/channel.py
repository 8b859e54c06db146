"""How often one channel's windows are observed, and the state of its signal."""

import math
from collections.abc import Sequence

from stream_core.alarms.features import LOWEST_SOUND_RATE_HZ, channel_features
from stream_core.alarms.shifts import CusumTiming
from stream_core.alarms.state import SignalState
from stream_core.events import Metric
from stream_core.processing.quantity import in_words
from stream_core.rolling.processor import ScalingProcessor
from stream_core.settings.alarms import AlarmSettings

_OBSERVATIONS_PER_WINDOW = 8
# The rest count windows: to clear an alarm, to learn, to convince, and for a loud burst to pass as an artefact.
_CLEAR = 1.0
_LEAST_BASELINE = 10
# A cough shows in up to two windows' worth of observations.
# Coughs run together more easily in the long windows of slow signals, where nothing is lost by waiting.
_SOUND_CONVINCE = 2.1
_SOUND_BURST = 3.0
_SLOW_CONVINCE = 5.2
_SLOW_BURST = 8.0
_FAULT_WINDOWS = 2.0


class ChannelFeatures:
    """What is watched of one channel's rolling MF-DFA, and at what pace. One window in `every` is observed."""

    def __init__(self, scaling: ScalingProcessor, settings: AlarmSettings) -> None:
        self.channel = channel = scaling.tap.channel
        rate = scaling.tap.stream.rate
        plan = scaling.plan
        self.is_sound = channel.kind == "sound" and rate >= LOWEST_SOUND_RATE_HZ
        self.features = channel_features(self.is_sound, rate)
        self.signal = SignalState()
        self.window_s = plan.window / rate
        self.hop_s = plan.hop / rate
        self.recipe = (
            f"{rate:g} Hz, window {plan.window}, scales {plan.scales}, q to {plan.q[-1]:g}, order {plan.order}"
        )
        self._rate = rate
        self._plan = plan
        self.every = max(1, round(plan.window / plan.hop / _OBSERVATIONS_PER_WINDOW))
        per_second = rate / (self.every * plan.hop)
        per_window = max(1.0, plan.window / rate * per_second)
        learn = max(settings.baseline_s * per_second, 0 if self.is_sound else _LEAST_BASELINE * per_window, 8)
        self.pace = CusumTiming(
            learn=round(learn),
            convince=(_SOUND_CONVINCE if self.is_sound else _SLOW_CONVINCE) * per_window,
            clear=math.ceil(_CLEAR * per_window),
            burst=round((_SOUND_BURST if self.is_sound else _SLOW_BURST) * per_window),
        )
        self.learning_s = learn / per_second

    def judge(self, metric: Metric, spoilt_by: Sequence[str]) -> None:
        """Find a fault in a signal that gives no value, or is flagged for longer than one brief event would explain."""
        signal = self.signal
        found = [flag for flag in spoilt_by if flag != "too_short"] if spoilt_by else ()
        # A run too short to analyse does not show that a fault has ended.
        if not found and metric.values["hurst"] is None:
            return
        if bool(found) == (signal.fault is not None):
            signal.changed_at = None
            return
        if signal.changed_at is None:
            signal.changed_at = metric.t
        lasted = (metric.t - signal.changed_at) * self._rate / self._plan.window
        if found and (lasted >= _FAULT_WINDOWS or metric.values["hurst"] is None):
            signal.fault = in_words(found)
            signal.changed_at = None
        elif not found and lasted >= _FAULT_WINDOWS / 2:
            signal.fault = None
            signal.changed_at = None
