"""Seeing to it that an NI output is at 0 V. A child does the work, since a call to DAQmx may hang."""

import time

from acquire.bus.connection import Addresses
from acquire.excitation import zeroer
from acquire.processes.process import Child
from drivers.excitation.table import ExcitationTable

# The watchdog may have the output reserved for a moment.
_PATIENCE_S = 1.5
_HUNG_S = 8.0
_RETRY_S = 1.0


class Zeroing:
    """Tries until it succeeds. `failure` says why the last try did not."""

    def __init__(self, table: ExcitationTable, addresses: Addresses, now: float) -> None:
        self.child: Child | None = None
        self.is_done = False
        self.failure: str | None = None
        self._job = zeroer.Job(addresses, table, _PATIENCE_S)
        self._due = now
        self.poll(now)

    def poll(self, now: float) -> None:
        if self.child is None:
            if not self.is_done and now >= self._due:
                self.child = Child(zeroer.__name__, self._job)
                self._due = now + _HUNG_S
        elif (status := self.child.exit_status) is not None or now > self._due:
            self.end()
            self.is_done = status == 0
            self._due = now + _RETRY_S
            if not self.is_done:
                self.failure = self.failure or f"NI-DAQmx {'did not answer' if status is None else 'failed'}."

    def finish(self) -> None:
        """Wait for the try that is under way, or for one more."""
        if self.child is None:
            self._due = time.monotonic()
            self.poll(self._due)
        while self.child is not None:
            time.sleep(0.05)
            self.poll(time.monotonic())

    def end(self) -> None:
        if self.child:
            self.child.end(0)
        self.child = None
