"""All alarms that follow from the signals."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from typing import Any, Self, get_args

import msgspec
from msgspec.structs import replace

from stream_core.alarms.absence import AbsenceProcessor
from stream_core.alarms.channel import ChannelFeatures
from stream_core.alarms.limits import LimitAlarms
from stream_core.alarms.lung import LungAlarms
from stream_core.alarms.observing import FeatureSample, observers_of
from stream_core.alarms.registry import AlarmRegistry, physiological, technical
from stream_core.alarms.sound_alarms import SoundAlarms
from stream_core.alarms.standby import StandbyProcessor
from stream_core.alarms.state import AlarmState
from stream_core.alarms.voice_gate import VoiceGate
from stream_core.alarms.watching import BaselineWatcher
from stream_core.breathing.apnoea import Absence, Apnoea
from stream_core.breathing.manoeuvres import Manoeuvre
from stream_core.breathing.processor import BreathProcessor
from stream_core.events import Action, Breath, Event, Gap, Measure, Metric, Standby
from stream_core.lung_tests.oscillometry.tracker import ImpedanceReading
from stream_core.methods.detectors import SoundDetectors
from stream_core.numeric.arrays import Floats
from stream_core.pictures import WatchPicture
from stream_core.processing.processor import Context, EndOfData, Processor, Timed
from stream_core.rolling.parted import PartedProcessor
from stream_core.rolling.processor import ScalingProcessor
from stream_core.signals import BREATHING_KINDS, Frame

_GAP_CLEARS_S = 5.0
_CAUGHT_UP_S = 30.0
# After a blow, the lungs take this long to come back to rest.
_SETTLING_S = 4.0


class Tick(msgspec.Struct, frozen=True):
    """Another `seconds` of a stream's samples have come. It lets alarms notice results that fail to come."""

    t: float
    stream: str
    seconds: float


