"""The list of stored visits."""

import urllib.parse
from collections.abc import Sequence

import dash
import dash_mantine_components as dmc
import flask
from dash import Input, Output, dcc, html
from dash.development.base_component import Component

from acquire.bus.messages import Command
from acquire.visits.control import check_resumable
from acquire.visits.stored import Entry
from monitor.dashboard.commands import Page
from monitor.dashboard.components import card, link, paragraphs, scrolling, table
from monitor.dashboard.forms import NEW_VISIT, PAGE, Dialog, Values, pressed_row, row_button, row_presses
from monitor.dashboard.leaving import leaving_warning
from monitor.dashboard.panel import Panel
from monitor.dashboard.state import DashboardState
from monitor.dashboard.stored_visits import StoredVisits
from monitor.words.subject import subject_words

_MOST_SHOWN = 30


class VisitsPanel(Panel):
    """The list is read from the recordings themselves, by a callback, whenever its tab is opened or searched."""

    def __init__(self, state: DashboardState) -> None:
        super().__init__(state)
        self.stored = StoredVisits(state)
        self._resuming = Dialog("resume-dialog", "Resume this visit?", (), self._resume, "Resume")
        self._opening = Dialog("replay-dialog", "Replay this recording?", (), self._replay, "Replay")

    def tab(self) -> list[Component]:
        """Make the search field and the list."""
        search = dmc.TextInput(
            id="find-visit", label="Find a code or date", size="xs", debounce=200, autoComplete="off"
        )
        listed = html.Div(id="visit-list", className="scrolls", **scrolling("Stored visits"))
        return [card("Stored visits", search, listed)]

    def dialogs(self) -> list[Component]:
        """Make the dialogs that ask before the present visit is left."""
        return [self._resuming.component(), self._opening.component(), dcc.Store(id="visits-changed")]

    def check(self, command: Command) -> None:
        if command.verb == "resume_visit":
            entry = self.stored.recordings_of(command.text)[-1]
            check_resumable(entry.visit_id, entry.simulated, self.state.visit.id, self.state.session.simulated)

    def add_callbacks(self, app: dash.Dash) -> None:
        self._resuming.add_callbacks(app)
        self._opening.add_callbacks(app)
        shown = (Input("views", "value"), Input("find-visit", "value"), NEW_VISIT, Input("visits-changed", "data"))

        @app.callback(Output("visit-list", "children"), *shown, prevent_initial_call=False)
        def list_visits(view: str, wanted: str | None, *_: object) -> list[Component | None]:
            # The list names other subjects, so it is on the page only while it is looked at.
            return self._list(wanted or "") if view == "visits" else [html.P("Reading the recordings…")]

        @app.callback(row_presses("resume"), PAGE)
        def ask_whether_to_resume(_: object, page: object) -> None:
            name = pressed_row()
            note = f"The present visit ends, and that of {name} goes on. {leaving_warning(self.state)}"
            self._resuming.open(page, {"recording": name}, note)

        @app.callback(row_presses("replay"), PAGE)
        def ask_whether_to_replay(_: object, page: object) -> None:
            name = pressed_row()
            note = f"This session ends, and {name} is replayed. {leaving_warning(self.state)}"
            self._opening.open(page, {"recording": name}, note)

    def _resume(self, values: Values, page: object) -> None:
        desk = self.state.desk
        desk.submit(Command("resume_visit", text=values["recording"]), page)
        # Without a recording, the trials after the resumption would be stored nowhere.
        desk.submit(Command("record"), Page(desk.session))

    def _replay(self, values: Values, page: object) -> None:
        self.state.desk.submit(Command("open", text=values["recording"]), page)

    def _list(self, wanted: str) -> list[Component | None]:
        visits, unreadable = self.stored.matching(wanted)
        rows = [self._cells(parts) for parts in visits[:_MOST_SHOWN]]
        older = len(visits) - len(rows)
        notes = [
            "" if rows else "No stored visit was found.",
            f"{older} older visits are not shown. Search for them." if older else "",
        ]
        problems = [html.H3(f"Files that cannot be read: {len(unreadable)}"), *paragraphs(unreadable[:_MOST_SHOWN])]
        listed = table((("Subject", "Date", "Trials", "Bronchodilator", ""), rows))
        return [listed, *paragraphs(notes), *(problems if unreadable else ())]

    def _cells(self, parts: Sequence[Entry]) -> list[object]:
        last = parts[-1]
        code = last.subject.code
        quoted = urllib.parse.quote(last.name)
        actions: list[Component] = [
            link("Report", f"/report.html?recording={quoted}"),
            link("Review", f"/review?recording={quoted}"),
        ]
        if code:
            actions.append(link("Trend", f"/trend.html?subject={urllib.parse.quote(code)}"))
        is_present = last.visit_id == self.state.visit.id
        if self.info.controls.record:
            actions.append(row_button("Correct", "correct", last.name))
        if self.info.controls.record and not is_present:
            actions.append(row_button("Resume", "resume", last.name))
        if self.info.controls.allow("open"):
            labels = ["Replay"] if len(parts) == 1 else [f"Replay {place}" for place in range(1, len(parts) + 1)]
            actions += [row_button(label, "replay", part.name) for label, part in zip(labels, parts, strict=True)]
        details = [*subject_words(last.subject), "simulated" * last.simulated, "the present visit" * is_present]
        who = html.Div([html.B(code or "no code"), html.Small(" · ".join(filter(None, details)))])
        drug = (last.bronchodilator.in_words or "given") if last.bronchodilator else "–"
        return [who, f"{last.began:%Y-%m-%d %H:%M}", str(last.trials), drug, html.Div(actions, className="row")]

    def add_routes(self, server: flask.Flask) -> None:
        self.stored.add_routes(server)
