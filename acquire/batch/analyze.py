"""A whole recording through the engine, in this process."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import TYPE_CHECKING

from msgspec.structs import replace

from acquire.plug_ins.measures import Functions, plug_in_methods
from drivers.recording import Recording, longest_span
from stream_core.alarms.challenge import ChallengeAlarm
from stream_core.alarms.registry import AlarmRegistry
from stream_core.engine.engine import Engine
from stream_core.events import Action, Event, Impedance, Trial
from stream_core.lung_tests.oscillometry.guided import OSCILLOMETRY
from stream_core.lung_tests.procedure import Procedure, is_start_of, key_of
from stream_core.lung_tests.registry import GUIDED_TESTS, TRIAL_EVENTS
from stream_core.lung_tests.steps.course import Step
from stream_core.processing.quantity import PLUG_IN_FAILED
from stream_core.results.findings import Findings
from stream_core.results.summary import Summary
from stream_core.settings.analysis import Settings

if TYPE_CHECKING:
    from stream_core.sounds.classifier import SoundModel

# Medians are exact for fewer values than this. Each value takes 16 bytes.
_VALUES_KEPT = 1_000_000
# The longest trial that can be set, and a minute around it.
_LONGEST_TRIAL_FILE_S = 180.0
# Slow signals go in longer batches than a replay's. Each step of the analysis then stays in the processor's caches.
_SLOW_BATCH_S = 600.0
_SLOW_BATCH_VALUES = 1 << 15
# A step also holds inhalations and blows, so the oscillation need not fill it.
_HARMLESS_IN_A_STEP = frozenset(("little_usable", "few_breaths", "cut_short"))


def analyze_recording(
    recording: Recording,
    settings: Settings,
    model: "SoundModel | None",
    on_progress: Callable[[float], None] = lambda _: None,
    on_event: Callable[[Event], None] = lambda _: None,
    steps: Sequence[Step] = (),
    functions: Functions | None = None,
) -> Findings:
    """Analyse all of a recording. `on_progress` is told the seconds done so far, and `on_event` every event.

    `steps`, on the recording's clock, take the place of any that it has. `functions` are a script's own measures.
    """
    summary = Summary(_VALUES_KEPT)
    visit = recording.visit
    procedure = visit.procedure(settings) if visit else Procedure(GUIDED_TESTS, settings, recording.subject)
    if steps:
        offset_s = procedure.offset_s
        procedure.use_steps([replace(step, start=step.start + offset_s, end=step.end + offset_s) for step in steps])

    def take(event: Event) -> None:
        summary.take(event)
        procedure.take(event)
        on_event(event)

    alarms = AlarmRegistry(take)
    challenge = ChallengeAlarm(alarms)
    challenge.update(procedure, recording.start)
    with plug_in_methods(settings, functions) as plug_ins:
        engine = Engine(recording.streams, settings, model, plug_ins=plug_ins)
        for event in chain(recording.markers, engine_events(recording, engine, on_progress, steps)):
            take(event)
            if isinstance(event, (Action, *TRIAL_EVENTS)):
                challenge.update(procedure, event.t + getattr(event, "duration", 0.0))
            if isinstance(event, Action) and event.action == "acknowledge":
                alarms.acknowledge(event.target, event.t)
    challenge.update(procedure, recording.end)
    for picture in engine.take_pictures():
        summary.take(picture)
    return Findings(tuple(recording.streams), settings, engine.describe(), summary, procedure)


def steps_within(steps: Sequence[Step], span: tuple[float, float], shift_s: float) -> list[Step]:
    """Keep the steps that have signal in a span of the file, with their times `shift_s` earlier."""
    first, last = span
    inside = (step for step in steps if step.end > first and step.start < last)
    return [replace(step, start=max(step.start, first) - shift_s, end=step.end - shift_s) for step in inside]


def plug_in_failures(findings: Findings) -> list[str]:
    """Say how often each of the user's own measures failed on each channel, with the commonest cause."""
    return [
        f"The plug-in {method} failed in {failed} of {tally.count} windows of {channel!r}. "
        f"{next(iter(tally.digest().labels), 'No cause is known')}."
        for (channel, method), tally in findings.summary.methods.items()
        if (failed := tally.flags[PLUG_IN_FAILED])
    ]


def engine_events(
    recording: Recording, engine: Engine, on_progress: Callable[[float], None], steps: Sequence[Step] = ()
) -> Iterator[Event]:
    """Feed a recording to an engine, and give its events. `on_progress` is told the seconds done so far.

    A short file with an oscillation in it is taken as one trial, and accepted if that has no fault. So is each
    of the `steps`, unless an operator has started the recording's trials.
    """
    if recording.state is not None:
        yield from engine.restore(recording.state)
    actions = [event for event in recording.happenings if isinstance(event, Action)]
    stretches = _stretches_as_trials(recording, actions, steps)
    for start, end in stretches:
        engine.take_as_trial(start, end)
    offset_s = recording.visit.offset_s if recording.visit else 0.0

    def judged(events: list[Event]) -> Iterator[Event]:
        for event in events:
            if not (stretches and isinstance(event, Trial)):
                yield event
            elif event.impedance is not None:
                yield event
                is_sound = _HARMLESS_IN_A_STEP.issuperset(event.flags) if steps else not event.flags
                verdict_t = event.t + event.duration if steps else recording.end
                yield Action(verdict_t, "accept_trial" if is_sound else "reject_trial", key_of(event.t + offset_s))

    for t, frames in recording.batches(_batch_s(recording)):
        due = [each for each in actions if each.t < t]
        actions = [each for each in actions if each.t >= t]
        events = engine.push(frames, passing=due)
        yield from judged(events) if stretches else events
        on_progress(t - recording.start)
    yield from judged([*engine.push([], passing=actions), *engine.finish()])


def _stretches_as_trials(
    recording: Recording, actions: list[Action], steps: Sequence[Step]
) -> list[tuple[float, float]]:
    if not steps:
        if not _may_be_one_trial(recording, actions):
            return []
        # A trial must not span two of the recording's own steps.
        if len(steps := _own_steps(recording)) < 2:
            return [(recording.start, recording.end)]
    if any(is_start_of(OSCILLOMETRY, action) for action in actions):
        return []
    return [(max(step.start, recording.start), min(step.end, recording.end)) for step in steps]


def _own_steps(recording: Recording) -> list[Step]:
    """Return the steps of a recording's visit that have a part in it, on the recording's clock."""
    if (visit := recording.visit) is None:
        return []
    steps = visit.procedure(recording.settings).course.steps
    moved = (replace(step, start=step.start - visit.offset_s, end=step.end - visit.offset_s) for step in steps)
    return [step for step in moved if step.end > recording.start and step.start < recording.end]


def _batch_s(recording: Recording) -> float:
    values_per_s = sum(stream.rate * len(stream.channels) for stream in recording.streams)
    return max(longest_span(recording.streams), min(_SLOW_BATCH_S, _SLOW_BATCH_VALUES / max(1.0, values_per_s)))


def _may_be_one_trial(recording: Recording, actions: list[Action]) -> bool:
    """Whether a file may be taken as one trial. One that was monitored live holds only the operator's trials."""
    if recording.duration > _LONGEST_TRIAL_FILE_S or any(action.action == "start_trial" for action in actions):
        return False
    return recording.stored_events is None or not any(isinstance(e, Impedance) for e in recording.stored_events())
