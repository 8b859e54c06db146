"""A child process, seen from its parent. Children are started afresh, never forked."""

import subprocess
import sys
from contextlib import suppress

import msgspec

from acquire.child import GRACE_S


class Child:
    """Runs `module.run(job, stop)`. The module also has the class `Job`, of which `job` must have the fields."""

    def __init__(self, module: str, job: object) -> None:
        # -P keeps the user's folder, which may well hold a "monitor.py", off the import path. A session or group of
        # its own keeps Ctrl-C for the parent, which stops the children in order.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "acquire.child", module],
            stdin=subprocess.PIPE,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self._process.stdin is not None
        self._lifeline = self._process.stdin
        with suppress(OSError):
            self._lifeline.write(msgspec.json.encode(job) + b"\n")
            self._lifeline.flush()

    @property
    def exit_status(self) -> int | None:
        return self._process.poll()

    def ask_to_stop(self) -> None:
        with suppress(OSError):
            self._lifeline.close()

    def end(self, patience_s: float = GRACE_S) -> None:
        self.ask_to_stop()
        try:
            self._process.wait(patience_s)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
