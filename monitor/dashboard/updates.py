"""The routes that keep a page current: a stream of events, or the same events in answer to a poll."""

import threading
import time
from collections.abc import Iterator

import flask
import msgspec

from monitor.dashboard.access import answer
from monitor.dashboard.cursor import PageCursor
from monitor.dashboard.panel import Fields
from monitor.dashboard.redrawing import schedule
from monitor.dashboard.server import MOST_STREAMS
from monitor.dashboard.state import DashboardState

WAVE_PERIOD_S = 0.047
_WAVES_PER_RESULT = 3
_MAX_BODY = 1 << 17


def add_update_routes(server: flask.Flask, state: DashboardState, stop: threading.Event) -> None:
    """Add `/_updates` and `/_poll`. The events are "setup", "waves" and "results"; see `panel.py`."""
    session = state.desk.session
    places = threading.Semaphore(MOST_STREAMS)
    lock = state.lock
    setup = {"session": session, "info": state.info, "regions": schedule(state)}
    setup |= state.collect(lambda panel: panel.setup())

    def results(cursor: PageCursor) -> Fields:
        now = time.monotonic()
        return state.collect(lambda panel: panel.results(cursor, now)) | {
            "texts": state.collect(lambda panel: panel.texts(cursor.channel, now)),
            "versions": {name: repr(region.version(cursor.channel)) for name, region in state.regions.items()},
        }

    def news(cursor: PageCursor, with_results: bool) -> dict[str, object]:
        events: dict[str, object] = {}
        with lock:
            cursor.channel = state.info.channel_or_first(cursor.channel)
            if cursor.epoch != (epoch := f"{session} {state.resets}"):
                cursor.forget(epoch)
                events["setup"] = setup | {"visit": state.visit_key, "epoch": epoch}
            events["waves"] = state.collect(lambda panel: panel.waves(cursor))
            if with_results or "setup" in events:
                events["results"] = results(cursor)
        return events

    def stream(cursor: PageCursor) -> Iterator[bytes]:
        waited = 0
        while not stop.is_set():
            with lock:
                turns = state.turns
                is_real_time = state.transport.speed == 1
                is_urgent = is_real_time and waited > 0 and any(panel.is_urgent(cursor) for panel in state.panels)
                events = news(cursor, is_urgent or waited >= _WAVES_PER_RESULT)
            waited = 1 if "results" in events else waited + 1
            yield b"".join(
                b"event: %s\ndata: %s\n\n" % (name.encode(), msgspec.json.encode(data)) for name, data in events.items()
            )
            # Send as soon as messages have been taken, which in real time is once a period.
            if not is_real_time:
                stop.wait(WAVE_PERIOD_S)
            with lock:
                if state.turns == turns:
                    lock.wait(2 * WAVE_PERIOD_S)

    @server.get("/_updates")
    def updates() -> flask.Response:
        if not places.acquire(blocking=False):
            return answer(503, f"At most {MOST_STREAMS} pages can watch. Close one.")
        events = stream(PageCursor(flask.request.args.get("channel", ""), flask.request.args.get("listens") == "true"))
        response = flask.Response(events, mimetype="text/event-stream", headers={"Cache-Control": "no-store"})
        response.call_on_close(places.release)
        return response

    @server.post("/_poll")
    def poll() -> flask.Response:
        flask.request.max_content_length = _MAX_BODY
        try:
            cursor = msgspec.json.decode(flask.request.get_data(), type=PageCursor)
        except (msgspec.MsgspecError, UnicodeError, RecursionError) as error:
            return answer(400, str(error))
        return flask.Response(
            msgspec.json.encode({"events": news(cursor, True), "viewer": cursor}), mimetype="application/json"
        )
