"""A whole recording through the engine, in this process."""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import TYPE_CHECKING

from drivers.recording import Recording, longest_span
from stream_core.engine.engine import Engine
from stream_core.events import Action, Event, Impedance, Trial
from stream_core.lung_tests.procedure import Procedure, key_of
from stream_core.lung_tests.registry import GUIDED_TESTS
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


def analyze_recording(
    recording: Recording,
    settings: Settings,
    model: "SoundModel | None",
    on_progress: Callable[[float], None] = lambda _: None,
    on_event: Callable[[Event], None] = lambda _: None,
) -> Findings:
    """Analyse all of a recording. `on_progress` is told the seconds done so far, and `on_event` every event."""
    engine = Engine(recording.streams, settings, model)
    summary = Summary(_VALUES_KEPT)
    visit = recording.visit
    procedure = visit.procedure(settings) if visit else Procedure(GUIDED_TESTS, settings, recording.subject)
    for event in chain(recording.markers, engine_events(recording, engine, on_progress)):
        summary.take(event)
        procedure.take(event)
        on_event(event)
    for picture in engine.take_pictures():
        summary.take(picture)
    return Findings(tuple(recording.streams), settings, engine.describe(), summary, procedure)


def engine_events(recording: Recording, engine: Engine, on_progress: Callable[[float], None]) -> Iterator[Event]:
    """Feed a recording to an engine, and give its events. `on_progress` is told the seconds done so far.

    A short file with an oscillation in it is taken as one trial, and accepted if that has no fault.
    """
    if recording.state is not None:
        yield from engine.restore(recording.state)
    actions = [event for event in recording.happenings if isinstance(event, Action)]
    whole_file = _may_be_one_trial(recording, actions)
    if whole_file:
        engine.take_as_trial(recording.start, recording.end)
    for t, frames in recording.batches(_batch_s(recording)):
        due = [each for each in actions if each.t < t]
        actions = [each for each in actions if each.t >= t]
        yield from engine.push(frames, passing=due)
        on_progress(t - recording.start)
    for event in [*engine.push([], passing=actions), *engine.finish()]:
        if not (whole_file and isinstance(event, Trial)):
            yield event
        elif event.impedance is not None:
            yield event
            yield Action(recording.end, "reject_trial" if event.flags else "accept_trial", key_of(event.t))


def _batch_s(recording: Recording) -> float:
    values_per_s = sum(stream.rate * len(stream.channels) for stream in recording.streams)
    return max(longest_span(recording.streams), min(_SLOW_BATCH_S, _SLOW_BATCH_VALUES / max(1.0, values_per_s)))


def _may_be_one_trial(recording: Recording, actions: list[Action]) -> bool:
    """What was analysed while it was recorded had an operator, and holds just the trials that the operator started."""
    if recording.duration > _LONGEST_TRIAL_FILE_S or any(action.action == "start_trial" for action in actions):
        return False
    return recording.stored_events is None or not any(isinstance(e, Impedance) for e in recording.stored_events())
