"""The wheeze and crackle alarms. Each is one alarm, however many channels hear it."""

import math
from collections.abc import Collection, Iterator, Mapping
from copy import deepcopy
from typing import NamedTuple

from stream_core.alarms.registry import AlarmRegistry, physiological
from stream_core.alarms.voice_gate import VoiceGate
from stream_core.events import Breath, Measure
from stream_core.settings.alarms import AlarmSettings
from stream_core.sounds.alarm_rules import SOUND_RULES, Circumstances, SoundRuleState

# Windows of two microphones hold the same moment if they end within this time of each other. A window also waits no
# longer than this for the other microphones.
_TOGETHER_S = 3.0
# The length of a breath is known until the next one is overdue by this factor.
_OVERDUE_BREATHS = 3.0


class _Waiting(NamedTuple):
    measure: Measure
    is_monitored: bool


class SoundAlarms:
    """Judges the tones and crackles of the sound `channels`.

    A voice is in the room, so what some of the `microphones` recognise as one counts as one on all of them. These are
    the channels whose tones the engine finds itself: other results come at times that a replay would not repeat.
    `gate` is told of each of their windows.
    """

    def __init__(
        self,
        channels: Collection[str],
        microphones: Collection[str],
        settings: AlarmSettings,
        registry: AlarmRegistry,
        gate: VoiceGate,
    ) -> None:
        judged = () if settings.sensitivity == "off" else channels
        self._rules = {(rule.method, name): rule(settings=settings) for name in judged for rule in SOUND_RULES}
        self._microphones = microphones
        self._latch = settings.latch
        self._registry = registry
        self._gate = gate
        self._taken_until: dict[tuple[str, str], float] = {}
        self._latest_tones: dict[str, Measure] = {}
        self._waiting: list[_Waiting] = []
        self._breath: Breath | None = None

    def take(self, measure: Measure, is_monitored: bool) -> None:
        """Take any method's event. A window that is not monitored still tells of voices."""
        key = measure.method, measure.channel
        # While another process runs further methods, the engine's own results come back to it over the bus.
        if key not in self._rules or measure.t <= self._taken_until.get(key, -math.inf):
            return
        self._taken_until[key] = measure.t
        if measure.method == "tones":
            self._latest_tones[measure.channel] = measure
        if measure.channel not in self._microphones:
            self._judge(measure, is_monitored)
            return
        self._waiting.append(_Waiting(measure, is_monitored))
        while self._waiting and len(self._heard_with(self._waiting[0].measure)) == len(self._microphones):
            self._judge(*self._waiting.pop(0))

    def take_breath(self, breath: Breath) -> None:
        self._breath = breath

    def stop_waiting(self, t: float) -> None:
        """Judge the windows for which some other microphone has given nothing by this time."""
        while self._waiting and self._waiting[0].measure.t + _TOGETHER_S <= t:
            self._judge(*self._waiting.pop(0))

    def forget_evidence(self, channels: Collection[str]) -> None:
        """These channels go on standby. They keep their baselines."""
        self._waiting = [each for each in self._waiting if each.measure.channel not in channels]
        self._gate.drop_held(channels)
        for (_, channel), rule in self._rules.items():
            if channel in channels:
                rule.forget_evidence()

    def learn_again(self) -> None:
        """Discard the baselines. A standing alarm goes on until its sound has ended, or is below the fixed level."""
        for rule in self._rules.values():
            rule.state = SoundRuleState(complaint=rule.state.complaint, level=rule.state.level)

    def snapshot(self) -> dict[str, SoundRuleState]:
        return {f"{rule.code}:{channel}": deepcopy(rule.state) for (_, channel), rule in self._rules.items()}

    def restore(self, states: Mapping[str, SoundRuleState]) -> None:
        """A rule that has no state there starts afresh."""
        for (_, channel), rule in self._rules.items():
            rule.state = deepcopy(states.get(f"{rule.code}:{channel}", SoundRuleState()))

    def causes(self) -> Iterator[tuple[str, str]]:
        """The key and cause of each alarm that these rules hold up."""
        return ((rule.code, channel) for (_, channel), rule in self._rules.items() if rule.state.complaint)

    def _judge(self, measure: Measure, is_monitored: bool) -> None:
        circumstances = self._circumstances(measure)
        if measure.method == "tones" and measure.channel in self._microphones:
            self._gate.take_verdict(measure, circumstances.voice_share, is_monitored)
        if not is_monitored:
            return
        rule = self._rules[measure.method, measure.channel]
        if (complaint := rule.take(measure, circumstances)) is None:
            self._registry.end(rule.code, measure.channel, measure.t)
        else:
            alarm = physiological(rule.code, measure.channel, measure.t, complaint, "medium")
            self._registry.begin(rule.code, measure.channel, alarm, self._latch)

    def _heard_with(self, measure: Measure) -> list[Measure]:
        """The latest tones of each microphone, unless they are older than this window."""
        latest = (self._latest_tones.get(name) for name in self._microphones)
        return [tones for tones in latest if tones is not None and tones.t >= measure.t - _TOGETHER_S]

    def _circumstances(self, measure: Measure) -> Circumstances:
        tones = measure if measure.method == "tones" else self._latest_tones.get(measure.channel)
        is_current = tones is not None and abs(tones.t - measure.t) < measure.duration
        own = _voice_share(tones) if tones and is_current else 0.0
        shared = 0.0
        if measure.channel in self._microphones and (shares := sorted(map(_voice_share, self._heard_with(measure)))):
            # Of three or more microphones two must agree, so that one mistake does not deafen them all.
            shared = shares[-2] if len(shares) > 2 else shares[-1]
        breath = self._breath
        is_breathing = breath is not None and measure.t < breath.t + _OVERDUE_BREATHS * breath.duration
        return Circumstances(
            voice_share=max(own, shared),
            unnoticed_voice_share=max(0.0, shared - own),
            breath_s=breath.duration if breath and is_breathing else None,
        )


def _voice_share(tones: Measure) -> float:
    return tones.values.get("voice_share") or 0.0
