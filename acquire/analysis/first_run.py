"""Compiling the engine's kernels in the first run, on two cores.

numba compiles one function at a time in a process, so two children share the work and fill its cache on disk. The
engine then loads the kernels as in any later run, and never holds the compiler's memory.
"""

import gc
import os
import threading
import time
from collections.abc import Sequence

import msgspec

from acquire.analysis.inbox import Inbox
from acquire.processes.memory import few_collections
from acquire.processes.process import Child
from stream_core.engine.warm_up import warm_up
from stream_core.numeric.jit import NotCachedError, only_from_cache

_POLL_S = 0.02


class Job(msgspec.Struct, frozen=True):
    """The groups of kernels that one child compiles."""

    groups: tuple[str, ...]


def load_kernels(groups: Sequence[str], inbox: Inbox) -> None:
    """Load the groups of kernels that `groups_for` has named. While any is compiled, `inbox` holds the messages."""
    with few_collections():
        try:
            with only_from_cache():
                warm_up(groups)
        except NotCachedError:
            with inbox.holding():
                _compile_in_children(groups[:1], groups[1:])
                # This also compiles whatever a child has failed to store.
                warm_up(groups)


def _compile_in_children(*shares: Sequence[str]) -> None:
    children = [Child(__name__, Job(tuple(share)), role="compiler") for share in shares]
    for child in children:
        while child.exit_status is None:
            time.sleep(_POLL_S)
        child.end()


def run(job: Job, stop: threading.Event) -> None:
    """Compile a child's share. Collecting the compiler's garbage would take a tenth of the time, so it is left."""

    def exit_when_stopped() -> None:
        stop.wait()
        # The compiler cannot be interrupted. Its cache is written by renaming, and keeps what is finished.
        os._exit(0)

    threading.Thread(target=exit_when_stopped, daemon=True).start()
    gc.disable()
    warm_up(job.groups)
    os._exit(0)
