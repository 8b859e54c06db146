"""The messages of an analysis process. They are kept while it compiles its kernels, and handed over afterwards."""

import math
import os
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from typing import Self

from acquire.bus.connection import Addresses, Connection
from acquire.bus.messages import ENGINE, Batch, Compiling, CompilingState, EngineCommand, Ready
from acquire.bus.wire import Message
from stream_core.events import Measure
from stream_core.numeric.jit import compile_watchers
from stream_core.signals import Frame

# Over a quarter of an hour of the full rig.
MOST_HELD_BYTES = 256 << 20
# A process whose last `Compiling` is older than this hangs. The compiler can keep every thread waiting for seconds.
NEWS_LASTS_S = 20.0
_BYTES_PER_MESSAGE = 600
_TURN_S = 0.04
_NEWS_PERIOD_S = 0.1
# Any faster, and the events of minutes would overflow the queues of recorder and dashboard.
_CATCH_UP_SPEED = 20
_CATCH_UP_MARGIN_S = 30.0


def time_to_catch_up(held_s: float) -> float:
    """Return how long a process may take to work through `held_s` seconds of messages.

    One that takes longer is too slow for its signals, and its lag is no longer the compiler's.
    """
    return held_s + _CATCH_UP_MARGIN_S


class HeldMessages:
    """A queue of bounded size. When it is full, samples are dropped, so that the analysis has a gap; orders are not."""

    def __init__(self, most_bytes: int = MOST_HELD_BYTES) -> None:
        self.has_dropped = False
        self._most_bytes = most_bytes
        self._bytes = 0
        self._queue: deque[tuple[float, Message]] = deque()
        self._commands: set[int] = set()

    def __len__(self) -> int:
        return len(self._queue)

    def __iter__(self) -> Iterator[Message]:
        return (message for _, message in self._queue)

    @property
    def has_room(self) -> bool:
        """Whether it is under half full. That leaves a source that can wait the time to do so."""
        return self._bytes < self._most_bytes // 2

    def add(self, message: Message, now: float) -> None:
        """Queue a message that arrived at `now`. A command that is queued already is left out."""
        is_signal = isinstance(message, Frame | Measure) or (isinstance(message, Batch) and not message.last)
        if is_signal and self._bytes + _size(message) > self._most_bytes:
            self.has_dropped = True
            return
        if isinstance(message, EngineCommand):
            if message.number in self._commands:
                return
            self._commands.add(message.number)
        self._bytes += _size(message)
        self._queue.append((now, message))

    def pop(self) -> tuple[Message, float]:
        """Remove the oldest message. Return it, and the seconds by which the next one followed it."""
        arrived, message = self._queue.popleft()
        self._bytes -= _size(message)
        if isinstance(message, EngineCommand):
            self._commands.discard(message.number)
        return message, self._queue[0][0] - arrived if self._queue else 0.0


def _size(message: Message) -> int:
    return _BYTES_PER_MESSAGE + (message.samples.nbytes if isinstance(message, Frame) else 0)


