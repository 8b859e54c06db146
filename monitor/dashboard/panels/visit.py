"""Who is being tested, the bronchodilator, and the stored visits with their reports and trends."""

import os
import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import flask
import msgspec
from dash import html
from werkzeug import Response

from acquire.bus.messages import Command
from acquire.visits.control import check_resumable
from acquire.visits.file_names import safe_text
from acquire.visits.stored import Entry, by_visit, describe_visit, recordings_in
from monitor.dashboard.access import answer
from monitor.dashboard.cursor import PageCursor
from monitor.dashboard.review_launcher import Launcher
from monitor.dashboard.state import DashboardState, Fields, Layout, Panel
from monitor.visits.codes import code_warning
from monitor.visits.index import VisitIndex
from monitor.visits.reader import read_report
from monitor.visits.trend import render_trend
from stream_core.errors import InputError
from stream_core.subject import LIMITS, LONGEST_TEXT, checked_medication, checked_subject

_MOST_LISTED = 200
_NO_STORE = {"Cache-Control": "no-store"}


class VisitPanel(Panel):
    def __init__(self, state: DashboardState) -> None:
        super().__init__(state)
        self._index = VisitIndex(state.folders)

    def layout(self) -> Layout:
        parts = [html.B(id="subject-code"), html.Span(id="subject-details"), html.Span(id="stage")]
        buttons = [html.Button("Visits", id="show-visits")]
        if self.info.controls.record:
            buttons[:0] = html.Button("Correct details", id="correct"), html.Button("New subject", id="new-subject")
            if any(test.needs(self.info.analysis) for test in self.state.procedure.tests):
                buttons.insert(0, html.Button("Bronchodilator given", id="bronchodilator"))
        return {"top": html.Section([html.Div(parts, id="subject"), *buttons], id="visit")}

    def setup(self) -> Fields:
        return {"subject_limits": LIMITS, "longest_text": LONGEST_TEXT}

    def results(self, cursor: PageCursor, now: float) -> Fields:
        visit = self.state.visit
        procedure = self.state.procedure
        name = "_".join(filter(None, ("fractalung-report", safe_text(procedure.subject), f"{visit.began:%Y-%m-%d}")))
        shown = {
            "subject": procedure.person,
            "date": f"{self.state.date:%Y-%m-%d %H:%M}" if self.state.date else "",
            "resumed": visit.resumed,
            # The page may be on a tablet whose clock differs, and a drug's time decides the stage of trials.
            "time_of_day": f"{datetime.now():%H:%M}",
            "bronchodilator": procedure.bronchodilator,
            "has_trials": procedure.has_trials,
            "in_trial": procedure.running is not None,
            "report_name": f"{name}.html",
        }
        return {"visit": shown}

    def check(self, command: Command) -> None:
        if command.verb in ("new_subject", "correct_subject", "correct_visit"):
            checked_subject(command.subject)
        elif command.verb == "bronchodilator":
            checked_medication(command.medication)
        elif command.verb == "resume_visit":
            entry = self._recordings_of(command.text)[-1]
            check_resumable(entry.visit_id, entry.simulated, self.state.visit.id, self.state.session.simulated)

    def add_routes(self, server: flask.Flask) -> None:
        @server.errorhandler(InputError)
        def explain(error: InputError) -> flask.Response:
            return answer(400, str(error))

        @server.get("/_visits")
        def stored_visits() -> flask.Response:
            """Those whose code or date contains `find`."""
            visits, unreadable = self._visits()
            wanted = flask.request.args.get("find", "").strip().casefold()
            rows = [row for row in map(self._row, visits) if wanted in f"{row['code']} {row['date']}".casefold()]
            found = {"visits": rows[:_MOST_LISTED], "more": len(rows[_MOST_LISTED:]), "unreadable": unreadable}
            return flask.Response(msgspec.json.encode(found), mimetype="application/json", headers=_NO_STORE)

        @server.get("/_code_warning")
        def warn_of_code() -> flask.Response:
            """See `code_warning`."""
            arguments = flask.request.args
            return answer(200, self.code_warning(arguments.get("code", ""), arguments.get("correcting")))

        @server.get("/report.html")
        def report() -> flask.Response:
            """Of the visit that has the `recording`, or else of the present one."""
            name = flask.request.args.get("recording")
            parts = self._recordings_of(name) if name else []
            if not parts or parts[-1].visit_id == self.state.visit.id:
                return _page(self._present_report())
            return _page(read_report([part.path for part in parts], None))

        launcher = Launcher(server.config["ACCESS"])

        @server.get("/review")
        def review() -> Response:
            """Of the visit that has the `recording`. It is served on another port, by the same rules of access."""
            parts = self._recordings_of(flask.request.args.get("recording", ""))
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

    def code_warning(self, code: str, correcting: str | None) -> str:
        """Return a warning if another visit has this code or nearly so. Reads files, so `state.lock` must not be held.

        `correcting` is None for a new subject, empty for the present visit, and else the name of a stored recording.
        """
        visits = [parts[-1] for parts in self._visits()[0]]
        if correcting is None:
            return code_warning(code, visits, is_correction=False)
        stored = self._recordings_of(correcting)[-1] if correcting else None
        if code.strip() == (stored.subject.code if stored else self.state.procedure.subject):
            return ""
        own_id = stored.visit_id if stored else self.state.visit.id
        return code_warning(code, [visit for visit in visits if visit.visit_id != own_id], is_correction=True)

    def _visits(self) -> tuple[list[Sequence[Entry]], list[str]]:
        """The file that is being written is not read, since what it holds is known here."""
        state = self.state
        with state.lock:
            name = state.recording
            since = state.status.recording_since
            span = state.t if since is None else since, state.t
            present = describe_visit(b"", state.visit, state.procedure, state.session.simulated, span)
        entries, unreadable = self._index.read(name)
        if name and (path := recordings_in(state.folders).get(name)):
            entries.append(msgspec.structs.replace(present, path=os.fsencode(path)))
        return by_visit(entries), unreadable

    def _recordings_of(self, name: str) -> Sequence[Entry]:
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
            if not (visit.resumed and self.info.controls.record):
                return self.state.report()
        parts = next((parts for parts in self._visits()[0] if parts[-1].visit_id == visit.id), ())
        if parts:
            return read_report([part.path for part in parts], visit, self.state.recording)
        with self.state.lock:
            return self.state.report()


def _page(markup: str) -> flask.Response:
    return flask.Response(markup, mimetype="text/html", headers=_NO_STORE)
