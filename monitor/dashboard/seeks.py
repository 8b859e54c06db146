"""Following a replay's seeks, so that the page never shows the alarms of another place."""

from acquire.bus.messages import CaughtUp, Preview, Recap, RestartAnalysis, Start
from acquire.bus.wire import Message
from acquire.session.technical_alarms import TechnicalAlarms
from stream_core.events import Action, Alarm, Event
from stream_core.pictures import Picture


class SeekFollower:
    """Knows from the bus whether the alarms at the present place are known.

    `progress` is None if they are. Otherwise it is the share of the recording up to here that has been analysed.
    """

    def __init__(self) -> None:
        self.progress: float | None = None
        self._unanswered = 0
        self._has_moved = False
        self._has_heard_all = False
        self._alarms = TechnicalAlarms(announce=lambda _: None)

    @property
    def standing_alarms(self) -> tuple[Alarm, ...] | None:
        """The alarms that stand, or None to go by the supervisor's list, which trails a seek by a moment."""
        if not (self._has_moved and self._has_heard_all):
            return None
        return () if self._unanswered else self._alarms.standing

    def take(self, message: Message) -> None:
        """Give it each message, before asking `is_of_the_old_place`."""
        if isinstance(message, Start):
            self._has_heard_all = True
        elif isinstance(message, Alarm):
            self._alarms.saw(message)
        elif isinstance(message, RestartAnalysis) and message.action.action == "seek":
            self._has_moved = True
            self._unanswered += 1
            self.progress = 0.0
        elif isinstance(message, Action) and message.action == "seek":
            self._unanswered = max(0, self._unanswered - 1)
        elif self._unanswered:
            return
        elif isinstance(message, Preview) and message.progress is not None:
            self.progress = message.progress
        elif isinstance(message, CaughtUp):
            self.progress = None

    def is_of_the_old_place(self, message: Message) -> bool:
        """Whether this is a result that the engine sent before it heard of the latest seek."""
        return self._unanswered > 0 and isinstance(message, (Event, Picture, Preview, Recap))
