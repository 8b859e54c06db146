"""The review page's files, and the routes that its scripts call. Each takes and gives JSON, unless it gives a file."""

import secrets
from collections.abc import Callable, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any, TypeVar

import flask
import msgspec
from msgspec import Meta

from acquire.review.labels import Label
from acquire.review.review import Review
from monitor.dashboard.access import answer, guard
from monitor.dashboard.content_types import fix_content_types
from monitor.dashboard.job import Access
from monitor.review import events, sources, timeline
from stream_core.errors import InputError

_MONITOR = Path(__file__).parents[1]
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:"
_LONGEST_SOUND_S = 30

_Asked = TypeVar("_Asked")


class _Sound(msgspec.Struct):
    channel: str
    start: timeline.Time
    duration: Annotated[float, Meta(gt=0, le=_LONGEST_SOUND_S)]


class _LabelChange(msgspec.Struct):
    """With `replaces`, the label to `add` takes that one's place."""

    add: Label | None = None
    replaces: Label | None = None
    remove: Label | None = None


def build_app(reviews: Sequence[Review], access: Access) -> flask.Flask:
    """Make the application that serves these recordings, each under its place in the list."""
    server = flask.Flask(__name__, static_folder=None)
    guard(server, access)
    fix_content_types(server)
    run = _refuse_pages_of_other_runs(server)
    _add_files(server)
    _add_measuring(server, reviews)

    def route(name: str, asked: type[_Asked], respond: Callable[[Review, _Asked], object]) -> None:
        def view(number: int) -> flask.Response:
            return _response(respond(_chosen(reviews, number), _request(asked)))

        server.add_url_rule(f"/recordings/<int:number>/{name}", name, view, methods=["POST"])

    route("about", dict, lambda review, _: timeline.about(review, reviews) | {"run": run})
    route("status", dict, lambda review, _: timeline.status(review))
    route("view", timeline.View, timeline.draw)
    route("events", events.Listing, events.listed)
    route("event", events.Search, events.found)
    route("sound", _Sound, lambda review, a: review.signals.sound(a.channel, a.start, a.start + a.duration))
    route("labels", _LabelChange, _change_labels)

    @server.get("/recordings/<int:number>/events.csv")
    def event_table(number: int) -> flask.Response:
        rows = events.as_csv(_chosen(reviews, number), flask.request.args.getlist("kind"))
        return flask.Response(rows, mimetype="text/csv")

    @server.errorhandler(InputError)
    def explain(error: InputError) -> flask.Response:
        return answer(400, str(error).encode(errors="replace").decode())

    @server.errorhandler(500)
    def own_up(_: Exception) -> flask.Response:
        return answer(500, "That has failed. The terminal says why.")

    @server.after_request
    def keep_private(response: flask.Response) -> flask.Response:
        response.headers["Content-Security-Policy"] = _POLICY
        response.headers.setdefault("Cache-Control", "no-store")
        return response

    return server


def _refuse_pages_of_other_runs(server: flask.Flask) -> str:
    """Return a name for this run, which its pages send with each request.

    A tab outlives its server. The next one often has the same address and other files, which must not get its labels.
    """
    run = secrets.token_hex(8)

    @server.before_request
    def check_run() -> flask.Response | None:
        if (flask.request.headers.get("X-Review") or flask.request.args.get("run") or run) == run:
            return None
        return answer(409, "This page belongs to a review that has ended, so nothing was done. Reload it.")

    return run


def _add_files(server: flask.Flask) -> None:
    @server.get("/")
    def page() -> flask.Response:
        return flask.send_file(_MONITOR / "review" / "assets" / "review.html", "text/html")

    @server.get("/<any(review, dashboard):package>/assets/<name>")
    def asset(package: str, name: str) -> flask.Response:
        return flask.send_from_directory(_MONITOR / package / "assets", name)

    @server.get("/plotly.min.js")
    def plotly_script() -> flask.Response:
        return flask.send_file(str(files("plotly") / "package_data" / "plotly.min.js"), max_age=3600)


def _add_measuring(server: flask.Flask, reviews: Sequence[Review]) -> None:
    """The engine is imported when it is first needed, so that the first picture does not wait for it."""
    shares: dict[str, tuple[object, float]] = {}

    @server.post("/measure/<page>")
    def measure(page: str) -> flask.Response:
        """One selection, or two to compare. A page's new request, even for none, ends its earlier one."""
        shares[page] = (turn := object()), 0.0
        from acquire.review.selection import Selection
        from acquire.review.selection import measure as measure_selection
        from monitor.review import comparison, results

        def reached(share: float) -> None:
            if shares.get(page, (None,))[0] is not turn:
                raise InputError("A newer selection has taken its place.")
            shares[page] = turn, share

        try:
            chosen = [(_chosen(reviews, each.recording), each) for each in _request(list[Selection])[:2]]
            found = [(review, measure_selection(review, selection, reached)) for review, selection in chosen]
        finally:
            if shares.get(page, (None,))[0] is turn:
                del shares[page]
        if not found:
            return _response({})
        shown = comparison.compare(*found) if len(found) == 2 else results.describe(*found[0])
        return _response(shown | {"source": sources.source_of_selections(found)})

    @server.post("/measured/<page>")
    def share_done(page: str) -> flask.Response:
        return _response(shares.get(page, (None, 1.0))[1])


def _change_labels(review: Review, change: _LabelChange) -> dict[str, Any]:
    if change.add is not None:
        start = max(change.add.start, review.recording.start)
        end = min(change.add.end, review.recording.end)
        label = msgspec.structs.replace(change.add, start=start, end=end)
        if change.replaces is None:
            review.labels.add(label)
        else:
            review.labels.edit(change.replaces, label)
    if change.remove is not None:
        review.labels.remove(change.remove)
    return {"labels": review.labels.listed()}


def _chosen(reviews: Sequence[Review], number: int) -> Review:
    if not 0 <= number < len(reviews):
        raise InputError("That recording is not open. Load the page again.")
    reviews[number].begin()
    return reviews[number]


def _request(asked: type[_Asked]) -> _Asked:
    try:
        return msgspec.json.decode(flask.request.get_data(), type=asked)
    except (msgspec.MsgspecError, UnicodeError) as error:
        raise InputError(f"The request is not understood: {error}.") from None


def _response(content: object) -> flask.Response:
    if isinstance(content, bytes):
        return flask.Response(content, mimetype="application/octet-stream")
    return flask.Response(msgspec.json.encode(content), mimetype="application/json")
