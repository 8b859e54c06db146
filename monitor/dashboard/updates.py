"""The routes that keep a page current: a stream of events, or the same events in answer to a poll."""

import threading
import time
from collections.abc import Iterator

import flask
import msgspec

from monitor.dashboard.access import answer
from monitor.dashboard.cursor import PageCursor
from monitor.dashboard.server import MOST_STREAMS
from monitor.dashboard.state import DashboardState
from monitor.words.flags import FLAG_WORDS

WAVE_PERIOD_S = 0.047
_WAVES_PER_RESULT = 3
_MAX_BODY = 1 << 17


def add_update_routes(server: flask.Flask, state: DashboardState, session: str, stop: threading.Event) -> None:
    places = threading.Semaphore(MOST_STREAMS)
    lock = state.lock
    names = [channel.name for channel in state.info.channels]
    setup = {"session": session, "subject": state.info, "flag_words": FLAG_WORDS} | state.collect(lambda p: p.setup())

    def news(cursor: PageCursor, with_results: bool) -> dict[str, object]:
        events: dict[str, object] = {}
        with lock:
            # A page of an earlier session may ask for a channel that is gone; the setup makes it reload.
            cursor.channel = cursor.channel if cursor.channel in names else names[0]
            if cursor.epoch != (epoch := f"{session} {state.resets}"):
                cursor.forget(epoch)
                events["setup"] = setup | {"visit": state.visit_key}
            events["waves"] = state.collect(lambda panel: panel.waves(cursor))
            if with_results or "setup" in events:
                events["results"] = state.collect(lambda panel: panel.results(cursor, time.monotonic()))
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
        events = stream(PageCursor(flask.request.args.get("channel", "")))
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
