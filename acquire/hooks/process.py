"""The process that serves the hooks. Each has a thread and a queue, so that none can delay another."""

import queue
import threading
import time
from dataclasses import dataclass
from functools import partial

from acquire.bus.connection import Connection
from acquire.bus.messages import HookBacklog, HookState, Progress, Ready, Undelivered
from acquire.bus.wire import Message
from acquire.hooks.bodies import Delivery
from acquire.hooks.delivery import HookFailed, HookSender
from acquire.hooks.job import NAME, Job
from acquire.hooks.tables import BusHook, Hook
from stream_core.events import Alarm

_WAITING_PER_HOOK = 256
_LAST_DELIVERIES_S = 5.0
_BACKLOG_TIMEOUT_S = 5.0


@dataclass(frozen=True, slots=True)
class _Report:
    """How one delivery to one hook is going. It is not final while the hook is still trying."""

    hook: Hook
    alarm: Alarm
    problem: str | None
    is_final: bool = True


class _Dispatcher:
    """Queues each alarm for its hooks, and keeps the supervisor told of which hooks are still to get it."""

    def __init__(self, job: Job, bus: Connection, stop: threading.Event) -> None:
        self._job = job
        self._bus = bus
        self._senders = [HookSender(hook, job.hooks, stop) for hook in job.hooks.tables]
        self._queues = {hook.name: queue.Queue[Delivery](_WAITING_PER_HOOK) for hook in job.hooks.tables}
        self._reports: queue.SimpleQueue[_Report] = queue.SimpleQueue()
        self.undelivered: dict[Alarm, set[str]] = {}
        for sender in self._senders:
            threading.Thread(target=self._serve, args=(sender,), daemon=True).start()

    def offer(self, alarm: Alarm, only_to: tuple[str, ...] | None = None) -> None:
        delivery = Delivery(alarm, self._job.session, self._job.hooks.replayed)
        waiting = self.undelivered.setdefault(alarm, set())
        for hook in self._job.hooks.tables:
            if not hook.wants(alarm) or hook.name in waiting or (only_to is not None and hook.name not in only_to):
                continue
            if isinstance(hook, BusHook):
                self._bus.send_to_hook_topic(hook.name, delivery.event())
                continue
            waiting.add(hook.name)
            try:
                self._queues[hook.name].put_nowait(delivery)
            except queue.Full:
                self._report(hook, alarm, f"{_WAITING_PER_HOOK} alarms are waiting for it, and later ones are dropped.")
        self._announce(alarm)

    def publish_reports(self) -> None:
        while not self._reports.empty():
            report = self._reports.get()
            # Delivering a "hook" alarm raises and clears nothing, or two hooks could trigger each other for ever.
            if report.alarm.code != "hook":
                self._bus.send(HookState(report.hook.alarm_channel, report.problem))
            if report.is_final:
                self.undelivered[report.alarm].discard(report.hook.name)
                self._announce(report.alarm)

    def report_unfinished(self) -> None:
        for hook in self._job.hooks.tables:
            if any(hook.name in waiting for waiting in self.undelivered.values()):
                self._bus.send(HookState(hook.alarm_channel, "Alarms were still waiting for it at the end."))

    def abort(self) -> None:
        for sender in self._senders:
            sender.abort()

    def _announce(self, alarm: Alarm) -> None:
        self._bus.send(Undelivered(alarm, tuple(sorted(self.undelivered[alarm]))))
        if not self.undelivered[alarm]:
            del self.undelivered[alarm]

    def _report(self, hook: Hook, alarm: Alarm, problem: str | None, is_final: bool = True) -> None:
        self._reports.put(_Report(hook, alarm, problem, is_final))

    def _serve(self, sender: HookSender) -> None:
        while True:
            delivery = self._queues[sender.hook.name].get()
            report = partial(self._report, sender.hook, delivery.alarm)
            try:
                sender.deliver(delivery, on_delay=partial(report, is_final=False))
                report(None)
            except HookFailed as failure:
                report(str(failure))
            except Exception as error:
                # This thread must live to serve the next alarm. The error's own text might hold the address.
                report(f"It failed unexpectedly ({type(error).__name__}).")


def _catch_up(bus: Connection, dispatcher: _Dispatcher, stop: threading.Event) -> list[Message]:
    """Queue what an earlier hook process left undelivered. Return the newer messages that came meanwhile."""
    held: list[Message] = []
    deadline = time.monotonic() + _BACKLOG_TIMEOUT_S
    while not stop.is_set() and time.monotonic() < deadline:
        bus.heartbeat(NAME)
        message = bus.receive(0.05)
        if isinstance(message, HookBacklog):
            for entry in message.alarms:
                dispatcher.offer(entry.alarm, entry.hooks)
            queued = [entry.alarm for entry in message.alarms]
            return [each for each in held if each not in queued]
        if message is not None:
            held.append(message)
    return held


def run(job: Job, stop: threading.Event) -> None:
    ending: tuple[Progress, float] | None = None
    with Connection(job.bus, (Alarm, Progress, HookBacklog)).join(stop) as bus:
        dispatcher = _Dispatcher(job, bus, stop)
        bus.send(Ready(NAME))
        held = _catch_up(bus, dispatcher, stop)
        while not stop.is_set():
            bus.heartbeat(NAME)
            message = held.pop(0) if held else bus.receive(0.05)
            if isinstance(message, Alarm):
                dispatcher.offer(message)
            elif isinstance(message, Progress) and message.batch.last:
                ending = message, time.monotonic() + _LAST_DELIVERIES_S
            elif isinstance(message, Progress):
                ending = None
                bus.confirm(NAME, message.batch)
            dispatcher.publish_reports()
            if ending and (not dispatcher.undelivered or time.monotonic() > ending[1]):
                dispatcher.report_unfinished()
                bus.confirm(NAME, ending[0].batch)
                ending = None
    dispatcher.abort()
