"""The stored visits as the page finds them, and the routes of their reports, reviews and trends."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import flask
import msgspec
from werkzeug import Response

from acquire.visits.stored import Entry, by_visit, describe_visit, recordings_in
from monitor.dashboard.access import answer
from monitor.dashboard.panel import Fields
from monitor.dashboard.review_launcher import Launcher
from monitor.dashboard.state import DashboardState
from monitor.visits.codes import code_warning
from monitor.visits.index import VisitIndex
from monitor.visits.reader import read_report
from monitor.visits.trend import render_trend
from stream_core.errors import InputError

_MOST_LISTED = 200
_NO_STORE = {"Cache-Control": "no-store"}


class StoredVisits:
    """Its methods read files, so the state's lock must not be held."""

    def __init__(self, state: DashboardState) -> None:
        self.state = state
        self._index = VisitIndex(state.folders)

    def matching(self, wanted: str) -> tuple[list[Sequence[Entry]], list[str]]:
        """Give the visits whose code or date contains `wanted`, and the names of the files that cannot be read."""
        visits, unreadable = self._visits()
        wanted = wanted.strip().casefold()
        labelled = ((f"{parts[-1].subject.code} {parts[-1].began:%Y-%m-%d %H:%M}", parts) for parts in visits)
        return [parts for label, parts in labelled if wanted in label.casefold()], unreadable

    def code_warning(self, code: str, correcting: str | None) -> str:
        """Give a warning if another visit has this code, or nearly so.

        `correcting` is None for a new subject, empty for the present visit, and else the name of a stored recording.
        """
        visits = [parts[-1] for parts in self._visits()[0]]
        if correcting is None:
            return code_warning(code, visits, is_correction=False)
        stored = self.recordings_of(correcting)[-1] if correcting else None
        if code.strip() == (stored.subject.code if stored else self.state.procedure.subject):
            return ""
        own_id = stored.visit_id if stored else self.state.visit.id
        return code_warning(code, [visit for visit in visits if visit.visit_id != own_id], is_correction=True)

    def add_routes(self, server: flask.Flask) -> None:
        """Add the routes of the list, and of each visit's report, review and trend."""

        @server.errorhandler(InputError)
        def explain(error: InputError) -> flask.Response:
            return answer(400, str(error))

        @server.get("/_visits")
        def stored_visits() -> flask.Response:
            """Those whose code or date contains `find`."""
            visits, unreadable = self.matching(flask.request.args.get("find", ""))
            rows = [self._row(parts) for parts in visits]
            found = {"visits": rows[:_MOST_LISTED], "more": len(rows[_MOST_LISTED:]), "unreadable": unreadable}
            return flask.Response(msgspec.json.encode(found), mimetype="application/json", headers=_NO_STORE)

        @server.get("/report.html")
        def report() -> flask.Response:
            """Of the visit that has the `recording`, or else of the present one."""
            name = flask.request.args.get("recording")
            parts = self.recordings_of(name) if name else []
            if not parts or parts[-1].visit_id == self.state.visit.id:
                return _page(self._present_report())
            return _page(read_report([part.path for part in parts], None))

        launcher = Launcher(server.config["ACCESS"])

        @server.get("/review")
        def review() -> Response:
            """Of the visit that has the `recording`. It is served on another port, by the same rules of access."""
            parts = self.recordings_of(flask.request.args.get("recording", ""))
            port = launcher.port_of([Path(os.fsdecode(part.path)) for part in parts])
            host = re.sub(r":\d+$", "", flask.request.host)
            return flask.redirect(f"{flask.request.scheme}://{host}:{port}/")

        @server.get("/trend.html")
        def trend() -> flask.Response:
            if not (code := flask.request.args.get("subject")):
                raise InputError("A trend needs a subject's code.")
            return _page(
                render_trend(code, [parts[-1] for parts in self._visits()[0] if parts[-1].subject.code == code])
            )

    def _visits(self) -> tuple[list[Sequence[Entry]], list[str]]:
        """Give each visit's recordings, and the files that cannot be read. The one being written is known here."""
        state = self.state
        with state.lock:
            name = state.recording
            since = state.status.recording_since
            span = (state.t if since is None else since, state.t)
            present = describe_visit(b"", state.visit, state.procedure, state.session.simulated, span)
        entries, unreadable = self._index.read(name)
        if name and (path := recordings_in(state.folders).get(name)):
            entries.append(msgspec.structs.replace(present, path=os.fsencode(path)))
        return by_visit(entries), unreadable

    def recordings_of(self, name: str) -> Sequence[Entry]:
        """Give all recordings of the visit to which the named one belongs."""
        for parts in self._visits()[0]:
            if any(part.name == name for part in parts):
                return parts
        raise InputError(f"There is no readable recording {name!r} in the folder.")

    def _row(self, parts: Sequence[Entry]) -> Fields:
        last = parts[-1]
        return {
            "recording": last.name,
            "recordings": len(parts),
            "code": last.subject.code,
            "subject": last.subject,
            "date": f"{last.began:%Y-%m-%d %H:%M}",
            "simulated": last.simulated,
            "trials": last.trials,
            "bronchodilator": last.bronchodilator,
            "is_present": last.visit_id == self.state.visit.id,
        }

    def _present_report(self) -> str:
        """The dashboard has seen only the last part of a resumed visit. The recordings have it all."""
        with self.state.lock:
            visit = self.state.visit.with_tests(self.state.procedure)
            if not (visit.resumed and self.state.info.controls.record):
                return self.state.report()
        parts = next((parts for parts in self._visits()[0] if parts[-1].visit_id == visit.id), ())
        if parts:
            return read_report([part.path for part in parts], visit, self.state.recording)
        with self.state.lock:
            return self.state.report()


def _page(markup: str) -> flask.Response:
    return flask.Response(markup, mimetype="text/html", headers=_NO_STORE)
