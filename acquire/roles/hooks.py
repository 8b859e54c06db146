"""The process that serves the hooks. Each has a thread and a queue, so that none can delay another."""

import queue
import threading
import time

import msgspec

from acquire.bus import Addresses, Connection
from acquire.hooks.delivery import Courier, HookFailed, payload
from acquire.hooks.tables import BusHook, Hooks
from acquire.messages import HookState, Progress, Ready, Recap
from stream_core.events import Alarm

NAME = "hooks"
_WAITING_PER_HOOK = 256
_LAST_DELIVERIES_S = 5.0


class Job(msgspec.Struct, frozen=True):
    bus: Addresses
    hooks: Hooks
    session: str
    """The same for a successor, so that an alarm that is sent again keeps its delivery id."""


class _Lane:
    def __init__(self, courier: Courier) -> None:
        self.courier = courier
        self.problem: str | None = None
        self.told: str | None = None
        self._queue: queue.Queue[tuple[str, bytes]] = queue.Queue(_WAITING_PER_HOOK)
        threading.Thread(target=self._serve, daemon=True).start()

    @property
    def is_busy(self) -> bool:
        return self._queue.unfinished_tasks > 0

    def offer(self, delivery: str, body: bytes) -> None:
        try:
            self._queue.put_nowait((delivery, body))
        except queue.Full:
            self.problem = f"{_WAITING_PER_HOOK} alarms are waiting for it, and later ones are dropped."

    def _serve(self) -> None:
        while True:
            try:
                self.courier.deliver(*self._queue.get())
                self.problem = None
            except HookFailed as failure:
                self.problem = str(failure)
            self._queue.task_done()


def run(job: Job, stop: threading.Event) -> None:
    lanes = [_Lane(Courier(hook, job.hooks, stop)) for hook in job.hooks.tables]
    ending: tuple[Progress, float] | None = None
    with Connection(job.bus, (Alarm, Progress, Recap)).join(stop) as bus:
        bus.send(Ready(NAME))
        while not stop.is_set():
            bus.heartbeat(NAME)
            message = bus.receive(0.05)
            message = message.event if isinstance(message, Recap) and message.to == NAME else message
            if isinstance(message, Alarm):
                delivery, body = payload(message, job.session, job.hooks.replayed)
                for lane in (lane for lane in lanes if lane.courier.hook.wants(message)):
                    if isinstance(lane.courier.hook, BusHook):
                        bus.send_to_hook_topic(lane.courier.hook.name, body)
                    else:
                        lane.offer(delivery, body)
            elif isinstance(message, Progress) and message.batch.last:
                ending = message, time.monotonic() + _LAST_DELIVERIES_S
            elif isinstance(message, Progress):
                ending = None
                bus.confirm(NAME, message.batch)
            overdue = ending is not None and time.monotonic() > ending[1]
            idle = not any(lane.is_busy for lane in lanes)
            for lane in lanes:
                problem = "Alarms were still waiting for it at the end." if overdue and lane.is_busy else lane.problem
                if problem != lane.told:
                    lane.told = problem
                    bus.send(HookState(lane.courier.hook.subject, problem))
            if ending and (overdue or idle):
                bus.confirm(NAME, ending[0].batch)
                ending = None
    for lane in lanes:
        lane.courier.abort()
