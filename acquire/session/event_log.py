"""Writes the events on the bus to a file, one JSON object a line."""

import os
import threading
from contextlib import suppress
from pathlib import Path
from typing import get_args

import msgspec

from acquire.bus.connection import Addresses, Connection
from acquire.bus.messages import Progress, Ready
from stream_core.errors import InputError
from stream_core.events import Event

NAME = "event log"
_TURN_S = 0.1
_EVENT_START = b'{"type":'


class EventLog:
    """Writes `path` on a thread, so that a slow disk delays nothing else. `failure` is set if writing stops."""

    def __init__(self, path: Path, addresses: Addresses) -> None:
        self.failure: InputError | None = None
        self._path = path
        try:
            if path.is_file():
                with path.open("rb") as old:
                    if old.read(len(_EVENT_START)) not in (b"", _EVENT_START):
                        raise InputError(
                            f"{path} exists and is not a file of events. Choose another name for --events."
                        )
            self._file = open(path, "wb", opener=lambda name, flags: os.open(name, flags, 0o600))  # noqa: SIM115
        except OSError as error:
            raise self._cannot_write(error) from None
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(addresses,), name=NAME, daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Write the events that are under way, and close the file."""
        self._stop.set()
        self._thread.join(5)

    def _run(self, addresses: Addresses) -> None:
        with Connection(addresses, (*get_args(Event), Progress)).join(self._stop) as bus:
            bus.send(Ready(NAME))
            try:
                # The supervisor's last events are still on their way when it asks for the stop.
                while True:
                    was_stopping = self._stop.is_set()
                    message = bus.receive(_TURN_S)
                    if message is None and was_stopping:
                        break
                    if isinstance(message, Event):
                        self._file.write(msgspec.json.encode(message) + b"\n")
                    elif isinstance(message, Progress):
                        self._file.flush()
                        bus.confirm(NAME, message.batch)
            except OSError as error:
                self.failure = self._cannot_write(error)
        with suppress(OSError):
            self._file.close()

    def _cannot_write(self, error: OSError) -> InputError:
        return InputError(f"{self._path} cannot be written ({error.strerror}). Check the folder and its free space.")
