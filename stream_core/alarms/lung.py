"""The alarms for a change of the lung itself: shifts of impedance, and limits on impedance and on blows."""

from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy

from stream_core.alarms.impedance_baseline import (
    ImpedanceLearner,
    are_comparable,
    centres_of,
    watched_values,
)
from stream_core.alarms.impedance_shifts import ImpedanceShifts
from stream_core.alarms.lung_limits import (
    BASELINE_BLOWS,
    BLOW_MEASURES,
    IMPEDANCE_MEASURES,
    LungLimit,
    acceptable_values,
    baseline_of_blows,
)
from stream_core.alarms.lung_state import (
    BLOW_BASELINE,
    IMPEDANCE_BASELINE,
    ImpedanceBaselineState,
    KeptBlow,
    Known,
    LungAlarmState,
    LungLimitState,
)
from stream_core.alarms.registry import AlarmRegistry, technical
from stream_core.alarms.standby import StandbyProcessor
from stream_core.errors import InputError, choices
from stream_core.events import Action, Baseline, Blow, Event, Impedance, Standby, Trial
from stream_core.lung_tests.oscillometry.guided import SETTLING_S
from stream_core.lung_tests.oscillometry.processors import ImpedanceProcessor
from stream_core.lung_tests.oscillometry.segments import LOWEST_WITH_BREATHING_HZ
from stream_core.lung_tests.oscillometry.tracker import ImpedanceReading
from stream_core.lung_tests.spirometry.processor import BlowProcessor
from stream_core.pictures import Watch
from stream_core.processing.processor import Context
from stream_core.processing.quantity import in_words
from stream_core.signals import Channel

_FAULTS = ("polarity_or_timing", "breathing_on_slow_tone")
_LEAST_USED = 0.4
_LEAST_COHERENCE = 0.3
_UNWATCHED_S = 30
_UNWATCHED = "unwatched:impedance:tones"
_MOST_BLOWS = 32
_KEY_ROUNDING_S = 0.001


