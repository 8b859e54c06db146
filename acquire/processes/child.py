"""The entry point of every child process: `python -m acquire.processes.child MODULE`.

Its job is a line of JSON on standard input. An empty line before it asks the child to load its module meanwhile.
The parent keeps that pipe open. When it closes, because the parent asks or has died, the child stops.
"""

import os
import signal
import sys
import threading
import time
from importlib import import_module
from types import ModuleType

import msgspec

from acquire.processes.memory import lasting_objects
from acquire.processes.spelling import write_utf8
from stream_core.errors import InputError

BAD_INPUT = 2
GRACE_S = 2.0


def _stop_when_closed(lifeline: int, stop: threading.Event) -> None:
    """Set `stop` when the parent's pipe closes, and end the process if it has not stopped in time."""
    while os.read(lifeline, 1):
        pass
    stop.set()
    time.sleep(GRACE_S)
    os._exit(1)


def _load(module_name: str) -> ModuleType:
    with lasting_objects():
        return import_module(module_name)


def main(module_name: str) -> int:
    """Read the job, and run the module's `run` with it. Return the exit status."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    write_utf8()
    job_text = sys.stdin.buffer.readline()
    if job_text == b"\n":
        _load(module_name)
        job_text = sys.stdin.buffer.readline()
    if not job_text.endswith(b"\n"):
        return 1
    # On Windows a pending read of standard input blocks the loading of libraries, so the pipe moves elsewhere.
    lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    stop = threading.Event()
    threading.Thread(target=_stop_when_closed, args=(lifeline, stop), daemon=True).start()
    module = _load(module_name)
    try:
        module.run(msgspec.json.decode(job_text, type=module.Job), stop)
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        return BAD_INPUT
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
