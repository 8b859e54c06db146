"""A plug-in's process, seen from the analysis. It can raise, hang or crash without harm to its caller."""

import json
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from acquire.plug_ins import worker
from acquire.plug_ins.worker import Reply
from stream_core.numeric.arrays import Floats

_IMPORT_S = 30.0
_WAKE_S = 0.2


class PlugInProcess:
    """Runs the function `target`. `while_waiting` is called several times a second, as for a heartbeat."""

    def __init__(self, target: str, while_waiting: Callable[[], None]) -> None:
        self._target = target
        self._while_waiting = while_waiting
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> Reply:
        """Start the process and import the plug-in. The reply has its `labels`, or an `error`."""
        # A session or group of its own keeps Ctrl-C for the parent.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", worker.__name__, self._target],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        reply = self._exchange({"path": [str(folder) for folder in sys.path]}, b"", _IMPORT_S)
        if "error" in reply:
            self.close()
        return reply

    def call(self, samples: Floats, rate: float, patience_s: float) -> Reply:
        """Have one window measured. The reply is marked `hung` or `crashed` if the process had to be given up."""
        if self._process is None and "error" in (started := self.start()):
            return started | {"crashed": True}
        return self._exchange({"rate": rate}, samples.astype("=f8", copy=False).tobytes(), patience_s)

    def close(self) -> None:
        """End the process. The next call starts another."""
        process = self._process
        self._process = None
        if process is not None:
            process.kill()
            with suppress(OSError), process:
                pass

    def _exchange(self, request: Reply, data: bytes, patience_s: float) -> Reply:
        process = self._process
        assert process is not None
        lines: list[bytes] = []

        def talk() -> None:
            assert process.stdin is not None
            assert process.stdout is not None
            with suppress(OSError, ValueError):
                process.stdin.write(json.dumps(request | {"bytes": len(data)}).encode() + b"\n" + data)
                process.stdin.flush()
                lines.append(process.stdout.readline())

        thread = threading.Thread(target=talk, name="plug-in", daemon=True)
        thread.start()
        deadline = time.monotonic() + patience_s
        while thread.is_alive() and time.monotonic() < deadline:
            thread.join(_WAKE_S)
            self._while_waiting()
        if lines and lines[0].endswith(b"\n"):
            reply: Reply = json.loads(lines[0])
            return reply
        has_hung = thread.is_alive()
        self.close()
        if has_hung:
            return {"error": f"It gave no answer within {patience_s:g} s", "hung": True}
        return {"error": f"Its process ended (status {process.returncode})", "crashed": True}
