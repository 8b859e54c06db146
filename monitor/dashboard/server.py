"""The Dash application, and the event stream that keeps its pages current."""

import queue
import secrets
import threading
import time
from collections.abc import Iterator
from importlib.resources import files
from itertools import count
from pathlib import Path

import dash
import flask
import msgspec

from acquire.messages import Command
from monitor.dashboard.access import guard
from monitor.dashboard.board import LOOPS_SHOWN, TREND_S, Board, Viewer
from monitor.dashboard.commands import add_command_routes
from monitor.dashboard.details import render_details
from monitor.dashboard.job import Access
from monitor.dashboard.layout import build_layout
from monitor.wording import FLAG_WORDS, INDEX_LABELS

_WAVE_PERIOD_S = 0.04
_WAVES_PER_RESULT = 5
_MOST_PAGES = 32


def build_app(
    board: Board, access: Access, lock: threading.Lock, commands: "queue.Queue[Command]", stop: threading.Event
) -> flask.Flask:
    server = flask.Flask(__name__)
    guard(server, access)
    session = secrets.token_hex(8)
    places = threading.Semaphore(_MOST_PAGES)
    app = dash.Dash(
        __name__,
        server=server,  # type: ignore[arg-type]
        title="Fractalung",
        update_title="",
        assets_folder=str(Path(__file__).with_name("assets")),
        external_scripts=["/plotly.min.js"],
        add_log_handler=False,
    )
    app.layout = build_layout(board.subject, session)
    app.clientside_callback(  # type: ignore[no-untyped-call]
        "(channel, session) => { window.fractalung.watch(channel, session); }",
        dash.Input("channel", "value"),
        dash.State("session", "data"),
    )

    add_command_routes(server, board.subject.controls, session, commands)

    @server.get("/plotly.min.js")
    def plotly_script() -> flask.Response:
        return flask.send_file(str(files("plotly") / "package_data" / "plotly.min.js"), max_age=3600)

    @server.get("/report.html")
    def report() -> flask.Response:
        with lock:
            return flask.Response(board.report(), mimetype="text/html", headers={"Cache-Control": "no-store"})

    @server.get("/_details")
    def details() -> flask.Response:
        with lock:
            look, blocks = board.details(flask.request.args.get("channel", ""))
        return flask.Response(render_details(look, blocks), mimetype="text/html", headers={"Cache-Control": "no-store"})

    @server.get("/_updates")
    def updates() -> flask.Response:
        names = [channel.name for channel in board.subject.channels]
        # A page of an earlier session may ask for a channel that is gone; the setup makes it reload.
        asked = flask.request.args.get("channel", "")
        viewer = Viewer(asked if asked in names else names[0])
        if not places.acquire(blocking=False):
            return flask.Response(f"At most {_MOST_PAGES} pages can watch. Close one.", 503, mimetype="text/plain")
        response = flask.Response(stream(viewer), mimetype="text/event-stream", headers={"Cache-Control": "no-store"})
        response.call_on_close(places.release)
        return response

    def stream(viewer: Viewer) -> Iterator[bytes]:
        setup = {"session": session, "subject": board.subject, "wave_s": board.wave_s, "trend_s": TREND_S}
        setup["index_labels"] = INDEX_LABELS
        take = None
        for turn in count():
            opening = b""
            with lock:
                if take != board.takes:
                    take, viewer = board.takes, Viewer(viewer.channel)
                    opening = _event("setup", setup | {"loops_shown": LOOPS_SHOWN, "flag_words": FLAG_WORDS})
                waves = board.waves(viewer)
                results = None if turn % _WAVES_PER_RESULT else board.results(viewer, time.monotonic())
            yield opening + _event("waves", waves) + (_event("results", results) if results else b"")
            if stop.wait(_WAVE_PERIOD_S):
                return

    return server


def _event(name: str, content: object) -> bytes:
    return b"event: %s\ndata: %s\n\n" % (name.encode(), msgspec.json.encode(content))
