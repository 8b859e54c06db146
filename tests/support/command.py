"""The real command, in real processes."""

import json
import re
import subprocess
import sys
import threading
import time
from contextlib import suppress

import psutil

COMMAND = (sys.executable, "-m", "monitor")
PATIENCE_S = 120


def fractalung(*arguments, status=0, **options):
    result = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, encoding="utf-8", timeout=240, **options
    )
    assert result.returncode == status, result.stderr
    assert "Traceback" not in result.stderr
    return result


def read_events(path, kind=None):
    def refuse(constant):
        raise AssertionError(f"{constant} in events")

    lines = path.read_text("utf-8").split("\n")[:-1] if path.exists() else []
    events = [json.loads(line, parse_constant=refuse) for line in lines]
    return [event for event in events if kind in (None, event["type"])]


def wait_for(condition, what, patience_s=PATIENCE_S):
    deadline = time.monotonic() + patience_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return result


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Running:
    """A command that keeps running. Leaving the block ends it and its children."""

    def __init__(self, *arguments, command=COMMAND, **options):
        self.process = subprocess.Popen(
            [*command, *map(str, arguments)], stderr=subprocess.PIPE, encoding="utf-8", **options
        )
        self.said = []
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        for line in self.process.stderr:
            self.said.append(line)

    def says(self, pattern):
        def found():
            alive = self._reader.is_alive()
            match = re.search(pattern, "".join(self.said))
            assert match or alive, "".join(self.said)
            return match

        return wait_for(found, pattern)

    @property
    def url(self):
        return self.says(r"Dashboard: (\S+)")[1]

    @property
    def bus(self):
        """The outlet and the inlet."""
        return self.says(r"subscribe at (\S+) \(inlet (\S+)\)").groups()

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def child(self, role):
        def find():
            assert self.process.poll() is None, "".join(self.said)
            with suppress(psutil.Error):
                return next((child for child in self.children() if role in " ".join(child.cmdline()[-1:])), None)

        return wait_for(find, role)

    def finish(self):
        status = self.process.wait(PATIENCE_S)
        self._reader.join(PATIENCE_S)
        assert "Traceback" not in "".join(self.said), "".join(self.said)
        return status

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.process.poll() is None:
            for process in (*self.children(), self.process):
                with suppress(psutil.NoSuchProcess):
                    process.kill()
        self.process.wait()
        self._reader.join(PATIENCE_S)
        self.process.stderr.close()
