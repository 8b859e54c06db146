"""The messages of a run. Whoever writes one never waits for the terminal, which Ctrl-S or a full pipe can stop."""

import io
import logging
import os
import queue
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from logging.handlers import QueueHandler
from typing import TextIO, cast

from acquire.processes.spelling import SPELL_OUT

log = logging.getLogger("fractalung")

_MOST_WAITING = 2000
_FLUSH_TIMEOUT_S = 2.0


class BackgroundHandler(QueueHandler):
    """Passes each message to `write` on a thread of its own. If too many wait, the oldest are dropped and counted."""

    def __init__(self, write: Callable[[str], None]) -> None:
        self._waiting: queue.Queue[logging.LogRecord | None] = queue.Queue(_MOST_WAITING)
        super().__init__(self._waiting)
        self._dropped = 0
        self._written = 0
        self._thread = threading.Thread(target=self._drain, args=(write,), name="log", daemon=True)
        self._thread.start()

    def enqueue(self, record: logging.LogRecord | None) -> None:
        """Queue a record, in place of the oldest if there is no room. None ends the thread."""
        if self._waiting.full():
            with suppress(queue.Empty):
                self._waiting.get_nowait()
                self._dropped += 1
        self._waiting.put_nowait(record)

    def finish(self) -> None:
        """Wait for what is queued, but only while the destination keeps taking it."""
        self.acquire()
        self.enqueue(None)
        self.release()
        before = -1
        while self._thread.is_alive() and self._written > before:
            before = self._written
            self._thread.join(_FLUSH_TIMEOUT_S)

    def _drain(self, write: Callable[[str], None]) -> None:
        reported = 0
        while (record := self._waiting.get()) is not None:
            # A terminal that has been closed, or a full disk, must not end the run.
            with suppress(OSError):
                if (dropped := self._dropped) > reported:
                    write(f"\n{dropped - reported} messages were dropped while this output was held up.\n")
                    reported = dropped
                write(record.getMessage())
            self._written += 1


class _BackgroundStream(io.TextIOBase):
    """Stands in for a standard stream, so that `print`, warnings and progress bars cannot block either."""

    def __init__(self, original: TextIO) -> None:
        self._original = original
        self._descriptor = original.fileno()
        original.flush()
        self._handler = BackgroundHandler(self._write_through)

    @property
    def encoding(self) -> str:  # type: ignore[override]
        return self._original.encoding

    def isatty(self) -> bool:
        return os.isatty(self._descriptor)

    def fileno(self) -> int:
        return self._descriptor

    def write(self, text: str) -> int:
        if text:
            self._handler.handle(logging.makeLogRecord({"msg": text}))
        return len(text)

    def close(self) -> None:
        if not self.closed:
            super().close()
            self._handler.finish()

    def _write_through(self, text: str) -> None:
        # Not through the original: Python cannot exit while a blocked thread holds the lock of a standard stream.
        with open(self._descriptor, "w", encoding=self.encoding, errors=SPELL_OUT, closefd=False) as stream:
            stream.write(text)


class _StandardError(logging.Handler):
    """Looks the stream up for each message, since a run and a progress bar both replace it."""

    def emit(self, record: logging.LogRecord) -> None:
        if sys.stderr is not None:
            sys.stderr.write(self.format(record) + "\n")
            sys.stderr.flush()


log.addHandler(_StandardError(logging.INFO))
log.setLevel(logging.DEBUG)
log.propagate = False


@contextmanager
def nonblocking_terminal() -> Iterator[None]:
    """Inside, all that this process writes to standard output and standard error goes through a bounded queue."""
    with ExitStack() as stack:
        for stream, redirect in ((sys.stdout, redirect_stdout), (sys.stderr, redirect_stderr)):
            # A stream that is absent, or only in memory, cannot block.
            with suppress(AttributeError, io.UnsupportedOperation):
                stack.enter_context(redirect(cast(TextIO, stack.enter_context(_BackgroundStream(stream)))))
        yield
