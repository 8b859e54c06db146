"""Plain limits on measures, and telling when one cannot be judged."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from copy import copy

from stream_core.alarms.registry import AlarmRegistry, physiological, technical
from stream_core.alarms.state import LimitState
from stream_core.errors import InputError, choices
from stream_core.events import Breath, Measure, Metric
from stream_core.processing.plan import PROBABILITY
from stream_core.processing.quantity import Quantity, in_words
from stream_core.settings.alarms import Limit
from stream_core.signals import Channel

_RATE = "rate_per_min"
_LEAST_CLEARING_S = 3.0
_LEAST_PATIENCE_S = 30.0
_JUDGED_AGAIN_S = 10.0
# A breath is known only a moment after it has begun, and later still just after a gap or a restart.
_DETECTION_S = 2.0
_RELEARNING_S = 8.0

Offered = Mapping[Channel, Mapping[str, Quantity]]


class LimitDetector:
    """One limit on one channel. It clears only when the value has been back for as long as it took to raise it."""

    def __init__(self, number: int, limit: Limit, channel: str, quantity: Quantity, window_s: float) -> None:
        self.state = LimitState(number, limit, channel)
        self.limit = limit
        self.of_breaths = quantity.source == "breath"
        self.is_resuming = False
        self._quantity = quantity
        # The events of a further method may trail the samples by any time.
        self._follows_samples = quantity.source != "method"
        self._patience_s = max(_LEAST_PATIENCE_S, 3 * window_s if quantity.source == "window" else 0)

    def take(self, event: Metric | Breath | Measure, t: float) -> None:
        """Judge the value in an event, or note why it cannot be judged."""
        state = self.state
        value = event.values[self.limit.measure]
        spoilt_by = self._quantity.spoiling(event.flags)
        if isinstance(event, Breath):
            self._follow_breath(event, t)
        elif isinstance(event, Measure):
            self._count_blind(0.0 if state.measured_at is None else t - state.measured_at, bool(spoilt_by))
            state.measured_at = t
        if not spoilt_by and (value is not None or isinstance(event, Measure)):
            self._judge(t, value)
        else:
            state.reason = in_words(spoilt_by) or "no value"
            state.valid_since = None

    def tick(self, t: float, seconds: float, in_apnoea: bool) -> None:
        """So many seconds of the channel have come. During an apnoea it needs no saying that breaths are missing."""
        if self.is_resuming:
            self.is_resuming = False
            self.interrupt(t)
        if self._follows_samples and not (in_apnoea and self.of_breaths):
            self._count_blind(seconds, True)
        limit = self.limit
        began_at = self.state.breath_began_at
        if limit.measure == _RATE and began_at is not None and t > began_at + _DETECTION_S:
            # The breath under way has no rate yet, but can be no faster than this.
            at_most = 60 / (t - began_at - _DETECTION_S)
            if at_most < (limit.below if limit.below is not None else limit.above or 0):
                self._judge(t, at_most)

    def saw_inspiration(self, t: float) -> None:
        """Note that a breath began at `t`, so that the wait for the next counts from there."""
        self.state.breath_began_at = max(t, self.state.breath_began_at or t)

    def interrupt(self, t: float) -> None:
        """Breaths may have been missed up to `t`. That excuses one delay, and none of a breath already overdue."""
        state = self.state
        if state.breath_began_at is not None and state.latest_side >= 0 and not state.was_interrupted:
            state.was_interrupted = True
            self.saw_inspiration(t + _RELEARNING_S)

    def _follow_breath(self, breath: Breath, t: float) -> None:
        if breath.values[_RATE] is not None:
            self.state.breath_began_at = breath.t + breath.duration
            self.state.was_interrupted = False
            return
        self.saw_inspiration(breath.t)
        if "incomplete" in breath.flags:
            self.interrupt(t)

    def _count_blind(self, seconds: float, may_complain: bool) -> None:
        state = self.state
        state.blind_s += seconds
        # With no spoilt value to blame, the wait may be for a very slow breath.
        patience_s = 2 * self._patience_s if self.of_breaths and not state.reason else self._patience_s
        if may_complain and state.blind_s >= patience_s:
            state.changed_at = None
            state.valid_since = None
            state.unjudged = state.unjudged or state.reason or ("no breaths" if self.of_breaths else "no value")

    def _judge(self, t: float, value: float | None) -> None:
        """Compare a value with the bounds. None, such as the pitch of no tone, is within any limit."""
        state = self.state
        limit = self.limit
        state.blind_s = 0.0
        state.reason = ""
        if state.valid_since is None:
            state.valid_since = t
        if t - state.valid_since >= _JUDGED_AGAIN_S:
            state.unjudged = None

        side = 0
        if value is not None and limit.below is not None and value < limit.below:
            side = -1
        elif value is not None and limit.above is not None and value > limit.above:
            side = 1
        if state.side and side != state.latest_side:
            state.changed_at = None
        state.latest_side = side
        if side == state.side:
            state.changed_at = None
            return
        if state.changed_at is None:
            state.changed_at = t
        lasted = t - state.changed_at
        if lasted >= (max(limit.for_s, _LEAST_CLEARING_S) if state.side else limit.for_s):
            state.side = side
            state.changed_at = None
            state.complaint = None
            if side:
                bound = f"below {limit.below:g}" if side < 0 else f"above {limit.above:g}"
                state.complaint = f"{limit.measure} {value:.3g}, {bound} for {lasted:.0f} s"


class LimitAlarms:
    """Each limit has one alarm for all its channels, and a technical one while it cannot be judged on any of them.

    Limits on the measures in `judged_elsewhere` are passed over.
    """

    def __init__(
        self,
        limits: Sequence[Limit],
        offered: Offered,
        windows_s: Mapping[str, float],
        registry: AlarmRegistry,
        judged_elsewhere: Collection[str] = (),
    ) -> None:
        self._registry = registry
        self._detectors: dict[str, list[LimitDetector]] = {}
        self._without_model: dict[str, str] = {}
        for number, limit in enumerate(limits, 1):
            if limit.measure in judged_elsewhere:
                continue
            if not (channels := _channels_for(limit, offered, judged_elsewhere)):
                self._without_model[f"unjudged:{number}"] = limit.measure
            for channel in channels:
                quantity = offered[channel][limit.measure]
                detector = LimitDetector(number, limit, channel.name, quantity, windows_s[channel.name])
                self._detectors.setdefault(channel.name, []).append(detector)

    def of(self, channel: str) -> Sequence[LimitDetector]:
        """Return the detectors of a channel."""
        return self._detectors.get(channel, ())

    def take(self, event: Metric | Breath | Measure, t: float) -> None:
        """Judge an event against the limits of its channel."""
        for detector in self.of(event.channel):
            if detector.limit.measure in event.values:
                before = detector.state.complaint
                detector.take(event, t)
                self._announce(detector.state, before, t)

    def tick(self, channel: str, t: float, seconds: float, in_apnoea: bool) -> None:
        """Tell a channel's limits that so many more seconds of it have come."""
        for detector in self.of(channel):
            before = detector.state.complaint
            detector.tick(t, seconds, in_apnoea)
            self._announce(detector.state, before, t)
        for key, measure in self._without_model.items():
            complaint = f"the limit on {measure} cannot be judged without --model"
            self._registry.begin(key, "", technical(key, "measures", t, complaint, "low"))

    def forget(self, channels: Sequence[str]) -> None:
        """Drop the evidence about these channels."""
        for detector in (each for channel in channels for each in self.of(channel)):
            detector.state = LimitState(detector.state.number, detector.limit, detector.state.channel)

    def _announce(self, state: LimitState, before: str | None, t: float) -> None:
        key = f"limit:{state.number}"
        channel = state.channel
        limit = state.limit
        if state.complaint != before:
            self._registry.end(key, channel, t)
            if state.complaint is not None:
                alarm = physiological(key, channel, t, state.complaint, limit.priority)
                self._registry.begin(key, channel, alarm, limit.latch)
        key = f"unjudged:{state.number}"
        if state.unjudged is None:
            self._registry.end(key, channel, t)
        else:
            complaint = f"the limit on {limit.measure} cannot be judged ({state.unjudged})"
            self._registry.begin(key, channel, technical(key, channel, t, complaint, "low"))

    def snapshot(self) -> tuple[LimitState, ...]:
        """Return the state of each limit on each channel."""
        return tuple(copy(detector.state) for detectors in self._detectors.values() for detector in detectors)

    def restore(self, states: Sequence[LimitState]) -> None:
        """Go on from the states of those limits that are still the same."""
        for state in states:
            for detector in self.of(state.channel):
                if (detector.state.number, detector.limit) == (state.number, state.limit):
                    detector.state = copy(state)
                    detector.is_resuming = True

    def causes(self) -> Iterator[tuple[str, str]]:
        """The key and cause of each alarm that these limits hold up."""
        yield from ((key, "") for key in self._without_model)
        for state in self.snapshot():
            if state.complaint is not None:
                yield f"limit:{state.number}", state.channel
            if state.unjudged is not None:
                yield f"unjudged:{state.number}", state.channel


