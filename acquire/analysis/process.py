"""The analysis process: frames from the bus in, events and pictures out.

It is started once as the engine, and again for any further methods, so that they never delay the main measures.
"""

import os
import threading

from acquire.analysis.analyst import Analyst
from acquire.analysis.engine_analyst import EngineAnalyst
from acquire.analysis.first_run import load_kernels
from acquire.analysis.inbox import Inbox
from acquire.analysis.job import Job
from acquire.analysis.methods_analyst import MethodsAnalyst
from acquire.analysis.seeking_analyst import SeekingAnalyst
from acquire.bus.messages import (
    ENGINE,
    Batch,
    CaughtUp,
    Done,
    EngineCommand,
    RestartAnalysis,
    SoundResults,
    Start,
)
from acquire.bus.wire import Message
from acquire.processes.memory import keep_freed_memory, release_garbage
from stream_core.engine.engine import Engine
from stream_core.engine.warm_up import groups_for
from stream_core.events import Measure
from stream_core.signals import Frame

# A child process reads its job as the `Job` of its module.
__all__ = ["Job", "run"]

_METHODS_NICENESS = 10


def run(job: Job, stop: threading.Event) -> None:
    """Analyse the samples on the bus until `stop` is set."""
    followed: tuple[type[Message], ...] = (Frame, Batch, RestartAnalysis, EngineCommand)
    if job.name == ENGINE:
        followed += (Start, SoundResults, *((Measure, Done) if job.methods else ()))
    else:
        followed += (CaughtUp,)
        if hasattr(os, "nice"):
            os.nice(_METHODS_NICENESS)
    with Inbox(job.bus, followed, job.name, stop) as inbox:
        if job.name == ENGINE:
            analysis = Engine(job.streams, job.settings, elsewhere=job.methods).describe()
            load_kernels(groups_for(analysis), inbox)
        release_garbage()
        if not job.is_live:
            keep_freed_memory()
        analyst = _analyst_for(job, inbox)
        inbox.open()
        while not stop.is_set():
            analyst.take(inbox.receive(analyst.patience_s))


def _analyst_for(job: Job, inbox: Inbox) -> Analyst:
    if job.name != ENGINE:
        return MethodsAnalyst(job, inbox)
    if job.seekable_files is not None:
        return SeekingAnalyst(job, inbox, job.seekable_files)
    return EngineAnalyst(job, inbox)
