"""The dashboard process: follows the bus and serves the page."""

import threading
import time
from typing import get_args

from acquire.bus.connection import Connection
from acquire.bus.messages import (
    Answer,
    Batch,
    CaughtUp,
    EngineCommand,
    JournalUpdate,
    Preview,
    Progress,
    Ready,
    Recap,
    Resend,
    RestartAnalysis,
    Start,
    StateUpdate,
    Status,
    Transport,
    VisitSoFar,
)
from monitor.dashboard.app import build_app
from monitor.dashboard.job import NAME, Job
from monitor.dashboard.panels import PANELS
from monitor.dashboard.server import serve
from monitor.dashboard.state import DashboardState
from monitor.dashboard.updates import WAVE_PERIOD_S
from stream_core.events import Event
from stream_core.pictures import Picture
from stream_core.signals import Frame

_FOLLOWED = (
    Frame,
    *get_args(Event),
    *get_args(Picture),
    Start,
    Batch,
    Progress,
    Status,
    RestartAnalysis,
    Transport,
    Resend,
    EngineCommand,
    StateUpdate,
    VisitSoFar,
    JournalUpdate,
    Answer,
    Preview,
    Recap,
    CaughtUp,
)


def run(job: Job, stop: threading.Event) -> None:
    state = DashboardState(job, PANELS)
    commands = state.desk.waiting
    with Connection(job.bus, _FOLLOWED).join(stop) as bus:
        bus.send(Ready(NAME, serve(build_app(state, job.access, stop), job)))
        is_paced = False
        while not stop.is_set():
            bus.heartbeat(NAME)
            while not commands.empty():
                bus.send(commands.get())
            messages = bus.gather(WAVE_PERIOD_S, is_paced)
            with state.lock:
                state.take_all(messages, time.monotonic())
                state.lock.notify_all()
            for progress in (message for message in messages if isinstance(message, Progress)):
                # A fast replay waits for each confirmation, so its messages are taken at once, not once a period.
                is_paced = progress.batch.paced and state.transport.speed != 1
                bus.confirm(NAME, progress.batch)
