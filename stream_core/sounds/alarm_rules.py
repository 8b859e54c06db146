"""When wheezes or crackles are worth an alarm, decided from the `measure` events of one channel."""

from abc import ABC, abstractmethod
from typing import ClassVar

import msgspec

from stream_core.events import Measure

_HARMLESS_FLAGS = frozenset(("hum", "no_flow"))
_CLEARING_S = 30.0
_ROUNDING_S = 0.01
# A tone that leaves less of its window than this is a machine's: breathing would have interrupted it.
_LEAST_BREAK_S = 0.2


class SoundRuleState(msgspec.Struct):
    """All that a rule remembers. Give it to a new rule, and a standing alarm outlives a restart.

    `evidence` holds the start and the value of each window in the latest unbroken row of abnormal ones.
    """

    complaint: str | None = None
    evidence: list[tuple[float, float]] = []
    judged_until: float | None = None
    quiet_s: float = 0.0


class SoundRule(ABC):
    """Raises when every window of the last `span_s` reaches `least`, and their mean reaches `level`.

    It clears after 30 s of windows under `least`. Time that could not be judged counts for neither.
    """

    code: ClassVar[str]
    method: ClassVar[str]
    value: ClassVar[str]
    least: ClassVar[float]
    level: ClassVar[float]
    span_s: ClassVar[float]

    def __init__(self, state: SoundRuleState | None = None) -> None:
        self.state = state or SoundRuleState()

    def take(self, measure: Measure) -> str | None:
        """Return the alarm's message while it stands, and otherwise None. Other methods' events change nothing."""
        state = self.state
        if measure.method != self.method or (value := self._usable_value(measure)) is None:
            return state.complaint
        start = measure.t - measure.duration
        before = state.judged_until
        if before is None or not start - _ROUNDING_S <= before < measure.t:
            # Windows lie apart if the user has set a longer hop. Only more than that breaks the row.
            if before is None or not 0 < start - before < self.span_s:
                state.evidence = []
            before = start
        state.judged_until = measure.t
        if value < self.least:
            state.evidence = []
            state.quiet_s = state.quiet_s + measure.t - before
            if state.quiet_s >= _CLEARING_S - _ROUNDING_S:
                state.complaint = None
            return state.complaint
        state.evidence = [*state.evidence, (start, value)]
        state.quiet_s = 0.0
        since = measure.t - self.span_s + _ROUNDING_S
        while len(state.evidence) > 1 and state.evidence[1][0] <= since:
            del state.evidence[0]
        mean = sum(each for _, each in state.evidence) / len(state.evidence)
        if state.complaint is None and state.evidence[0][0] <= since and mean >= self.level:
            state.complaint = self._describe(measure, mean, measure.t - state.evidence[0][0])
        return state.complaint

    def _usable_value(self, measure: Measure) -> float | None:
        return measure.values.get(self.value) if _HARMLESS_FLAGS.issuperset(measure.flags) else None

    @abstractmethod
    def _describe(self, latest: Measure, mean: float, span_s: float) -> str: ...


class WheezeRule(SoundRule):
    """Tones that come back breath after breath."""

    code = "wheeze"
    method = "tones"
    value = "tone_share"
    least = 0.05
    level = 0.12
    span_s = 12.0

    def _usable_value(self, measure: Measure) -> float | None:
        is_unbroken = (measure.values.get("tone_s") or 0) > measure.duration - _LEAST_BREAK_S
        return None if is_unbroken and "hum" in measure.flags else super()._usable_value(measure)

    def _describe(self, latest: Measure, mean: float, span_s: float) -> str:
        return (
            f"wheeze near {latest.values['tone_pitch_hz']:.0f} Hz in {mean:.0%} of the last {span_s:.0f} s. "
            "Narrowed airways sound like this, and so do crying and speech"
        )


class CrackleRule(SoundRule):
    """Crackles that go on for several breaths, which handling the stethoscope seldom does."""

    code = "crackles"
    method = "crackles"
    value = "crackles_per_s"
    least = 1.0
    level = 2.0
    span_s = 18.0

    def _describe(self, latest: Measure, mean: float, span_s: float) -> str:
        return (
            f"crackles, {mean:.1f} a second for {span_s:.0f} s. "
            "Fluid or stiff lung tissue sounds like this, and so does a sensor that rubs on skin or clothes"
        )


SOUND_RULES: tuple[type[SoundRule], ...] = (WheezeRule, CrackleRule)