class Inbox:
    """Gives the messages of the `kinds` in the order of the bus, and sends the heartbeats of the process `name`.

    Whenever the process compiles, a thread takes over the connection. The further methods also hold their messages
    while the engine is behind, since their results are sorted into visits and recordings by the engine's progress.
    """

    def __init__(self, addresses: Addresses, kinds: Iterable[type[Message]], name: str, stop: threading.Event) -> None:
        self.held = HeldMessages()
        self._addresses = addresses
        self._kinds = (*kinds, Compiling)
        self._name = name
        self._stop = stop
        self._closing = ExitStack()
        self._state: CompilingState = "done"
        self._is_open = False
        self._thread_is_holding = False
        self._latest_t: float | None = None
        self._news_due = 0.0
        self._next_message_due = 0.0
        self._held_from = 0.0
        self._held_until = 0.0
        self._other_behind_until = -math.inf

    def __enter__(self) -> Self:
        compile_watchers.append(self.holding)
        return self

    def __exit__(self, *_: object) -> None:
        compile_watchers.remove(self.holding)
        self._closing.close()

    @cached_property
    def bus(self) -> Connection:
        """The connection. It is made on first use, so that nothing queues up while kernels are merely loaded."""
        return self._closing.enter_context(Connection(self._addresses, self._kinds))

    @property
    def other_is_behind(self) -> bool:
        """Whether the other analysis process compiles or catches up."""
        return time.monotonic() < self._other_behind_until

    @property
    def excused_s(self) -> float:
        """How late the messages may be because they were held."""
        held_s = self._held_until - self._held_from
        is_in_time = time.monotonic() < self._held_until + time_to_catch_up(held_s)
        return held_s if self._state != "done" and is_in_time else 0.0

    def open(self) -> None:
        """Report ready, unless compiling has done so already."""
        if not self._is_open:
            self._is_open = True
            self.bus.join(self._stop)
            self.show_life()
            self.bus.send(Ready(self._name))

    def show_life(self) -> None:
        """Send the heartbeat, and news of being behind, if they are due."""
        self.bus.heartbeat(self._name)
        if self._state != "done" and time.monotonic() >= self._news_due:
            self._send_news()

    def receive(self, timeout_s: float) -> Message | None:
        """Return the next message, or None if there is none in time or the process must wait."""
        self.show_life()
        if self._name != ENGINE and self.other_is_behind:
            self._hold(_TURN_S)
            self._change_state("waiting")
            return None
        if self._state != "done":
            return self._catch_up()
        message = self.bus.receive(timeout_s)
        return None if message is None or self._take_news(message) else message

    @contextmanager
    def holding(self) -> Iterator[None]:
        """While the main thread compiles or waits for that, let another send heartbeats and hold the messages."""
        if self._thread_is_holding:
            yield
            return
        self._thread_is_holding = True
        compiled = threading.Event()
        holder = threading.Thread(target=self._hold_while_compiling, args=(compiled,), name="inbox", daemon=True)
        holder.start()
        try:
            yield
        finally:
            compiled.set()
            holder.join()
            self._thread_is_holding = False

    def _catch_up(self) -> Message | None:
        """Return the oldest held message, at a pace that the other processes can follow."""
        self._change_state("catching_up")
        self._collect(0)
        if not self.held:
            self._change_state("done")
            return None
        now = time.monotonic()
        time.sleep(min(_TURN_S, max(0.0, self._next_message_due - now)))
        message, pause_s = self.held.pop()
        self._next_message_due = max(self._next_message_due, now - _TURN_S) + min(pause_s, 1.0) / _CATCH_UP_SPEED
        return message

    def _hold_while_compiling(self, compiled: threading.Event) -> None:
        self._change_state("compiling")
        self.open()
        while not compiled.wait(_TURN_S):
            if self._stop.is_set():
                # The compiler cannot be interrupted. Any that runs in a child follows this process.
                os._exit(0)
            self.show_life()
            self._hold(0)

    def _hold(self, period_s: float) -> None:
        self._collect(period_s)
        self._held_until = time.monotonic()

    def _collect(self, period_s: float) -> None:
        """Move the messages that have arrived on the bus into `held`."""
        for message in self.bus.gather(period_s, at_once=not period_s):
            if not self._take_news(message):
                self.held.add(message, time.monotonic())
            if isinstance(message, Batch):
                self._latest_t = message.t

    def _take_news(self, message: Message) -> bool:
        """Take note of a `Compiling`. Return whether the message is one, and so not for the analysis."""
        if not isinstance(message, Compiling):
            return False
        if message.name != self._name:
            self._other_behind_until = -math.inf if message.state == "done" else time.monotonic() + NEWS_LASTS_S
        return True

    def _change_state(self, state: CompilingState) -> None:
        """Change the state, and tell the others."""
        if state == self._state:
            return
        if self._state == "done":
            self._held_from = time.monotonic()
            self._held_until = self._held_from
            self._latest_t = None
            self.held.has_dropped = False
        self._state = state
        self._send_news()

    def _send_news(self) -> None:
        self._news_due = time.monotonic() + _NEWS_PERIOD_S
        self.bus.send(Compiling(self._name, self._state, self._latest_t, self.held.has_room, self.held.has_dropped))
