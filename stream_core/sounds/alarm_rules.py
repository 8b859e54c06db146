"""When wheezes or crackles are worth an alarm, decided from the `measure` events of one channel."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import msgspec

from stream_core.events import Measure
from stream_core.settings.alarms import AlarmSettings

_HARMLESS_FLAGS = frozenset(("hum", "no_flow", "voice", "cough"))
# A window is not judged if voices fill more of it than this.
_MOST_VOICE = 0.5
_WINDOW_S = 6.0
_ROUNDING_S = 0.01
# An alarm clears after this long without a finding, or after so many breaths if they take longer.
_CLEARING_S = 30.0
_CLEARING_BREATHS = 5
# A window delays clearing if it has this share of the evidence that would raise the alarm.
_DELAYS_CLEARING = 0.4
# The limits hold for breaths of up to this length. Slower ones bring fewer findings a second.
_USUAL_BREATH_S = 4.0
# A tone that leaves less of its window than this is a machine's: breathing would have interrupted it.
_LEAST_BREAK_S = 0.2
# Tones keep to a phase of breath if this share of their time lies in it.
_ONE_PHASE = 0.8
_SAME_PHASE_WEIGHT = 1.5
_PAUSE_WEIGHT = 0.5


class Thresholds(NamedTuple):
    """One level of sensitivity. Levels are in the measure's unit, and evidence in that unit times seconds.

    What exceeds `factor` times the baseline plus `margin` is evidence of a rise, which alarms at `rise_evidence`.
    What exceeds `level` is evidence whatever the baseline, and alarms at `level_evidence`.
    """

    factor: float
    margin: float
    rise_evidence: float
    level: float
    level_evidence: float


class Circumstances(NamedTuple):
    """What else is known of a window: the share of it that voices fill, and the length of a breath, if flow tells it.

    `unnoticed_voice_share` is the part of `voice_share` that only other microphones have recognised.
    """

    voice_share: float = 0.0
    unnoticed_voice_share: float = 0.0
    breath_s: float | None = None


class Evidence(msgspec.Struct):
    """A cumulative sum, with the seconds of sound that have built it and the findings in them."""

    total: float = 0.0
    seconds: float = 0.0
    found: float = 0.0

    def add(self, excess: float, seconds: float, found: float, enough: float) -> bool:
        """Add a window's excess over its limit, which may be negative. Return whether there is now enough."""
        self.total = min(max(self.total + excess, 0.0), enough)
        self.seconds = self.seconds + seconds if self.total else 0.0
        self.found = self.found + found if self.total else 0.0
        return self.total >= enough


class SoundRuleState(msgspec.Struct, omit_defaults=True):
    """All that a rule remembers. Give it to a new rule, and its baseline and a standing alarm outlive a restart.

    The baseline is `learnt` over `learnt_s`. `phase` is the phase of breath that the latest tones kept to, and
    `hummed` says whether the latest window had hum.
    """

    complaint: str | None = None
    judged_until: float | None = None
    quiet_s: float = 0.0
    learnt: float = 0.0
    learnt_s: float = 0.0
    rise: Evidence = msgspec.field(default_factory=Evidence)
    level: Evidence = msgspec.field(default_factory=Evidence)
    phase: str | None = None
    hummed: bool = False


