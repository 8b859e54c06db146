"""The supervisor's side of the engine: the state for its successor, and the commands that it has yet to carry out."""

from collections.abc import Callable
from typing import NamedTuple, get_args

from acquire.bus.messages import (
    ENGINE,
    MAX_TEXT,
    Command,
    EngineCommand,
    Ready,
    RestartAnalysis,
    StateUpdate,
    VisitChange,
)
from acquire.bus.wire import Message
from stream_core.engine.state import EngineState
from stream_core.events import Action, Alarm, AnalysisAction, Event
from stream_core.lung_tests.procedure import RunningTrial
from stream_core.lung_tests.registry import GUIDED_TESTS, TEST_EVENTS
from stream_core.settings.analysis import LearntSettings

_MOST_WAITING = 256
_RESEND_S = 0.5
# A trial starts the oscillation, which must not come as a surprise after several failed restarts.
_LATEST_TRIAL_S = 15.0


class _Waiting(NamedTuple):
    command: Command
    given_at: float
    visit: VisitChange | None = None


class EngineLink:
    """Numbers the commands and sends them until the engine confirms them, so each is carried out once and in order.

    `tell(subject, code, problem, t, now)` raises a passing technical alarm.
    `learnt` and `state` are the latest that the engine has sent.
    """

    def __init__(
        self,
        learnt: LearntSettings,
        state: EngineState | None,
        send: Callable[[Message], None],
        tell: Callable[[str, str, str, float, float], None],
    ) -> None:
        self.learnt = learnt
        self.state = state
        self._send = send
        self._tell = tell
        self._waiting: list[_Waiting] = []
        self._confirmed = 0
        self._resend_at = 0.0
        self._unannounced: list[Event] = []
        self._record_action: Action | None = None
        self._trial = RunningTrial(GUIDED_TESTS)

    @property
    def trial_is_wanted(self) -> bool:
        """Whether a trial runs, or will once the engine has caught up."""
        verbs = [each.command.verb for each in self._waiting if each.command.verb in ("start_trial", "cancel_trial")]
        return verbs[-1] == "start_trial" if verbs else self._trial.start is not None

    def handover(self) -> tuple[LearntSettings, EngineState | None]:
        """Return what a recording may start from. Nothing is learnt yet while the engine is with the subject before."""
        if changes := [each.visit for each in self._waiting if each.visit]:
            return changes[-1].first_learnt, changes[-1].first_state
        return self.learnt, self.state

    def begin_visit(self, change: VisitChange, t: float, now: float) -> None:
        """Send the order that begins a visit. It is never refused: its place on the bus parts two subjects' frames."""
        subject = change.visit.subject
        self._pass_on(_Waiting(Command("subject", text=subject.code[:MAX_TEXT], subject=subject), now, change), t)

    def take(self, message: Message, t: float, now: float) -> None:
        """Take any message from the bus, or a command that has been accepted."""
        if isinstance(message, Command) and message.verb in get_args(AnalysisAction):
            self._queue(message, t, now)
        elif isinstance(message, StateUpdate):
            self.state = message.state
            self.learnt = message.learnt or self.learnt
            self._unannounced = list(message.events)
            del self._waiting[: max(0, message.commands_done - self._confirmed)]
            self._confirmed = message.commands_done
        elif isinstance(message, RestartAnalysis) and message.action.action == "recording_started":
            self._record_action = message.action
        elif isinstance(message, Ready) and message.name == ENGINE:
            self._resend_at = now
            # Record was pressed while there was no engine to announce it.
            if self._record_action is not None:
                self._send(self._record_action)
        elif isinstance(message, (Alarm, TEST_EVENTS)):
            if message in self._unannounced:
                self._unannounced.remove(message)
            self._follow(message)

    def poll(self, t: float, now: float) -> None:
        """Send the unconfirmed commands again, twice a second."""
        if now >= self._resend_at:
            self._resend_at = now + _RESEND_S
            for number, each in enumerate(self._waiting, self._confirmed + 1):
                self._send(EngineCommand(number, t, each.command, each.visit, is_repeat=True))

    def prepare_successor(self, t: float, now: float) -> None:
        """Announce what a dead engine had decided but not yet said, and cancel the trial that it was measuring."""
        unannounced = self._unannounced
        self._unannounced = []
        self._confirmed = 0
        for event in unannounced:
            self._send(event)
            self._follow(event)
        for each in self._waiting.copy():
            if each.command.verb == "start_trial" and now - each.given_at > _LATEST_TRIAL_S:
                self._waiting.remove(each)
                self._refuse(each.command, t, now)
        if self._trial.start and not any(each.command.verb == "cancel_trial" for each in self._waiting):
            self._waiting.insert(0, _Waiting(Command("cancel_trial"), now))
            self._tell("trial", "trial", "it was lost when the engine restarted. Repeat it.", t, now)

    def _queue(self, command: Command, t: float, now: float) -> None:
        if len(self._waiting) >= _MOST_WAITING:
            self._refuse(command, t, now)
        else:
            self._pass_on(_Waiting(command, now), t)

    def _pass_on(self, waiting: _Waiting, t: float) -> None:
        self._waiting.append(waiting)
        self._send(EngineCommand(self._confirmed + len(self._waiting), t, waiting.command, waiting.visit))

    def _refuse(self, command: Command, t: float, now: float) -> None:
        problem = f"{command.verb} was not carried out, since the engine did not answer. Give it again."
        self._tell("command", "command", problem, t, now)

    def _follow(self, event: Event) -> None:
        self._trial.take(event)
        if isinstance(event, Action) and event.action == "recording_started":
            self._record_action = None
