"""Listening to a marker stream, which may come and go while the signals flow."""

import threading
import time
from collections import deque
from typing import Any

from drivers.live.device import DeviceError
from drivers.live.lsl.finding import Inlet, Wanted, find_stream, plain

_LONGEST_TEXT = 500
_MOST_WAITING = 1000
# More would crowd the samples out of the bus, and mean that a signal was named as markers.
_MOST_A_SECOND = 100
_PULL_PERIOD_S = 0.05
_PULL_SAMPLES = 1024
# A stamp further than this from now is not on LSL's clock.
PLAUSIBLE_PAST_S = 30.0
PLAUSIBLE_FUTURE_S = 1.0


class MarkerListener:
    """Collects the markers of the stream with this name.

    Searching takes a second at a time, so it has a thread of its own. An outage is told in markers too.
    """

    def __init__(self, name: str) -> None:
        self._wanted = Wanted(name)
        self._waiting: deque[tuple[float, str]] = deque(maxlen=_MOST_WAITING)
        self._is_missed = False
        self._second = 0
        self._count_in_second = 0
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="lsl markers", daemon=True)
        self._thread.start()

    def take(self) -> list[tuple[float, str]]:
        """The monotonic time and the text of each new marker."""
        return [self._waiting.popleft() for _ in range(len(self._waiting))]

    def ask_to_stop(self) -> None:
        self._stop.set()

    def join(self, timeout_s: float) -> None:
        self._thread.join(timeout_s)

    def _run(self) -> None:
        while not self._stop.is_set():
            try:
                self._listen(Inlet(find_stream(self._wanted, searches=1)))
            except DeviceError:
                self._mark_connection(is_missed=True)

    def _mark_connection(self, is_missed: bool) -> None:
        if is_missed != self._is_missed:
            self._is_missed = is_missed
            state = "missing" if is_missed else "connected"
            self._waiting.append((time.monotonic(), f"LSL markers {self._wanted.name}: {state}"))

    def _listen(self, inlet: Inlet) -> None:
        stream = inlet.description
        last = ""
        # From now on, a stream of this name from another computer is somebody else's.
        self._wanted = Wanted(self._wanted.name, host=stream.host)
        inlet.subscribe()
        self._mark_connection(is_missed=False)
        while not self._stop.wait(_PULL_PERIOD_S):
            offset = inlet.to_monotonic()
            samples, stamps = inlet.pull(_PULL_SAMPLES)
            now = time.monotonic()
            for sample, stamp in zip(samples, stamps, strict=True):
                text = _text(sample)
                # A stream with a regular rate is a trigger line, which holds its value and rests at zero.
                is_held_or_resting = stream.rate and (text == last or not any(sample))
                if text and not is_held_or_resting:
                    is_plausible = -PLAUSIBLE_PAST_S < stamp + offset - now < PLAUSIBLE_FUTURE_S
                    self._add(float(stamp + offset) if is_plausible else now, text)
                last = text

    def _add(self, at: float, text: str) -> None:
        self._count_in_second = self._count_in_second + 1 if int(at) == self._second else 1
        self._second = int(at)
        if self._count_in_second <= _MOST_A_SECOND:
            self._waiting.append((at, text))
        elif self._count_in_second == _MOST_A_SECOND + 1:
            self._waiting.append((at, f"LSL markers {self._wanted.name}: too many, so some are left out"))


def _text(sample: Any) -> str:
    parts = (part.decode(errors="replace") if isinstance(part, bytes) else str(part) for part in sample)
    return plain(", ".join(filter(None, parts)), _LONGEST_TEXT)