class SoundRule(ABC):
    """Adds up evidence from window to window: over the subject's own baseline, and over a fixed level.

    Either raises the alarm. Time that could not be judged counts neither for it nor against it.
    """

    code: ClassVar[str]
    method: ClassVar[str]
    value: ClassVar[str]
    thresholds: ClassVar[dict[str, Thresholds]]
    most_of_one_window: ClassVar[float]
    """The share of the needed evidence that 6 s can give, so that a single odd sound raises nothing."""

    def __init__(self, state: SoundRuleState | None = None, settings: AlarmSettings | None = None) -> None:
        settings = settings or AlarmSettings()
        self.state = state or SoundRuleState()
        self._thresholds = self.thresholds[settings.sensitivity]
        self._baseline_s = settings.baseline_s

    @property
    def baseline(self) -> float | None:
        """The subject's usual value, once it is learnt."""
        state = self.state
        return state.learnt / state.learnt_s if state.learnt_s >= self._baseline_s - _ROUNDING_S else None

    def take(self, measure: Measure, circumstances: Circumstances | None = None) -> str | None:
        """Return the alarm's message while it stands, and otherwise None. Other methods' events change nothing."""
        circumstances = circumstances or Circumstances(voice_share=measure.values.get("voice_share") or 0.0)
        if measure.method == self.method and self._can_judge(measure) and circumstances.voice_share <= _MOST_VOICE:
            self._judge(measure, circumstances, self._new_seconds(measure))
        return self.state.complaint

    def forget_evidence(self) -> None:
        """Keep nothing but the baseline."""
        self.state = SoundRuleState(learnt=self.state.learnt, learnt_s=self.state.learnt_s)

    def _drop_sums(self) -> None:
        self.state.rise = Evidence()
        self.state.level = Evidence()

    def _can_judge(self, measure: Measure) -> bool:
        is_new = measure.t != self.state.judged_until
        return is_new and measure.values.get(self.value) is not None and _HARMLESS_FLAGS.issuperset(measure.flags)

    def _new_seconds(self, measure: Measure) -> float:
        """How much of the window no earlier one has covered. Evidence from before a long break is dropped."""
        state = self.state
        since_judged = measure.duration if state.judged_until is None else measure.t - state.judged_until
        state.judged_until = measure.t
        if since_judged - measure.duration > _CLEARING_S:
            self._drop_sums()
        return since_judged if 0 < since_judged < measure.duration else measure.duration

    def _judge(self, measure: Measure, circumstances: Circumstances, seconds: float) -> None:
        state = self.state
        limits = self._thresholds
        heard_s = seconds * (1 - circumstances.voice_share)
        found = seconds * (measure.values[self.value] or 0.0)
        weighed = seconds * self._weighed(measure, circumstances)
        breath_s = circumstances.breath_s or _USUAL_BREATH_S
        pace = min(1.0, _USUAL_BREATH_S / breath_s)
        most = self.most_of_one_window * seconds / _WINDOW_S

        excess = weighed - limits.level * pace * heard_s
        is_abnormal = excess > 0
        if state.level.add(min(excess, most * limits.level_evidence), seconds, found, limits.level_evidence):
            self._complain(measure, state.level, baseline=None)

        if (baseline := self.baseline) is not None:
            excess = weighed - (limits.factor * baseline + limits.margin * pace) * heard_s
            is_abnormal |= excess > _DELAYS_CLEARING * limits.rise_evidence * seconds / _WINDOW_S
            if state.rise.add(min(excess, most * limits.rise_evidence), seconds, found, limits.rise_evidence):
                self._complain(measure, state.rise, baseline)
        elif state.complaint is None:
            state.learnt += weighed
            state.learnt_s += heard_s

        state.quiet_s = 0.0 if is_abnormal or state.complaint is None else state.quiet_s + heard_s
        if state.quiet_s >= max(_CLEARING_S, _CLEARING_BREATHS * breath_s) - _ROUNDING_S:
            state.complaint = None
            self._drop_sums()

    def _complain(self, latest: Measure, evidence: Evidence, baseline: float | None) -> None:
        if self.state.complaint is None:
            self.state.complaint = self._describe(latest, evidence.found / evidence.seconds, evidence.seconds, baseline)

    def _weighed(self, measure: Measure, circumstances: Circumstances) -> float:
        """The window's value as evidence. What a voice may have caused without being recognised here is left out."""
        return (measure.values[self.value] or 0.0) * (1 - circumstances.unnoticed_voice_share / _MOST_VOICE)

    @abstractmethod
    def _describe(self, latest: Measure, mean: float, span_s: float, baseline: float | None) -> str: ...


