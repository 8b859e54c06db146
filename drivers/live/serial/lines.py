"""The text protocol: one sample of every channel on each line."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from drivers.live.serial.runs import Run

MAX_LINE = 4096
_FIELDS = re.compile(rb"[^\s,;]+")
_PLAIN_NUMBER = rb"-?\d{1,10}(?:\.\d{1,10})?"
_AFTER_LABEL = re.compile(rb"\s*[:=]\s*")
# What Arduino's print gives for a float that is too large.
_OVERFLOW = b"ovf"


@dataclass(slots=True)
class _OpenRun:
    counter: int | None
    spoilt: int
    rows: list[list[float]] = field(default_factory=list)


class LineParser:
    """Turns the bytes of text lines into runs of samples.

    `modulus` is that of a counter in the first field, or None if there is none.
    """

    def __init__(self, names: Sequence[str], modulus: int | None) -> None:
        self.complaint = ""
        self._labels = [name.lower().encode() for name in names]
        self._modulus = modulus
        line = (rb"\d{1,10}," if modulus else b"") + b",".join([_PLAIN_NUMBER] * len(names))
        self._plain = re.compile(rb"\n*%s(?:\n+%s)*\n*" % (line, line))
        self._rest = b""
        # The port may have opened in the middle of a line, whose end would read as a wrong number.
        self._mid_line = True
        self._spoilt = 0
        self._expected: int | None = None
        self._unconfirmed_jump: tuple[int, list[float]] | None = None
        self._runs: list[_OpenRun] = []

    def feed(self, data: bytes) -> list[Run]:
        whole, ending, self._rest = (self._rest + data).replace(b"\r", b"\n").rpartition(b"\n")
        plain = self._plain_run(whole)
        single_lines = whole.split(b"\n") if ending and not plain else []
        for line in single_lines:
            if self._mid_line:
                self._mid_line = False
            elif len(line) > MAX_LINE:
                self._spoil_long_line()
            elif line.strip() and not line.startswith(b"#"):
                self._take(line)
        if len(self._rest) > MAX_LINE:
            if not self._mid_line:
                self._spoil_long_line()
            self._rest = b""
            self._mid_line = True
        runs = self._runs
        self._runs = []
        return [plain] if plain else [Run(np.array(run.rows), run.counter, run.spoilt) for run in runs]

    def _plain_run(self, lines: bytes) -> Run | None:
        """Take all at once, if they are plain numbers that go on from the last line, as they nearly always are."""
        if self._mid_line or self._spoilt or self._unconfirmed_jump:
            return None
        if len(lines) > MAX_LINE or not self._plain.fullmatch(lines):
            return None
        numbers = list(map(float, lines.replace(b",", b" ").split()))
        width = len(self._labels) + bool(self._modulus)
        first = self._expected
        if self._modulus:
            after = (first or 0) + len(numbers) // width
            if first is None or numbers[::width] != list(range(first, after)) or after > self._modulus:
                return None
            self._expected = after % self._modulus
            del numbers[::width]
        return Run(np.array(numbers).reshape(-1, len(self._labels)), first, 0)

    def _spoil_long_line(self) -> None:
        self._spoilt += 1
        self.complaint = f"A line is longer than {MAX_LINE} bytes."

    def _take(self, line: bytes) -> None:
        """Accept one line, count it as spoilt, or hold it until the next confirms its counter."""
        try:
            counter, row = self._parse(line)
        except ValueError:
            self._spoilt += 1
            wanted = f"{'a counter and ' if self._modulus else ''}{len(self._labels)} numbers"
            self.complaint = f"The line {line[:60].decode('latin-1')!a} does not hold {wanted}."
            return
        if counter is None or self._modulus is None:
            self._accept(None, row)
            return
        # Text has no checksum, so a counter that jumps is accepted only if the next line confirms it.
        if self._unconfirmed_jump is not None:
            doubtful = self._unconfirmed_jump
            self._unconfirmed_jump = None
            steps_from_jump = (counter - doubtful[0]) % self._modulus
            steps_from_expected = math.inf if self._expected is None else (counter - self._expected) % self._modulus
            if 0 < steps_from_jump < steps_from_expected:
                self._accept(*doubtful)
            else:
                self.complaint = "The first number of each line does not count up."
        if counter == self._expected:
            self._accept(counter, row)
        else:
            self._unconfirmed_jump = counter, row

    def _parse(self, line: bytes) -> tuple[int | None, list[float]]:
        """A line's counter and values. Raises ValueError if it holds anything else."""
        labelled = b":" in line or b"=" in line
        fields = _FIELDS.findall(_AFTER_LABEL.sub(b":", line) if labelled else line)
        if len(fields) != len(self._labels) + bool(self._modulus):
            raise ValueError
        counter = int(fields.pop(0).rpartition(b":")[2]) % self._modulus if self._modulus else None
        if labelled:
            pairs = [each.lower().rpartition(b":")[::2] for each in fields]
            by_label = dict(pairs)
            named = all(label in by_label for label in self._labels)
            fields = [by_label[label] for label in self._labels] if named else [value for _, value in pairs]
        if b"_" in b"".join(fields):
            raise ValueError
        return counter, [np.nan if value == _OVERFLOW else float(value) for value in fields]

    def _accept(self, counter: int | None, row: list[float]) -> None:
        if not self._runs or self._spoilt or counter != self._expected:
            self._runs.append(_OpenRun(counter, self._spoilt))
        self._runs[-1].rows.append(row)
        self._spoilt = 0
        if counter is not None and self._modulus:
            self._expected = (counter + 1) % self._modulus
