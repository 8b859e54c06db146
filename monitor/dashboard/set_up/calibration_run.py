"""A calibration that is led from the page. Its steps run on a thread, which waits for the operator's presses."""

import threading
from collections.abc import Callable, Iterator, Sequence

from acquire.rig.guided_calibration import Guide
from monitor.words.table import Table
from stream_core.errors import InputError
from stream_core.signals import Frame

_CANCELLED = "Cancelled. Nothing was changed."


class CalibrationRun(Guide):
    """Runs `steps`, and keeps what they say for the page.

    Attributes:
        words: The present instruction, or how it has ended.
        question: Counts the instructions. An answer names it, so that a double press does not skip the next.
        answer_label: The label of the button that is being waited for, or nothing.
        version: Grows with each change.
    """

    def __init__(self, steps: Callable[["CalibrationRun"], None]) -> None:
        self.words = ""
        self.results: list[str | Table] = []
        self.question = 0
        self.answer_label = ""
        self.is_running = True
        self.has_failed = False
        self.version = 0
        self._is_cancelled = False
        self._answered = threading.Event()
        threading.Thread(target=self._run, args=(steps,), daemon=True).start()

    def _run(self, steps: Callable[["CalibrationRun"], None]) -> None:
        try:
            steps(self)
        except InputError as error:
            self.has_failed = True
            self.words = str(error)
        finally:
            self.answer_label = ""
            self.is_running = False
            self.version += 1

    def ask(self, instruction: str, label: str = "Continue") -> None:
        """Wait until the operator has pressed the button with this label."""
        self._answered.clear()
        self._check_wanted()
        self.question += 1
        self.answer_label = label
        self.say(instruction)
        self._answered.wait()
        self.answer_label = ""
        self._check_wanted()
        self.say("Measuring. Keep still.")

    def say(self, words: str) -> None:
        self.words = words
        self.version += 1

    def report(self, words: str) -> None:
        self.results.append(words)

    def tabulate(self, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        self.results.append(Table(headings, rows))

    def answer(self, question: int) -> None:
        """Go on, if this is the instruction that is being waited for."""
        if question == self.question:
            self._answered.set()

    def cancel(self) -> None:
        """End the steps before they change anything."""
        self._is_cancelled = True
        self._answered.set()

    def until_cancelled(self, looks: Iterator[list[Frame]]) -> Iterator[list[Frame]]:
        """Pass a device's frames on, for as long as they are wanted."""
        for frames in looks:
            self._check_wanted()
            yield frames

    def _check_wanted(self) -> None:
        if self._is_cancelled:
            raise InputError(_CANCELLED)