class WheezeRule(SoundRule):
    """Tones that come back, even if only in some breaths. Its evidence is in seconds of tone."""

    code = "wheeze"
    method = "tones"
    value = "tone_share"
    most_of_one_window = 0.8
    thresholds: ClassVar = {
        "low": Thresholds(factor=1.5, margin=0.03, rise_evidence=0.8, level=0.15, level_evidence=1.8),
        "medium": Thresholds(factor=1.1, margin=0.005, rise_evidence=0.3, level=0.05, level_evidence=1.8),
        "high": Thresholds(factor=1.0, margin=0.003, rise_evidence=0.15, level=0.04, level_evidence=1.2),
    }

    def _judge(self, measure: Measure, circumstances: Circumstances, seconds: float) -> None:
        hums = "hum" in measure.flags
        is_unbroken = hums and (measure.values.get("tone_s") or 0) > measure.duration - _LEAST_BREAK_S
        # A steady tone at a multiple of the mains is taken out as hum, once it fills a window.
        has_become_hum = hums and not self.state.hummed and not measure.values[self.value]
        self.state.hummed = hums
        if is_unbroken or has_become_hum:
            # The window in which the machine started has counted as a wheeze.
            self._drop_sums()
        else:
            super()._judge(measure, circumstances, seconds)

    def _weighed(self, measure: Measure, circumstances: Circumstances) -> float:
        """A wheeze needs moving air, and keeps to its phase of breath. Tones from the room do neither."""
        share = max(0.0, (measure.values[self.value] or 0.0) - circumstances.unnoticed_voice_share)
        inward = measure.values.get("tone_inspiratory_share")
        outward = measure.values.get("tone_expiratory_share")
        if circumstances.breath_s is None or inward is None or outward is None:
            return share
        phase = "inspiratory" if inward >= _ONE_PHASE else "expiratory" if outward >= _ONE_PHASE else None
        is_same_phase = phase is not None and phase == self.state.phase
        self.state.phase = phase
        moving = inward + outward
        return share * (_SAME_PHASE_WEIGHT if is_same_phase else moving + _PAUSE_WEIGHT * (1 - moving))

    def _describe(self, latest: Measure, mean: float, span_s: float, baseline: float | None) -> str:
        phase = f", {self.state.phase}," if self.state.phase else ""
        usual = "" if baseline is None else f", against {baseline:.0%} in the baseline"
        return (
            f"wheeze near {latest.values['tone_pitch_hz']:.0f} Hz{phase} in {mean:.0%} of the last {span_s:.0f} s"
            f"{usual}. Narrowed airways sound like this, and so may a faint voice"
        )


class CrackleRule(SoundRule):
    """Crackles that go on for several breaths, which handling the stethoscope seldom does. It counts crackles."""

    code = "crackles"
    method = "crackles"
    value = "crackles_per_s"
    most_of_one_window = 0.45
    thresholds: ClassVar = {
        "low": Thresholds(factor=2.0, margin=1.5, rise_evidence=12, level=4.5, level_evidence=12),
        "medium": Thresholds(factor=1.5, margin=1.0, rise_evidence=8, level=2.5, level_evidence=12),
        "high": Thresholds(factor=1.2, margin=0.5, rise_evidence=6, level=2.0, level_evidence=9),
    }

    def _describe(self, latest: Measure, mean: float, span_s: float, baseline: float | None) -> str:
        usual = "" if baseline is None else f", against {baseline:.1f} in the baseline"
        return (
            f"crackles, {mean:.1f} a second for {span_s:.0f} s{usual}. "
            "Fluid or stiff lung tissue sounds like this, and so does a sensor that rubs on skin or clothes"
        )


SOUND_RULES: tuple[type[SoundRule], ...] = (WheezeRule, CrackleRule)
