"""Frames in, events out."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

import msgspec
from msgspec.structs import asdict

from stream_core.alarms.renumbering import with_limits_renumbered
from stream_core.engine.changing import STOPPED_S, ChangeSplitter, Part, change_in
from stream_core.engine.ordering import BaselineKeeper, Ordering
from stream_core.engine.processors import PROCESSORS
from stream_core.engine.state import EngineState
from stream_core.errors import InputError
from stream_core.events import Action, Alarm, ChangedSetting, Event, Gap, Measure, SettingsChange
from stream_core.pictures import Picture
from stream_core.processing.history import History, taps_of
from stream_core.processing.plan import Analysis, MethodPlans
from stream_core.processing.processor import Context, EndOfData, Timed, WholeTrial
from stream_core.settings.analysis import LearntSettings, Settings
from stream_core.signals import Frame, Stream, check_streams

if TYPE_CHECKING:
    from stream_core.methods.method import Method
    from stream_core.sounds.classifier import SoundModel


class Engine:
    """Rolling measures, breaths, alarms and gaps of a set of streams.

    Events depend on samples and settings alone. So does their order, if each `push` brings all the streams of a source
    up to the same time.

    Parameters
    ----------
    streams : the streams whose frames will come.
    settings : the analysis settings, or None for the defaults.
    model : a sound classifier from `drivers.load_model`, to apply to the sound channels.
    elsewhere : private. It names the methods that another process runs, whose events come back through `judge`.
    plug_ins : private. The user's own methods, by the names that the settings give them.

    Attributes
    ----------
    now : the time of the latest sample, in seconds.

    Examples
    --------
    >>> import numpy as np
    >>> from stream_core import Channel
    >>> stream = Stream("stethoscope", 8000, (Channel("chest", "sound"),))
    >>> noise = np.random.default_rng(1).normal(size=(34000, 1))
    >>> [(event.t, event.channel) for event in Engine([stream]).push([Frame(stream, 0, noise)])]
    [(4.096, 'chest'), (4.224, 'chest')]
    """

    def __init__(
        self,
        streams: Sequence[Stream],
        settings: Settings | None = None,
        model: "SoundModel | None" = None,
        *,
        elsewhere: MethodPlans | None = None,
        plug_ins: "Mapping[str, Method] | None" = None,
    ) -> None:
        check_streams(streams)
        self._histories = {stream.name: History(stream) for stream in streams}
        taps = taps_of(self._histories.values())
        self._context = Context(streams, taps, settings or Settings(), model, elsewhere, plug_ins=plug_ins or {})
        self._baselines = BaselineKeeper(LearntSettings(baselines=dict(self._context.settings.baselines)))
        self._build(self._context)
        self._now = 0.0
        self._first_settings = self._context.settings
        self._splitter = ChangeSplitter()
        self._whole_trials: list[WholeTrial] = []

    def _build(self, context: Context) -> None:
        processors = context.earlier
        for kind in PROCESSORS:
            processors += kind.build(context)
        self._processors = processors
        self._takers = {s.name: [each for each in processors if s in each.streams] for s in context.streams}
        self._ordering = Ordering([*processors, self._baselines])
        self._history_s = max(each.history_s for each in processors)

    @property
    def now(self) -> float:
        """The time of the latest sample, in seconds."""
        return self._now

    def describe(self) -> Analysis:
        """Say what is computed from which channel.

        Returns
        -------
        The plan of each channel's MF-DFA and further methods, the channels of the breaths, and all `quantities`.
        """
        fields: dict[str, Any] = {}
        for key, value in (item for each in self._processors for item in each.describe().items()):
            fields[key] = fields.get(key, {}) | value if isinstance(value, dict) else value
        quantities = {q.name: q for each in self._processors for some in each.quantities.values() for q in some}
        rate = sum(each.events_per_second for each in self._processors)
        return Analysis(**fields, quantities=quantities, events_per_second=rate)

    def snapshot(self) -> EngineState:
        """Take what a successor needs; see `restore`.

        Returns
        -------
        The standing alarms and the counts towards others, after the samples so far.
        """
        return EngineState(t=self._now, **{k: v for each in self._processors for k, v in each.snapshot().items()})

    def restore(self, state: EngineState) -> list[Alarm]:
        """Go on from another engine. Call it before the first `push`.

        Windows fill afresh, but alarms keep standing and counts go on. Give this engine the other one's baselines in
        its settings. Whatever does not fit its channels and settings is left out.

        Parameters
        ----------
        state : another engine's `snapshot`, or a recording's `state`.

        Returns
        -------
        The events that announced the standing alarms, for a listener who has not had them.
        """
        if any(history.end is not None for history in self._histories.values()):
            raise InputError("A state can only be restored before the first samples. Make a new Engine for it.")
        self._build(replace(self._context, state=asdict(state), earlier=[]))
        self._now = state.t
        return self.snapshot().alarm_events

    def _check(self, frame: Frame) -> None:
        name = frame.stream.name
        history = self._histories.get(name)
        if history is None or history.stream != frame.stream:
            raise InputError(f"The stream {name!r} is not one of those that the engine was made for.")
        if frame.samples.shape[1:] != (len(frame.stream.channels),):
            raise InputError(
                f"Samples of {name!r} need the shape (n, {len(frame.stream.channels)}), got {frame.samples.shape}."
            )
        if frame.index < (history.end or 0):
            raise InputError(f"A frame of {name!r} starts at {frame.index}, but {history.end or 0} or later was due.")

    def push(
        self,
        frames: Iterable[Frame],
        refused: Callable[[InputError], None] | None = None,
        passing: Iterable[Event] = (),
    ) -> list[Event]:
        """Analyse the next samples.

        Parameters
        ----------
        frames : in order within each stream.
        refused : is told of a frame of another stream, or one that repeats samples. Without it, InputError is raised.
        passing : events, such as a file's markers, to sort in among the engine's own. An action "change_settings"
            among them is carried out.

        Returns
        -------
        The events that these samples have revealed, in order.
        """
        return self._analyse_parts(self._splitter.split(frames, passing), refused)

    def _analyse_parts(self, parts: Iterable[Part], refused: Callable[[InputError], None] | None) -> list[Event]:
        events = []
        for part in parts:
            events += self._analyse(part.frames, refused, part.passing)
            if part.change is not None:
                events += self._change_settings(part.change)
        return events

    def _analyse(
        self, frames: Iterable[Frame], refused: Callable[[InputError], None] | None, passing: Iterable[Event]
    ) -> list[Event]:
        timed: list[Timed] = [(event.t, event) for event in passing]
        for _, event in timed:
            for processor in self._processors:
                processor.foresee(cast(Event, event))
        for frame in frames:
            try:
                self._check(frame)
            except InputError as error:
                if refused is None:
                    raise
                refused(error)
                continue
            if len(frame.samples):
                self._take(frame, timed)
        return self._in_order(timed, self._now)

    def action_to_change(self, t: float, changes: Sequence[ChangedSetting]) -> Action:
        """Private: make the action that changes settings from each stream's next sample on, for `push`.

        Parameters
        ----------
        t : a time just after `now`.
        changes : the settings to change.

        Returns
        -------
        The action. Its time is that of the stream which is furthest behind.
        """
        latest = {name: each.time_of(each.end - 1) for name, each in self._histories.items() if each.end}
        latest = {name: last for name, last in latest.items() if last > self._now - STOPPED_S}
        t -= self._now - min(latest.values(), default=self._now)
        # Halfway between two samples, so that no rounding moves one across.
        delays_s = tuple((name, last + 0.5 / self._histories[name].stream.rate - t) for name, last in latest.items())
        targets = {each.target for each in changes}
        channels = [tap.channel for tap in self._context.taps]
        names = [each.name for each in channels if targets & {"all", each.kind, each.name}]
        names += [plan.name for name, plan in self.describe().parted.items() if targets & {plan.name} or name in names]
        return Action(t, "change_settings", change=SettingsChange(tuple(changes), tuple(names), delays_s))

    def _change_settings(self, action: Action) -> list[Event]:
        """Go on with other settings, as a successor would. Return the action, and the alarms that it ends."""
        change = change_in(action)
        before = self._context.settings
        if change is None:
            return [action]
        learnt = LearntSettings(baselines=dict(self._baselines.learnt.baselines))
        learnt.take(action)
        state = self.snapshot()
        histories = {name: history.emptied() for name, history in self._histories.items()}
        try:
            if before.with_changes(change.settings) == before:
                return [action]
            settings = before.holding(learnt)
            alarms = with_limits_renumbered(state.alarms, before.alarms.limit, settings.alarms.limit)
            context = replace(self._context, taps=taps_of(histories.values()), settings=settings)
            self._build(replace(context, state=asdict(state) | {"alarms": alarms}, earlier=[]))
        except InputError:
            # A recording is being analysed with settings or channels that its change does not fit.
            return [action]
        self._context = context
        self._histories = histories
        self._baselines.learnt = learnt
        for trial in self._whole_trials:
            if trial.end > action.t:
                self._ordering.reactions_to(-math.inf, WholeTrial(max(trial.t, action.t), trial.end))
        kept = {each.raised.id for each in self.snapshot().alarms.standing}
        ended = (each.raised for each in state.alarms.standing if each.raised.id not in kept)
        return [action, *(_ended_by_change(alarm, action.t) for alarm in ended)]

    def take_results(self, measures: Sequence[Measure]) -> None:
        """Private: take what another process has found in the next frames, so as not to work it out again.

        Parameters
        ----------
        measures : of the same samples, with the settings that this engine began with. After a change they are unused.
        """
        if self._context.settings is self._first_settings:
            for processor in self._processors:
                processor.take_results(measures)

    def judge(self, measure: Measure) -> list[Event]:
        """Private: check a result from another process against the limits.

        Parameters
        ----------
        measure : Measure

        Returns
        -------
        list of events
            The alarms that follow from it.
        """
        return self._ordering.reactions_to(-math.inf, measure)

    def finish(self) -> list[Event]:
        """End the data.

        Returns
        -------
        The last events: the last breath, a trial under way, and channels that never filled a window.
        """
        events = self._analyse_parts(self._splitter.split((), (), is_last=True), lambda _: None)
        events += self._in_order([], math.inf)
        end = max(history.time_of(history.end or 0) for history in self._histories.values())
        return events + self._ordering.reactions_to(end, EndOfData(end))

    def take_as_trial(self, start: float, end: float) -> None:
        """Measure a stretch as one trial, as for a file that holds nothing else.

        Parameters
        ----------
        start, end : in seconds.
        """
        self._whole_trials.append(WholeTrial(start, end))
        self._ordering.reactions_to(-math.inf, WholeTrial(start, end))

    def take_pictures(self) -> list[Picture]:
        """Take the newest curves for a display.

        Returns
        -------
        Spectra, loops and the state of the baselines, each once.
        """
        return [picture for each in self._processors for picture in each.take_pictures()]

    def _take(self, frame: Frame, timed: list[Timed]) -> None:
        stream = frame.stream
        history = self._histories[frame.stream.name]
        if history.end is not None and (missing := frame.index - history.end):
            gap = Gap(history.end / stream.rate + history.skew, stream.name, missing / stream.rate, missing)
            timed.append((frame.index / stream.rate + frame.skew, gap))
        values = history.calibrated(history.append(frame))
        for processor in self._takers[stream.name]:
            timed += processor.process(frame, values)
        self._now = max(self._now, (frame.end - 1) / stream.rate + frame.skew)

    def _in_order(self, timed: list[Timed], now: float) -> list[Event]:
        for processor in self._processors:
            timed += processor.flush(now)
        for history in self._histories.values():
            history.trim(self._history_s)
        return self._ordering.events_of(timed)


def _ended_by_change(alarm: Alarm, t: float) -> Alarm:
    return msgspec.structs.replace(alarm, t=t, state="cleared", message=f"{alarm.message} (settings changed)")
