"""What a process that is started again must be told of the time before."""

from collections import deque

from acquire.bus.messages import HookBacklog, Ready, Resend, Undelivered
from acquire.bus.wire import Message
from acquire.hooks import job as hooks
from stream_core.events import Alarm, Event
from stream_core.lung_tests.registry import TEST_EVENTS

_MOST_KEPT = 1000


class Backlog:
    """The viewer gets the lung-function test so far, and each hook gets the alarms that it has not had."""

    def __init__(self, viewer: str | None) -> None:
        self._viewer = viewer
        self._test: deque[Event] = deque(maxlen=_MOST_KEPT)
        self._undelivered: dict[Alarm, Undelivered] = {}

    def forget_test(self) -> None:
        """Forget the test, since another visit has begun."""
        self._test.clear()

    def take(self, message: Message, of_this_visit: bool) -> list[Resend | HookBacklog]:
        """Take any message. Return what to send, if it says that the viewer or the hooks are ready."""
        if isinstance(message, TEST_EVENTS) and of_this_visit:
            self._test.append(message)
        elif isinstance(message, Alarm):
            self._undelivered[message] = Undelivered(message)
            if len(self._undelivered) > _MOST_KEPT:
                del self._undelivered[next(iter(self._undelivered))]
        elif isinstance(message, Undelivered) and message.alarm in self._undelivered:
            if message.hooks:
                self._undelivered[message.alarm] = message
            else:
                del self._undelivered[message.alarm]
        elif isinstance(message, Ready) and message.name == hooks.NAME:
            return [HookBacklog(tuple(self._undelivered.values()))]
        elif isinstance(message, Ready) and message.name == self._viewer:
            return [Resend(event, message.name) for event in self._test]
        return []
