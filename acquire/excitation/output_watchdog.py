"""A process that sets an NI output to 0 V when the process that plays on it hangs or dies.

It needs neither the bus nor the command's own process, so it works when those are frozen or killed too. It reads signs
of life from a pipe. While that pipe is open the player exists, so its process id cannot have passed to another.
"""

import os
import queue
import signal
import subprocess
import sys
import threading
from contextlib import suppress

import msgspec

from drivers.excitation.ni_output import NiOutput, zero_output
from drivers.excitation.table import ExcitationTable
from drivers.live.device import DeviceError

_PLAYING = b"p"
_STARTING_OR_CLOSING = b"s"
_ZEROED = b"z"
# How long the player may be silent after each sign.
_PATIENCE_S = {_PLAYING: 1.0, _STARTING_OR_CLOSING: 3.0}
_ZEROING_S = 5.0


class WatchedNiOutput(NiOutput):
    """The player's end. The watchdog kills this whole process if `poll` is not called for a second."""

    def __init__(self, table: ExcitationTable) -> None:
        super().__init__(table)
        # Detached, so that it outlives Ctrl-C and a terminal that is closed.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, msgspec.json.encode(table).decode(), str(os.getpid())],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self._send(_STARTING_OR_CLOSING)

    def poll(self) -> None:
        super().poll()
        if not self._send(_PLAYING):
            raise DeviceError("the watchdog of its output has ended")

    def close(self) -> None:
        self._send(_STARTING_OR_CLOSING)
        super().close()
        self._send(_ZEROED)
        self._process.kill()
        self._process.communicate()

    def _send(self, sign: bytes) -> bool:
        assert self._process.stdin is not None
        try:
            self._process.stdin.write(sign)
        except OSError:
            return False
        return True


def _read_signs(signs: "queue.SimpleQueue[bytes]") -> None:
    """Only the newest sign of each read counts. An empty one means that the player has gone."""
    while sign := os.read(0, 4096)[-1:]:
        signs.put(sign)
    signs.put(b"")


def _watch(table: ExcitationTable, player: int) -> None:
    # Loaded before it is needed, and before the read begins, which on Windows would block the loading of libraries.
    with suppress(ImportError):
        import nidaqmx  # noqa: F401

    signs: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_read_signs, args=(signs,), daemon=True).start()
    sign = signs.get()
    try:
        while sign in _PATIENCE_S:
            sign = signs.get(timeout=_PATIENCE_S[sign])
    except queue.Empty:
        # DAQmx keeps the output reserved for as long as the player lives.
        with suppress(OSError):
            os.kill(player, getattr(signal, "SIGKILL", signal.SIGTERM))
    if sign != _ZEROED:
        zero_output(table, _ZEROING_S)


if __name__ == "__main__":
    _watch(msgspec.json.decode(sys.argv[1], type=ExcitationTable), int(sys.argv[2]))
