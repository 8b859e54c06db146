"""A driver that the user has written: a generator of samples; see docs/python.md."""

import queue
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from drivers import plug_ins
from drivers.live.device import POLL_S, Chunk, Device, DeviceError, SourceTable
from stream_core.errors import InputError
from stream_core.numeric.arrays import Samples

_MOST_WAITING = 4096
# Less than the time after which the supervisor gives a driver up, so that the cause is told.
_IMPORT_S = 10.0


class PlugInSource(SourceTable, frozen=True, kw_only=True, tag="plug-in"):
    """A source whose samples come from `function(rate, **options)`. `function` is a `module:name`."""

    function: str
    options: dict[str, Any] = {}  # noqa: RUF012

    def open(self) -> Device:
        """Import the function, and start reading from it."""
        return _PlugInDevice(self)


class _PlugInDevice(Device):
    """The generator runs on a thread, so that one which hangs is just a silent device."""

    def __init__(self, source: PlugInSource) -> None:
        self.description = f"the plug-in {source.function}"
        self.resampled_from = None
        self._source = source
        self._chunks = queue.Queue[Chunk | Exception](_MOST_WAITING)
        self._fault: Exception | None = None
        self._imported = threading.Event()
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._run, name="plug-in", daemon=True)
        self._thread.start()
        if not self._imported.wait(_IMPORT_S):
            self.close()
            raise DeviceError(f"Importing {self.description} takes over {_IMPORT_S:g} s.")

    def read(self) -> list[Chunk]:
        """Give the samples so far. A fault is raised once those before it have been taken."""
        if self._fault:
            raise self._fault
        time.sleep(POLL_S)
        chunks = []
        for _ in range(self._chunks.qsize()):
            if isinstance(item := self._chunks.get(), Exception):
                self._fault = item
            else:
                chunks.append(item)
        return chunks

    def why_silent(self) -> str:
        return "It must yield samples as they come. Check that it does not hang."

    def close(self) -> None:
        """Give the generator a moment to run its `finally`."""
        self._closed.set()
        self._thread.join(1.0)

    def _run(self) -> None:
        try:
            function = plug_ins.load(self._source.function)
        except InputError as error:
            self._put(error)
            return
        finally:
            self._imported.set()
        try:
            blocks: Iterable[object] = function(self._source.rate, **self._source.options)
            for block in blocks:
                if block is not None:
                    self._put(Chunk(self._as_samples(block), time.monotonic()))
                if self._closed.is_set():
                    return
            self._put(DeviceError(f"The plug-in {self._source.function} has ended. It must yield until it is stopped."))
        except DeviceError as error:
            self._put(error)
        except (Exception, SystemExit) as error:
            self._put(DeviceError(f"The plug-in {self._source.function} raised {plug_ins.complaint_of(error)}"))

    def _put(self, item: Chunk | Exception) -> None:
        while not self._closed.is_set():
            with suppress(queue.Full):
                self._chunks.put(item, timeout=POLL_S)
                return

    def _as_samples(self, block: object) -> Samples:
        """Copy a block, since the plug-in may fill the same array again."""
        samples = np.array(block, dtype=np.float64)
        count = len(self._source.channels)
        if samples.ndim < 2 and (count == 1 or samples.size in (0, count)):
            return samples.reshape(-1, count)
        if samples.shape[1:] != (count,):
            raise DeviceError(
                f"The plug-in {self._source.function} gave an array of the shape {samples.shape}. "
                f"It must be (samples, {count}), with a column for each of the source's channels."
            )
        return samples
