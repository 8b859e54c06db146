"""A child process that is watched, and started again when it dies or hangs."""

from collections.abc import Callable
from dataclasses import dataclass

from acquire.processes.process import Child

SILENCE_S = 1.3
_FIRST_DELAY_S = 0.25
# After this long in good health, the next fault is retried promptly again.
_PROVEN_S = 10.0
_KILL_AFTER_S = 2.5


@dataclass(frozen=True, slots=True)
class Timeouts:
    """How long a process may take to its first sign of life, and between later ones."""

    starting_s: float = float("inf")
    silence_s: float = float("inf")
    longest_delay_s: float = 4.0


class Worker:
    """Keeps one child running, which `start` makes. `now` is always the monotonic clock.

    Attributes:
        fault: What is wrong, from when that is noticed until the process shows life again.
        child: None while the next try is being waited for.
    """

    def __init__(self, name: str, start: Callable[[], Child], timeouts: Timeouts, now: float) -> None:
        self.name = name
        self.fault: str | None = None
        self.ever_worked = False
        self.child: Child | None = start()
        self.timeouts = timeouts
        self._start = start
        self._started_at = now
        self._heard_at: float | None = None
        self._retry_at = 0.0
        self._delay_s = _FIRST_DELAY_S
        self._gave_reason = False

    def heard(self, now: float) -> None:
        """Note a sign of life, which ends any fault."""
        if self.child is not None and not self._gave_reason:
            self._heard_at = now
            self.fault = None
            self.ever_worked = True
            if now - self._started_at > _PROVEN_S:
                self._delay_s = _FIRST_DELAY_S

    def failed(self, reason: str) -> None:
        """Note why the process cannot go on, as it has said itself, and ask it to stop."""
        self.fault = reason
        self._gave_reason = True
        if self.child is not None:
            self.child.ask_to_stop()

    def extend_deadlines(self, seconds: float) -> None:
        """Excuse so many seconds of silence, since the watcher itself was held up."""
        self._started_at += seconds
        if self._heard_at is not None:
            self._heard_at += seconds

    def replace_child(self, now: float) -> None:
        """Kill the process at once, and start another."""
        if self.child is not None:
            self.child.end(0)
        self._start_child(now)

    def _start_child(self, now: float) -> None:
        self.child = self._start()
        self._started_at = now
        self._heard_at = None
        self._gave_reason = False

    def poll(self, now: float) -> None:
        """Notice death or silence, kill a process that hangs, and start another when that is due."""
        if self.child is None:
            if now >= self._retry_at:
                self._start_child(now)
            return
        if self._heard_at is None:
            overdue = now - self._started_at - self.timeouts.starting_s
        else:
            overdue = now - self._heard_at - self.timeouts.silence_s
        ended = self.child.exit_status is not None
        if self.fault is None and (ended or overdue > 0):
            self.fault = "Its process has ended." if ended else "It has fallen silent."
        if ended or overdue > _KILL_AFTER_S:
            self.child.end(0)
            self.child = None
            self._retry_at = now + self._delay_s
            self._delay_s = min(2 * self._delay_s, self.timeouts.longest_delay_s)
