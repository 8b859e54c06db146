"""Starting and stopping the forced oscillation. It is never restarted by itself: only a person may ask for it."""

import math
import time

from acquire.bus.messages import Alive, Command, Failure, Oscillation
from acquire.bus.wire import Message
from acquire.excitation import exciter, zeroer
from acquire.excitation.zeroing import Zeroing
from acquire.processes.logs import log
from acquire.processes.process import Child
from acquire.processes.worker import SILENCE_S
from acquire.rig.file import Rig
from acquire.session.feed import FeedContext
from drivers.excitation.table import ExcitationTable
from stream_core.events import Action, ExcitationChanged
from stream_core.lung_tests.oscillometry.guided import SETTLING_S
from stream_core.lung_tests.procedure import is_start_of
from stream_core.lung_tests.registry import GUIDED_TESTS

_AFTER_TRIAL_S = 0.5
_OPENING_S = 20.0
_STOPPING_S = 3.0


class ExcitationControl:
    """It says "Stopped" only once the output is known to be silent, and plays nothing until then."""

    def __init__(self, rig: Rig, table: ExcitationTable, trial_s: float, stage: FeedContext, origin: float) -> None:
        self.peak_to_peak_kpa: float | None = None
        (stream,) = (s for s in rig.streams if any(c.name == table.pressure for c in s.channels))
        self._job = exciter.Job(stage.addresses, table, stream, origin)
        self._table = table
        self._trial_s = trial_s
        self._stage = stage
        self._origin = origin
        self._child: Child | None = None
        self._until = self._started_t = -math.inf
        # When the exciter counts as hung, unless it is heard from.
        self._deadline = math.inf
        self._is_stopping = self._has_stopped = False
        self._reason = ""
        self._shown: str | None = None
        # An earlier run that was killed with all its processes may have left a voltage.
        self._zeroing = Zeroing(table, stage.addresses, origin) if table.holds_voltage else None
        self._may_hold_voltage = False

    def children(self) -> list[Child]:
        return [child for child in (self._child, self._zeroing.child if self._zeroing else None) if child]

    def play(self, until: float, now: float) -> None:
        if not self._may_hold_voltage:
            self._until = max(self._until, until)
            self._start_if_wanted(now)

    def take(self, message: Message, now: float) -> None:
        if isinstance(message, Oscillation) and self._child:
            self.peak_to_peak_kpa = message.peak_to_peak_kpa
            self._expect_within(SILENCE_S, now)
        elif isinstance(message, Alive) and message.name == exciter.NAME:
            self._expect_within(_OPENING_S, now)
        elif isinstance(message, Action) and any(test.excites and is_start_of(test, message) for test in GUIDED_TESTS):
            self.play(now + SETTLING_S + self._trial_s + _AFTER_TRIAL_S, now)
        elif _cancels_trial(message):
            self._until = -math.inf
        elif isinstance(message, Failure) and message.name == exciter.NAME:
            self._reason = message.message
            self._until = -math.inf
            self._ask_to_stop(now)
        elif isinstance(message, Failure) and message.name == zeroer.NAME and self._zeroing:
            self._zeroing.failure = message.message
        elif isinstance(message, ExcitationChanged) and message.state == "stopped" and message.t > self._started_t:
            self.peak_to_peak_kpa = None
            self._has_stopped = True
            if message.reason and not self._may_hold_voltage:
                self._show(f"Stopped: {message.reason}", now)

    def poll(self, now: float) -> None:
        if self._child is not None:
            if now > self._until:
                self._ask_to_stop(now)
            if now > self._deadline:
                self._child.end(0)
                self._reason = self._reason or "its process has fallen silent"
            if self._child.exit_status is not None:
                self._note_exit(now)
        elif self._zeroing is not None:
            self._zeroing.poll(now)
            self._follow_zeroing(now)
        else:
            self._start_if_wanted(now)

    def extend_deadlines(self, seconds: float) -> None:
        self._deadline += seconds

    def end(self) -> bool:
        """Return True once the output is silent, or False once an alarm says that it may not be."""
        self._until = -math.inf
        if self._child is not None:
            self._child.end(_STOPPING_S)
            self._note_exit(time.monotonic())
        if self._zeroing is not None and self._may_hold_voltage:
            self._zeroing.finish()
            self._follow_zeroing(time.monotonic())
        if self._may_hold_voltage:
            # The alarm ends with the run, so this is the last thing that the operator reads.
            log.error(f"Error: {self._shown}")
        return not self._may_hold_voltage

    def _start_if_wanted(self, now: float) -> None:
        if now < self._until and self._child is None and self._zeroing is None:
            self._child = Child(exciter.__name__, self._job)
            self._deadline = now + _OPENING_S
            self._reason = ""
            self._is_stopping = False
            self._has_stopped = False
            self._started_t = now - self._origin
            self._show(None, now)

    def _expect_within(self, seconds: float, now: float) -> None:
        if not self._is_stopping:
            self._deadline = now + seconds

    def _ask_to_stop(self, now: float) -> None:
        if self._child is not None and not self._is_stopping:
            self._child.ask_to_stop()
            self._is_stopping = True
            self._deadline = now + _STOPPING_S

    def _note_exit(self, now: float) -> None:
        assert self._child is not None
        self._child.end()
        failed = bool(self._child.exit_status)
        self._child = None
        self.peak_to_peak_kpa = None
        # A trial that was started while the last oscillation faded still gets its own.
        if failed or not self._is_stopping:
            self._until = -math.inf
        if not failed:
            return
        self._reason = self._reason or "its process has ended"
        if self._table.holds_voltage:
            self._zeroing = Zeroing(self._table, self._stage.addresses, now)
            self._may_hold_voltage = True
            self._follow_zeroing(now)
        else:
            self._announce_stop(now)

    def _follow_zeroing(self, now: float) -> None:
        assert self._zeroing is not None
        zeroing = self._zeroing
        output = self._table.ni_channel
        if not self._may_hold_voltage:
            # At the start one try is enough. If the device is missing, the exciter says so when it is needed.
            if zeroing.child is None:
                self._zeroing = None
        elif zeroing.is_done:
            self._zeroing = None
            self._may_hold_voltage = False
            self._announce_stop(now)
        elif zeroing.failure is None:
            self._show(f"{output} may hold a voltage, and is being set to 0 V: {self._reason}", now)
        elif zeroing.child is None:
            # The page's banner has room for only the first few words.
            self._show(
                f"Take the patient off the mouthpiece, and switch off the amplifier. {output} could not be set to 0 V, "
                f"and may still drive the loudspeaker. ({zeroing.failure})",
                now,
            )

    def _announce_stop(self, now: float) -> None:
        if not self._has_stopped:
            frequencies = self._table.frequencies_hz
            self._stage.bus.send(ExcitationChanged(now - self._origin, "stopped", frequencies, self._reason))
        self._show(f"Stopped: {self._reason}", now)

    def _show(self, problem: str | None, now: float) -> None:
        """A standing alarm keeps its words, so new words need a new alarm."""
        if problem != self._shown:
            self._shown = problem
            for words in (None, problem):
                self._stage.faults.update(now - self._origin, exciter.NAME, "excitation", words)


def _cancels_trial(message: Message) -> bool:
    """The command itself counts too, so that the oscillation stops even while there is no engine."""
    if isinstance(message, Command):
        return message.verb == "cancel_trial"
    return isinstance(message, Action) and message.action == "cancel_trial"
