"""A child process, seen from its parent. Children are started afresh, never forked."""

import io
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import IO

import msgspec

from acquire.processes.child import GRACE_S
from acquire.processes.logs import log

_LONGEST_LINE = 4096
_LAST_OUTPUT_S = 0.2


def _relay(pipe: IO[bytes] | None, write: Callable[[str], None]) -> threading.Thread:
    """Pass each line of a child's output to `write`, on a thread. The terminal may be stopped, but a pipe is read."""

    def copy() -> None:
        assert pipe is not None
        with io.TextIOWrapper(pipe, "utf-8", errors="replace") as lines:
            while line := lines.readline(_LONGEST_LINE):
                write(line)

    thread = threading.Thread(target=copy, name="relay", daemon=True)
    thread.start()
    return thread


class Child:
    """Runs `module.run(job, stop)`. The module also has the class `Job`, of which `job` must have the fields.

    `role` tells two children of one module apart, in the log and in a list of processes. If `job` is None, the child
    only loads its module, and waits for `give`.
    """

    def __init__(self, module: str, job: object, role: str = "") -> None:
        # -P keeps the user's folder, which may well hold a "monitor.py", off the import path. A session or group of
        # its own keeps Ctrl-C for the parent, which stops the children in order. -X saves the memory of column numbers.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-Xno_debug_ranges", "-m", "acquire.processes.child", module, *role.split()],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            # glibc would give each thread a heap of its own.
            env={"MALLOC_ARENA_MAX": "1", **os.environ},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._log = log.getChild(role or module)
        self._relays = (
            _relay(self._process.stdout, lambda line: print(line, end="", flush=True)),
            _relay(self._process.stderr, lambda line: self._log.warning(line.removesuffix("\n"))),
        )
        assert self._process.stdin is not None
        self._lifeline = self._process.stdin
        self._write_line(b"" if job is None else msgspec.json.encode(job))

    def give(self, job: object) -> None:
        """Give its job to a child that was started without one."""
        self._write_line(msgspec.json.encode(job))

    def _write_line(self, line: bytes) -> None:
        with suppress(OSError):
            self._lifeline.write(line + b"\n")
            self._lifeline.flush()

    @property
    def exit_status(self) -> int | None:
        """None while the child runs."""
        return self._process.poll()

    def ask_to_stop(self) -> None:
        """Close the child's standard input, which tells it to stop. It does not wait."""
        with suppress(OSError):
            self._lifeline.close()

    def end(self, timeout_s: float = GRACE_S) -> None:
        """Ask the child to stop, and kill it if it has not within `timeout_s`."""
        self.ask_to_stop()
        try:
            self._process.wait(timeout_s)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        # Its last output may say why it ended. The wait is bounded: a hook's child can keep a pipe open.
        for relay in self._relays:
            relay.join(_LAST_OUTPUT_S)
        self._log.debug(f"Process {self._process.pid} has ended with status {self._process.returncode}.")
