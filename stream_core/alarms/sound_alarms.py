"""The wheeze and crackle alarms. Each is one alarm, however many channels hear it."""

from collections.abc import Iterable, Iterator, Mapping
from copy import deepcopy

from stream_core.alarms.registry import AlarmRegistry, physiological
from stream_core.events import Measure
from stream_core.sounds.alarm_rules import SOUND_RULES, SoundRuleState


class SoundAlarms:
    def __init__(self, channels: Iterable[str], latch: bool, registry: AlarmRegistry) -> None:
        self._rules = {(rule.method, channel): rule() for channel in channels for rule in SOUND_RULES}
        self._latch = latch
        self._registry = registry

    def take(self, measure: Measure) -> None:
        if (rule := self._rules.get((measure.method, measure.channel))) is None:
            return
        if (complaint := rule.take(measure)) is None:
            self._registry.end(rule.code, measure.channel, measure.t)
        else:
            alarm = physiological(rule.code, measure.channel, measure.t, complaint, "medium")
            self._registry.begin(rule.code, measure.channel, alarm, self._latch)

    def snapshot(self) -> dict[str, SoundRuleState]:
        return {f"{rule.code}:{channel}": deepcopy(rule.state) for (_, channel), rule in self._rules.items()}

    def restore(self, states: Mapping[str, SoundRuleState]) -> None:
        """A rule that has no state there starts afresh."""
        for (_, channel), rule in self._rules.items():
            rule.state = deepcopy(states.get(f"{rule.code}:{channel}", SoundRuleState()))

    def causes(self) -> Iterator[tuple[str, str]]:
        """The key and cause of each alarm that these rules hold up."""
        return ((rule.code, channel) for (_, channel), rule in self._rules.items() if rule.state.complaint)
