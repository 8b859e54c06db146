"""Keeping speech, crying and coughs out of a sound's baseline and shift alarm."""

import math
from collections.abc import Collection, Mapping

from stream_core.alarms.observing import FeatureSample
from stream_core.alarms.watching import BaselineWatcher
from stream_core.events import Measure

# Less than this is a single cough or knock, which the shift alarm passes over by itself.
_LEAST_VOICE_SHARE = 0.1
_REASON = "speech, crying or coughs"


class VoiceGate:
    """Stands between the observations of the channels and their watches.

    A voice is known only once the tone detector's window has ended, some seconds after the observations that it spoils.
    To wait for that would delay every shift alarm. So observations pass at once, and are taken back if a voice is found
    in them: that is sooner than they can raise an alarm. From then on they are held until a window has no voice.
    `windows_s` gives the length of each channel's observations.
    """

    def __init__(self, watching: BaselineWatcher, windows_s: Mapping[str, float]) -> None:
        self._watching = watching
        self._windows_s = windows_s
        self._held: dict[str, list[FeatureSample]] = {}
        self._voice_until: dict[str, float] = {}

    def take(self, sample: FeatureSample) -> None:
        """Pass an observation on, hold it or drop it."""
        name = sample.channel
        if name in self._held:
            self._held[name].append(sample)
        elif sample.t - self._windows_s[name] >= self._voice_until.get(name, -math.inf):
            self._watching.watch(name, sample.t, sample.observation)

    def take_verdict(self, tones: Measure, voice_share: float, is_monitored: bool) -> None:
        """Take the tone detector's window, and the share of it that voices fill."""
        name = tones.channel
        if voice_share >= _LEAST_VOICE_SHARE:
            if name not in self._held:
                self._watching.shifts.watches[name].take_back(since=tones.t - tones.duration)
            self._held[name] = []
            self._voice_until[name] = tones.t
            lost_s = tones.duration
        elif name in self._held:
            for sample in self._held.pop(name):
                self.take(sample)
            lost_s = self._windows_s[name]
        else:
            return
        if is_monitored:
            self._watching.stalls[name].count_spoilt(lost_s, _REASON)

    def drop_held(self, channels: Collection[str]) -> None:
        for name in self._held.keys() & channels:
            self._held[name].clear()
