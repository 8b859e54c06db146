"""What the engine's process does about a seek.

A new engine gives a preview of the place at once. It knows nothing of what came before, so it may raise no alarm and
publish no event. Meanwhile an `UnbrokenRun` catches up from the file, and then takes over.
"""

from collections.abc import Callable, Iterable
from functools import cached_property

from acquire.bus.messages import CaughtUp, Preview
from acquire.bus.wire import Message
from acquire.replay.playback import Files
from acquire.replay.seeking import longest_batch_s
from acquire.replay.unbroken import CatchUp, UnbrokenRun
from drivers.recording import Recording
from stream_core.engine.engine import Engine
from stream_core.events import Breath, Event, Gap, Impedance, Marker, Measure, Metric
from stream_core.pictures import Picture, WatchPicture

# Only measures of the samples at hand. An event of any other kind may depend on the past.
_PREVIEWED = (Metric, Breath, Impedance, Measure, Marker, Gap)
# Further methods are slow, and the preview waits for each step.
_STEP_WITH_METHODS_S = 1.0


class SeekAnalysis:
    """Follows a replay of `files` through its seeks.

    `first` is the engine that the replay begins with. `start_over` makes another like it, which also runs any further
    methods itself: alarms can depend on those, and their own process has not seen the samples that a seek leaps over.
    """

    def __init__(self, files: Files, first: Engine, start_over: Callable[[], Engine], has_methods: bool) -> None:
        self.run = UnbrokenRun(first)
        self.run.can_go_on = not has_methods
        self.is_previewing = False
        self._files = files
        self._start_over = start_over
        self._has_methods = has_methods
        self._catch_up: CatchUp | None = None
        self._since = 0.0
        self._goal = 0.0
        self._played_until = 0.0

    @cached_property
    def _recording(self) -> Recording:
        return self._files.open()

    @property
    def has_work(self) -> bool:
        """Whether `work` should be called. The preview comes first, until it has reached the place of the seek."""
        return self.is_previewing and self._played_until >= self._goal

    def seek(self, since: float, goal: float) -> None:
        """Prepare for the samples from the time `since` on, which lead in to the time `goal`."""
        self.is_previewing = since > 0
        if not (self.is_previewing and self.run.can_go_on and self.run.t <= goal):
            self.run = UnbrokenRun(self._start_over())
            if self.is_previewing:
                self.run.remember([*self.run.engine.snapshot().alarm_events])
        self._catch_up = None
        self._since = since
        self._goal = goal
        self._played_until = 0.0

    def played(self, t: float) -> None:
        """Note that the player has sent every sample before the time `t`."""
        self._played_until = t
        if not self.is_previewing:
            self.run.t = t

    def preview(self, events: Iterable[Event] = (), pictures: Iterable[Picture] = ()) -> Preview:
        """Wrap up what may be shown of the preview engine's results."""
        return Preview(
            events=tuple(event for event in events if isinstance(event, _PREVIEWED)),
            pictures=tuple(picture for picture in pictures if not isinstance(picture, WatchPicture)),
            progress=self.run.t / max(self._goal, self._played_until),
        )

    def work(self) -> list[Message]:
        """Catch up by one step, and return what to send. The last step ends the preview."""
        run = self.run
        if run.t < self._played_until:
            self._catch_up = self._catch_up or CatchUp(run, self._recording, self._step_s())
            # A step ends where the lead-in begins, since the events are parted there.
            self._catch_up.step(self._since if run.t < self._since else self._played_until)
        if run.t < self._played_until:
            return []
        self.is_previewing = False
        self._catch_up = None
        recap, events = run.recap(self._since)
        return [recap, *events, *run.latest_pictures(), CaughtUp()]

    def _step_s(self) -> float:
        longest = longest_batch_s(self._recording, self.run.engine.describe().events_per_second)
        return min(longest, _STEP_WITH_METHODS_S) if self._has_methods else longest
