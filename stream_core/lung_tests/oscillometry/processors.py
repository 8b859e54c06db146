"""Rolling impedance and trials, as steps of the engine."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self, get_args

from stream_core.breathing.drawn_loops import Loops
from stream_core.events import Action, Event
from stream_core.lung_tests.oscillometry.tracker import ImpedanceTracker, Segments, trackers_for
from stream_core.lung_tests.oscillometry.trials import TrialRunner
from stream_core.numeric.arrays import Floats
from stream_core.processing.processor import Context, EndOfData, Processor, Timed, WholeTrial
from stream_core.settings.impedance import ImpedanceSettings
from stream_core.signals import Frame


class ImpedanceProcessor(Processor):
    """Runs the impedance tracker of one stream."""

    def __init__(self, tracker: ImpedanceTracker) -> None:
        self.streams = (tracker.stream,)
        self.tracker = tracker

    @classmethod
    def build(cls, context: Context) -> list[Self]:
        """Make one for each stream that has both pressure and flow."""
        return [cls(tracker) for tracker in trackers_for(list(context.streams), context.settings.impedance)]

    def process(self, frame: Frame, values: Sequence[Floats]) -> Iterable[Timed]:
        """Return the impedances and segments that a frame completes."""
        return self.tracker.push(frame, values)

    def describe(self) -> Mapping[str, Any]:
        """Say that this run can measure impedance."""
        return {"has_impedance": True}


class TrialProcessor(Processor):
    """Gathers what belongs to an oscillometry trial, and publishes the trial at its end."""

    reacts_to = (*get_args(Event), Segments, Loops, WholeTrial, EndOfData)

    def __init__(self, settings: ImpedanceSettings) -> None:
        self._settings = settings
        self._runner = TrialRunner(settings)
        # One for each stretch that is measured as a whole. A trial ends a little after the next has begun.
        self._of_stretches: list[TrialRunner] = []

    @classmethod
    def build(cls, context: Context) -> list[Self]:
        """Make the one processor that serves all streams."""
        return [cls(context.settings.impedance)]

    def react(self, known: float, finding: Any) -> Sequence[Event]:
        """Begin, feed or end a trial."""
        if self._runner.is_idle and not self._of_stretches and type(finding) not in (Action, WholeTrial):
            return ()
        if isinstance(finding, WholeTrial):
            self._of_stretches.append(TrialRunner(self._settings))
            self._of_stretches[-1].begin("before", finding.t, finding.end)
            return ()
        runners = (*self._of_stretches, self._runner)
        if isinstance(finding, EndOfData):
            trials = [trial for runner in runners for trial in runner.finish(finding.t + 1e-6)]
        else:
            trials = [trial for runner in runners for trial in runner.take(known, finding)]
        if trials:
            self._of_stretches = [runner for runner in self._of_stretches if not runner.is_idle]
        return trials