class LungAlarms:
    """Judges impedance while the subject breathes through an oscillation, and each blow as it comes.

    Its alarms are verdicts on the lung, so they stand on while the subject is off the mouthpiece. Only a full standby
    rests them.

    Attributes:
        measures: The names that a limit may have in this run, each with the channels that it is measured on.
    """

    reacts_to = (ImpedanceReading, Trial, Blow, Action, Standby)

    def __init__(self, context: Context, registry: AlarmRegistry, announce: Callable[[Event], None]) -> None:
        self._settings = context.settings.alarms
        self._trial_s = context.settings.impedance.trial_s
        self._standby = context.all(StandbyProcessor)[0]
        self._registry = registry
        self._announce = announce
        blown = [each.describe()["blow_channel"] for each in context.all(BlowProcessor)]
        self._blow_channel = next(iter(blown), "")
        self._oscillated = [each.tracker.channels for each in context.all(ImpedanceProcessor)]
        of_impedance = tuple(each for pair in self._oscillated for each in pair)
        of_blows = tuple(tap.channel for tap in context.taps if tap.channel.name in blown)
        channels = dict.fromkeys(IMPEDANCE_MEASURES, of_impedance) | dict.fromkeys(BLOW_MEASURES, of_blows)
        self.measures = {name: some for name, some in channels.items() if some}
        self._state = self._first_state(context)
        self._learner = ImpedanceLearner(self._state.learning, self._settings.baseline_s)
        self._shifts = ImpedanceShifts(self._state.shift, self._settings, registry)
        self._limits = [LungLimit(state, registry) for state in self._state.limits]

    def react(self, known: float, finding: object) -> None:
        """Take a finding of one of the types in `reacts_to`."""
        if isinstance(finding, Action):
            self._obey(finding)
        elif self._standby.is_full:
            if isinstance(finding, Standby):
                self._forget_changes(finding.t)
        elif isinstance(finding, ImpedanceReading):
            self._take_impedance(finding)
        elif isinstance(finding, Trial):
            self._publish(self._learner.conclude(known))
        elif isinstance(finding, Blow):
            self._take_blow(finding, known)

    def snapshot(self) -> LungAlarmState | None:
        """Return what a successor needs, which is nothing on a rig without such tests."""
        return deepcopy(self._state) if self.measures else None

    def describe(self) -> dict[str, Watch]:
        """Say how impedance is watched, for the page. It is not listed until a subject has breathed through tones."""
        if not self._state.has_breathed or self._settings.sensitivity == "off":
            return {}
        fault = "often unusable" if _UNWATCHED in self._registry.standing else None
        fault = "on standby" if self._standby.is_full else fault
        return {IMPEDANCE_BASELINE: Watch(self._learner.progress, fault, complaint=None, h=[], alpha=[], f=[])}

    def causes(self) -> Iterator[tuple[str, str]]:
        """Yield the key and cause of each alarm that these rules hold up."""
        if self._oscillated and self._settings.sensitivity != "off":
            yield from self._shifts.causes()
            yield _UNWATCHED, ""
        for limit in self._limits:
            yield from limit.causes()

    def _first_state(self, context: Context) -> LungAlarmState:
        """Go on from an earlier engine's state, or else start from the baselines in the settings."""
        state: LungAlarmState | None = deepcopy(context.state["alarms"].lung) if context.state else None
        if state is None:
            baselines = context.settings.baselines
            given = baselines.get(IMPEDANCE_BASELINE)
            state = LungAlarmState(given_blow_baseline=baselines.get(BLOW_BASELINE))
            if centres_of(given).get("resistance", 0) > 0 and "reactance" in centres_of(given):
                state.learning = ImpedanceBaselineState(given, is_open=False)
        if state.channel not in [flow.name for _, flow in self._oscillated]:
            state.channel = None
        earlier = {(each.number, each.limit): each for each in state.limits}
        state.limits = []
        for number, limit in enumerate(self._settings.limit, 1):
            if limit.measure in self.measures:
                _check_channel(limit.measure, limit.channel, self.measures[limit.measure])
                state.limits.append(earlier.get((number, limit), LungLimitState(number, limit)))
        return state

    def _take_impedance(self, reading: ImpedanceReading) -> None:
        state = self._state
        state.channel = state.channel or reading.channel
        if reading.channel != state.channel:
            return
        # Tones that slow are meant for a lung that does not breathe.
        is_of_lung = reading.is_breathing or reading.impedance.frequencies_hz[0] < LOWEST_WITH_BREATHING_HZ
        state.has_breathed |= is_of_lung
        # The mouthpiece is empty, or the glottis is closed. A test load never breathes, and its limits do count.
        if not is_of_lung and (state.has_breathed or self._standby.rests(reading.channel)):
            return
        values = watched_values(reading.impedance)
        fault = _fault_of(reading.impedance, values)
        if is_of_lung:
            self._watch(reading, values, fault)
        usual = centres_of(self._learner.state.baseline)
        is_learning = is_of_lung and not usual and not fault
        for limit in self._limits:
            is_absolute = limit.limit.below is not None or limit.limit.above is not None
            if not limit.is_of_blows and (is_absolute or not is_learning):
                limit.take_second(reading.channel, reading.t, {} if fault else values, usual, fault)

    def _watch(self, reading: ImpedanceReading, values: Known, fault: str) -> None:
        """Learn from one second of a breathing subject's impedance, and judge it against the baseline."""
        t = reading.t
        self._publish(self._learner.notice_time(t))
        usual = centres_of(self._learner.state.baseline)
        if usual and not fault and not are_comparable(values, usual):
            fault = 'the baseline is of other tones: press "Learn again"'
        self._judge_usability(reading, fault)
        if fault:
            return
        if usual and self._settings.sensitivity != "off":
            self._shifts.take(reading.channel, t, values, usual, self._state.is_after_bronchodilator)
        if not usual or self._shifts.is_usual(values, usual):
            self._publish(self._learner.learn(t, values))

    def _judge_usability(self, reading: ImpedanceReading, fault: str) -> None:
        state = self._state
        state.unusable_s = min(state.unusable_s + 1, _UNWATCHED_S) if fault else max(state.unusable_s - 3, 0)
        if not state.unusable_s:
            self._registry.end(_UNWATCHED, "", reading.t)
        elif state.unusable_s == _UNWATCHED_S and self._settings.sensitivity != "off":
            complaint = f"its impedance is unusable ({fault}), so shifts may be missed"
            self._registry.begin(_UNWATCHED, "", technical(_UNWATCHED, reading.channel, reading.t, complaint, "low"))

    def _take_blow(self, blow: Blow, t: float) -> None:
        if not any(limit.is_of_blows for limit in self._limits):
            return
        blows = self._state.blows
        blows.append(KeptBlow(blow.t, blow.stage, acceptable_values(blow)))
        # The first are the baseline, and the last are being judged.
        if len(blows) > _MOST_BLOWS:
            del blows[_MOST_BLOWS // 2]
        self._judge_blows(t, baseline_before=baseline_of_blows([each for each in blows[:-1] if not each.is_rejected]))

    def _judge_blows(self, t: float, baseline_before: Known) -> None:
        state = self._state
        blows = [blow for blow in state.blows if not blow.is_rejected]
        for limit in self._limits:
            if limit.is_of_blows and not self._standby.is_full:
                limit.judge_blows(self._blow_channel, t, blows, centres_of(state.given_blow_baseline))
        usual = baseline_of_blows(blows)
        if usual != baseline_before and state.given_blow_baseline is None:
            recipe = f"the best of the first {BASELINE_BLOWS} blows"
            features: dict[str, tuple[float | None, float | None]] = {name: (usual[name], None) for name in usual}
            self._announce(Baseline(t, BLOW_BASELINE, recipe, mode=None, features=features, peak=0.0, h=()))

    def _obey(self, action: Action) -> None:
        state = self._state
        if action.action == "learn_baseline":
            self._forget_changes(action.t)
            state.learning = ImpedanceBaselineState()
            self._learner = ImpedanceLearner(state.learning, self._settings.baseline_s)
            state.blows = []
            state.given_blow_baseline = None
            state.is_after_bronchodilator = False
        elif action.action == "bronchodilator":
            state.is_after_bronchodilator = True
            self._publish(self._learner.close(action.t))
        elif action.action == "undo_bronchodilator":
            state.is_after_bronchodilator = False
        elif action.action in ("accept_trial", "reject_trial"):
            self._take_verdict(action)

    def _take_verdict(self, action: Action) -> None:
        """A rejected trial leaves the baseline, and an alarm that rests on it ends."""
        try:
            start = float(action.target) - (action.offset_s or 0.0)
        except ValueError:
            return
        blows = self._state.blows
        if blow := next((each for each in blows if abs(each.t - start) < _KEY_ROUNDING_S), None):
            before = baseline_of_blows([each for each in blows if not each.is_rejected])
            blow.is_rejected = action.action == "reject_trial"
            self._judge_blows(action.t, before)
            return
        if action.action == "reject_trial":
            # The oscillation plays a little longer than it is measured.
            end = start + self._trial_s + SETTLING_S
            self._publish(self._learner.forget(start, end, action.t))
            if start <= self._shifts.state.raised_at <= end:
                self._shifts.forget(action.t)

    def _forget_changes(self, t: float) -> None:
        self._shifts.forget(t)
        self._state.unusable_s = 0
        self._registry.end(_UNWATCHED, "", t)
        for limit in self._limits:
            limit.forget(t)

    def _publish(self, baseline: Baseline | None) -> None:
        if baseline is not None and (self._settings.sensitivity != "off" or self._limits):
            self._announce(baseline)


def _fault_of(impedance: Impedance, values: Known) -> str:
    """Say in words why no alarm may rest on an impedance. It is empty if one may."""
    if faults := [flag for flag in impedance.flags if flag in _FAULTS]:
        return in_words(faults)
    if impedance.used < _LEAST_USED:
        return "too many artefacts"
    tones = impedance.frequencies_hz
    nearest = min(range(len(tones)), key=lambda i: abs(tones[i] - values["frequency_hz"]))
    return "low coherence" if impedance.coherence[nearest] < _LEAST_COHERENCE or values["resistance"] <= 0 else ""


def _check_channel(measure: str, chosen: str | None, channels: Sequence[Channel]) -> None:
    words = [word for channel in channels for word in (channel.name, channel.kind)]
    if chosen is not None and chosen not in words:
        raise InputError(f"alarms.limit: {measure} is not measured on {chosen!r}. {choices(chosen, words)}")
