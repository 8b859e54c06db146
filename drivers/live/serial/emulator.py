"""A serial device on a pseudo-terminal, sending a simulated patient's pressure and flow."""

import os
import sys
import threading
import time
from contextlib import suppress
from typing import Literal, Self

from drivers.live.serial.packets import MODULUS, encode_packet
from drivers.pacing import Pacer
from drivers.recording import Recording
from stream_core.errors import InputError
from stream_core.signals import Frame

_STEP_S = 0.01
_BANNER = b"Fractalung emulator: simulated patient\r\n"


class Emulator:
    """A pseudo-terminal that sends a recording as a board would. `port` is the name to open."""

    def __init__(self, protocol: Literal["lines", "cobs"]) -> None:
        if sys.platform == "win32":
            raise InputError("The emulator needs a pseudo-terminal, which Windows lacks. Try `fractalung demo`.")
        import tty

        self._protocol = protocol
        # The readers' end stays open here too, so that readers can come and go.
        self._board_end, self._readers_end = os.openpty()
        tty.setraw(self._readers_end)
        os.set_blocking(self._board_end, False)
        self.port = os.ttyname(self._readers_end)

    def play(self, recording: Recording, stop: threading.Event, until: float) -> None:
        """Send the recording in real time, up to `until` seconds or until `stop` is set."""
        self._write(_BANNER)
        pacer = Pacer(1.0, _STEP_S, time.monotonic())
        for t, frames in recording.batches(_STEP_S, until=until):
            if stop.wait(max(0.0, pacer.due(t) - time.monotonic())):
                return
            for frame in frames:
                self._write(self._encode(frame))

    def _encode(self, frame: Frame) -> bytes:
        if self._protocol == "cobs":
            return encode_packet(frame.index, frame.samples.astype("<i2").tobytes())
        rows = enumerate(frame.samples.tolist(), frame.index)
        return "".join(",".join(map(str, [index % MODULUS, *row])) + "\r\n" for index, row in rows).encode()

    def _write(self, data: bytes) -> None:
        # Like a real device, it does not wait for a reader.
        with suppress(BlockingIOError):
            os.write(self._board_end, data)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        os.close(self._board_end)
        os.close(self._readers_end)