class AlarmProcessor(Processor):
    """Passes each finding to the alarm rules that judge it, and publishes what they raise, clear and learn."""

    reacts_to = (*get_args(Event), FeatureSample, Absence, Apnoea, Manoeuvre, Tick, ImpedanceReading, EndOfData)

    def __init__(self, context: Context) -> None:
        self.streams = context.streams
        settings = context.settings
        self._settings = settings.alarms
        self._channels_of = {stream.name: [channel.name for channel in stream.channels] for stream in self.streams}
        self._received = dict.fromkeys(self._channels_of, 0)
        scalings = {each.tap.channel.name: each for each in context.all(ScalingProcessor)}
        self._channels = channels = {name: ChannelFeatures(each, settings.alarms) for name, each in scalings.items()}
        self._observers = {
            stream: observers_of([scalings[name] for name in names], channels)
            for stream, names in self._channels_of.items()
        }
        breaths = next(iter(context.all(BreathProcessor)), None)
        self._lead = lead = breaths.lead.channel.name if breaths else ""
        loops_of = lead if breaths and breaths.pressure else None
        self._standby = context.all(StandbyProcessor)[0]
        self._absence = context.all(AbsenceProcessor)[0]
        self._apnoea: Apnoea | None = None
        self._said: list[Event] = []
        self._registry = AlarmRegistry(self._said.append)
        self._gaps: dict[str, float] = {}
        self._skipped_at = 0.0
        self._manoeuvre_until = -math.inf
        parted = context.all(PartedProcessor)[0].channels
        self._parted = {name: ChannelFeatures(each.scaling, settings.alarms) for name, each in parted.items()}
        self._watching = BaselineWatcher(channels, self._parted, loops_of, settings, self._registry, self._said.append)
        for name in (name for name, each in parted.items() if each.listener.shows_parted_at(0)):
            self._watching.show_parted(name)
        offered = {
            channel.channel: {q.name: q for each in context.earlier for q in each.quantities.get(name, ())}
            for name, channel in channels.items()
        }
        self._breath_quantities = offered[breaths.lead.channel] if breaths else {}
        windows_s = {name: channel.window_s + channel.hop_s for name, channel in channels.items()}
        self._lung = LungAlarms(context, self._registry, self._said.append)
        self._limits = LimitAlarms(self._settings.limit, offered, windows_s, self._registry, self._lung.measures)
        heard = [name for name, each in channels.items() if each.is_sound and settings.alarms.lung_sounds]
        microphones = [name for each in context.all(SoundDetectors) for name in each.finds_tones_in]
        self._voice_gate = VoiceGate(self._watching, {name: each.window_s for name, each in channels.items()})
        self._sounds = SoundAlarms(heard, microphones, self._settings, self._registry, self._voice_gate)
        self._handlers: dict[type, Callable[[float, Any], None]] = {
            Metric: self._take_metric,
            FeatureSample: self._take_observation,
            Tick: self._tick,
            Measure: self._take_measure,
            Breath: self._take_breath,
            Absence: self._take_absence,
            Apnoea: self._take_apnoea,
            Manoeuvre: self._follow_manoeuvre,
            Gap: self._judge_gap,
            Action: self._obey,
            Standby: self._change_standby,
            EndOfData: lambda *_: self._sounds.stop_waiting(math.inf),
        }
        if context.state:
            self._restore(context.state["alarms"], same_lead=context.state["breath_channel"] == lead)

    @classmethod
    def build(cls, context: Context) -> list[Self]:
        """Make the one processor that serves all channels."""
        return [cls(context)]

    def process(self, frame: Frame, values: Sequence[Floats]) -> Iterable[Timed]:
        """Return a frame's observations and ticks."""
        stream = frame.stream
        found = []
        for observer in self._observers[stream.name]:
            found += observer.observe(frame, values)
        # One tick for each second's worth of samples, however they are cut into frames or broken by gaps.
        step = max(1, round(stream.rate))
        received = self._received[stream.name]
        self._received[stream.name] += len(frame.samples)
        for index in range(frame.index + step - 1 - received % step, frame.end, step):
            t = index / stream.rate + frame.skew
            found.append((t, Tick(t, stream.name, step / stream.rate)))
        return found

    def react(self, known: float, finding: Any) -> Sequence[Event]:
        """Judge a finding, and return the alarms and baselines that follow."""
        for stream, t in list(self._gaps.items()) if self._gaps else ():
            if known >= t:
                self._registry.end(f"gap:{stream}", "", t)
                del self._gaps[stream]
        if handler := self._handlers.get(type(finding)):
            handler(known, finding)
        if type(finding) in LungAlarms.reacts_to:
            self._lung.react(known, finding)
        if not self._said:
            return ()
        said = self._said.copy()
        self._said.clear()
        return said

    def _is_monitored_since(self, channel: str, start: float) -> bool:
        """Whether a window from `start` holds no standby and no blow. If not, it is neither learnt from nor judged."""
        return start >= self._manoeuvre_until and self._standby.has_watched_since(channel, start)

    def _is_responding(self, t: float) -> bool:
        """Whether a bronchodilator is taking effect. Once it has, the new state of the lung is learnt."""
        if self._standby.end_response(t):
            self._watching.learn_again(t)
            self._sounds.learn_again()
        return self._standby.is_responding

    def _take_metric(self, known: float, metric: Metric) -> None:
        name = metric.parted_from or metric.channel
        start = metric.t - (self._parted if metric.parted_from else self._channels)[name].window_s
        if metric.parted_from:
            if not metric.secondary:
                self._watching.show_parted(name)
            if self._is_monitored_since(name, start) and not self._is_responding(metric.t):
                self._watching.watch_parted(name, metric)
        if metric.secondary:
            return
        # The signal's own faults matter during standby too.
        if start >= self._manoeuvre_until:
            self._watching.judge_signal(metric)
        if self._settings.limit and self._is_monitored_since(name, start):
            self._limits.take(replace(metric, channel=name), metric.t)

    def _take_observation(self, known: float, sample: FeatureSample) -> None:
        start = sample.t - self._channels[sample.channel].window_s
        if not self._is_monitored_since(sample.channel, start) or self._is_responding(sample.t):
            return
        if not (self._absence.was_absent_since(start) and self._waits_for_breathing(sample.channel)):
            self._voice_gate.take(sample)

    def _waits_for_breathing(self, name: str) -> bool:
        """Say whether a channel's windows are passed over while breathing is absent.

        Worn sensors are still judged. But they learn nothing, unless the subject may merely be off the mouthpiece.
        """
        if name in self._absence.channels:
            return True
        follows_breathing = self._channels[name].channel.kind in ("sound", *BREATHING_KINDS)
        has_stopped = self._absence.has_breathed and not self._standby.resting
        return follows_breathing and has_stopped and self._watching.is_learning(name)

    def _take_absence(self, known: float, absence: Absence) -> None:
        if absence.over and not absence.has_breathed and not self._standby.resting:
            self._watching.learn_with_subject(absence.t)
            self._sounds.learn_again()

    def _take_measure(self, known: float, measure: Measure) -> None:
        self._judge_pace(measure)
        is_monitored = self._is_monitored_since(measure.channel, measure.t - measure.duration)
        if is_monitored:
            self._limits.take(measure, measure.t)
        self._sounds.take(measure, is_monitored)

    def _take_breath(self, known: float, breath: Breath) -> None:
        if not self._standby.rests(breath.channel):
            self._limits.take(breath, known)
            self._sounds.take_breath(breath)
            self._watching.watch_loops(breath, known, self._breath_quantities, self._is_responding(known))

    def _take_apnoea(self, known: float, apnoea: Apnoea) -> None:
        self._apnoea = apnoea
        if not self._standby.rests(apnoea.channel):
            self._judge_apnoea(apnoea)

    def _change_standby(self, known: float, standby: Standby) -> None:
        t = standby.t
        if standby.state == "ended":
            if self._apnoea is not None and not self._standby.rests(self._lead):
                self._judge_apnoea(Apnoea(t, self._lead, self._apnoea.over, self._apnoea.never_breathed))
            return
        # Each rule forgets its evidence about the resting channels. The registry then ends their alarms.
        resting = self._standby.resting
        self._watching.shifts.forget_changes(resting, t)
        self._limits.forget(resting)
        self._sounds.forget_evidence(resting)
        self._registry.rest(t, self._standby.is_full, resting, self._channels)

    def take_pictures(self) -> Iterable[WatchPicture]:
        """Give the state of the baselines and of standby."""
        standby = self._standby
        still = self._absence.channels if self._absence.is_absent else ()
        yield WatchPicture(
            self._watching.describe(standby.resting, still) | self._lung.describe(),
            standby=standby.is_full,
            is_responding=standby.is_responding,
            off_mouthpiece=() if standby.is_full else standby.resting,
        )

    def snapshot(self) -> Mapping[str, Any]:
        """Hand on the standing alarms, and each rule's evidence."""
        shifts, shift_groups = self._watching.shifts.snapshot()
        state = AlarmState(
            standing=tuple(self._registry.standing.values()),
            signals={name: copy(channel.signal) for name, channel in self._channels.items()},
            stalls={name: copy(stall.state) for name, stall in self._watching.stalls.items()},
            shifts=shifts,
            shift_groups=shift_groups,
            limits=self._limits.snapshot(),
            gaps=dict(self._gaps),
            skipped_at=self._skipped_at,
            sounds=self._sounds.snapshot(),
            lung=self._lung.snapshot(),
        )
        return {"alarms": state}

    def _restore(self, state: AlarmState, same_lead: bool) -> None:
        """Go on from an earlier engine. An alarm that no rule here could ever end is left out."""
        for name in state.signals.keys() & self._channels.keys():
            self._channels[name].signal = copy(state.signals[name])
        for name in state.stalls.keys() & self._watching.stalls.keys():
            self._watching.stalls[name].state = copy(state.stalls[name])
        self._watching.shifts.restore(state.shifts, state.shift_groups)
        self._limits.restore(state.limits)
        self._sounds.restore(state.sounds)
        self._gaps = dict(state.gaps)
        self._skipped_at = state.skipped_at
        possible = set(self._possible_causes(same_lead))
        kept = []
        for alarm in state.standing:
            causes = tuple(cause for cause in alarm.causes if (alarm.key, cause) in possible)
            if causes or not alarm.causes:
                kept.append(replace(alarm, causes=causes))
        self._registry.restore(kept)

    def _possible_causes(self, same_lead: bool) -> Iterator[tuple[str, str]]:
        yield from self._watching.shifts.causes()
        yield from self._limits.causes()
        yield from self._sounds.causes()
        yield from self._lung.causes()
        yield from ((f"signal:{name}", "") for name in self._channels)
        yield from ((f"unwatched:{name}", "") for name in self._watching.stalls)
        yield from ((f"gap:{stream}", "") for stream in self._gaps)
        yield "skipped", ""
        if same_lead:
            yield from ((key, self._lead) for key in ("apnoea", "no_breathing"))

    def _follow_manoeuvre(self, known: float, manoeuvre: Manoeuvre) -> None:
        self._manoeuvre_until = manoeuvre.t + _SETTLING_S if manoeuvre.over else math.inf
        if manoeuvre.over:
            for detector in self._limits.of(self._lead):
                detector.saw_inspiration(manoeuvre.t)
                detector.interrupt(manoeuvre.t)

    def _tick(self, known: float, tick: Tick) -> None:
        self._sounds.stop_waiting(tick.t)
        apnoea = self._registry.standing.get("apnoea")
        for name in self._channels_of[tick.stream]:
            # A window that reaches back into a blow is not missed.
            if tick.t - self._channels[name].window_s < self._manoeuvre_until or self._standby.rests(name):
                continue
            if self._settings.limit:
                # Values are missing for want of breathing, which has an alarm of its own.
                is_excused = self._absence.has_breathed and self._absence.spoils(name, tick.t)
                self._limits.tick(
                    name, tick.t, 0.0 if is_excused else tick.seconds, apnoea is not None and bool(apnoea.causes)
                )
            self._watching.tick(name, tick.t, tick.seconds)

    def _judge_apnoea(self, finding: Apnoea) -> None:
        t = finding.t
        channel = finding.channel
        seconds = f"{self._settings.apnoea_s:g} s"
        if finding.over:
            self._registry.end("apnoea", channel, t)
            self._registry.end("no_breathing", channel, t)
            for detector in self._limits.of(channel):
                detector.saw_inspiration(t)
        elif finding.never_breathed:
            complaint = f"no breathing has been seen in {seconds}. Check the patient and the sensor"
            self._registry.begin("no_breathing", channel, technical("no_breathing", channel, t, complaint, "high"))
        else:
            alarm = physiological("apnoea", channel, t, f"apnoea, no breath for {seconds}", "high")
            self._registry.begin("apnoea", channel, alarm, self._settings.latch)

    def _judge_gap(self, known: float, gap: Gap) -> None:
        key = f"gap:{gap.stream}"
        complaint = f"no samples for {gap.duration:.4g} s ({gap.samples} missing)"
        self._registry.begin(key, "", technical(key, gap.stream, gap.t, complaint, "medium"))
        self._gaps[gap.stream] = known + _GAP_CLEARS_S
        if self._lead in self._channels_of.get(gap.stream, ()):
            for detector in self._limits.of(self._lead):
                detector.interrupt(known)

    def _judge_pace(self, measure: Measure) -> None:
        if "skipped" in measure.flags:
            self._skipped_at = measure.t
            complaint = "they cannot keep up, and windows are skipped. Switch some off, or raise measure_hop_s"
            self._registry.begin("skipped", "", technical("skipped", "measures", measure.t, complaint, "low"))
        elif measure.t > self._skipped_at + _CAUGHT_UP_S:
            self._registry.end("skipped", "", measure.t)

    def _obey(self, known: float, action: Action) -> None:
        if action.action == "acknowledge":
            self._registry.acknowledge(action.target, action.t)
        elif action.action == "learn_baseline":
            self._watching.learn_again(action.t)
            self._sounds.learn_again()