def _channels_for(limit: Limit, offered: Offered, judged_elsewhere: Collection[str]) -> list[Channel]:
    """Return the channels that a limit applies to. Raises InputError if it cannot apply to any."""
    channels = [channel for channel, measures in offered.items() if limit.measure in measures]
    known = [measure for measures in offered.values() for measure in measures] + list(judged_elsewhere)
    # A recording that was made with a model must also open without it.
    if limit.measure.startswith(PROBABILITY) and not any(measure.startswith(PROBABILITY) for measure in known):
        return []
    if not channels:
        raise InputError(
            f"alarms.limit: these channels give no measure {limit.measure!r}. {choices(limit.measure, known)} "
            "The value of a further method needs that method among `measures`, a blow's value needs a calibrated flow, "
            "and one of impedance also a pressure from the same source."
        )
    if limit.below_percent is not None or limit.above_percent is not None:
        raise InputError(
            f"alarms.limit: {limit.measure} has no baseline to take a percentage of; only the values of impedance and "
            "of blows have. Give below or above."
        )
    chosen = [each for each in channels if limit.channel in (None, each.name, each.kind)]
    if not chosen:
        names = choices(limit.channel or "", [word for each in channels for word in (each.name, each.kind)])
        raise InputError(f"alarms.limit: {limit.measure} is not measured on {limit.channel!r}. {names}")
    return chosen
