"""The dashboard process: follows the bus and serves the page on loopback."""

import logging
import queue
import socket
import threading
import time

from werkzeug.serving import make_server

from acquire.bus import Connection
from acquire.messages import Afresh, Batch, Command, Done, Progress, Ready, Start, Status, Transport
from monitor.dashboard.board import Board
from monitor.dashboard.job import NAME, Job
from monitor.dashboard.server import build_app
from stream_core.errors import InputError
from stream_core.events import Breath, Gap, Marker, Metric
from stream_core.pictures import LoopPicture, SpectrumPicture
from stream_core.signals import Frame

_HOST = "127.0.0.1"
_USUAL_PORT = 8050
_MOST_COMMANDS = 64
_FOLLOWED = (
    Frame,
    Metric,
    Breath,
    Gap,
    SpectrumPicture,
    LoopPicture,
    Start,
    Batch,
    Progress,
    Status,
    Marker,
    Afresh,
    Transport,
)


def run(job: Job, stop: threading.Event) -> None:
    board, lock = Board(job.subject), threading.Lock()
    commands: queue.Queue[Command] = queue.Queue(_MOST_COMMANDS)
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    with _listen(job.port) as listener, Connection(job.bus, _FOLLOWED).join(stop) as bus:
        port = listener.getsockname()[1]
        server = make_server(_HOST, port, build_app(board, lock, commands, stop), threaded=True, fd=listener.fileno())
        threading.Thread(target=server.serve_forever, daemon=True).start()
        bus.send(Ready(NAME, f"http://{_HOST}:{port}/"))
        while not stop.is_set():
            bus.heartbeat(NAME)
            while not commands.empty():
                bus.send(commands.get())
            if (message := bus.receive(0.05)) is not None:
                with lock:
                    board.take(message, time.monotonic())
                if isinstance(message, Progress):
                    bus.send(Done(NAME, message.batch))


def _listen(port: int | None) -> socket.socket:
    try:
        return socket.create_server((_HOST, _USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listen(0)
        reason = (error.strerror or "").partition(" (")[0]
        raise InputError(f"The dashboard cannot use port {port} ({reason}). Choose another --port.") from None
