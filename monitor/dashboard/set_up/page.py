"""Set-up's own page, which is served while no session holds the devices. It has the look of a session's."""

import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import dash
import dash_mantine_components as dmc
import flask
import msgspec
from dash import Input, Output, State, dcc, html
from dash.development.base_component import Component

from acquire.protocols.file import SHIPPED
from acquire.rig import edits
from monitor.dashboard.app import new_app
from monitor.dashboard.commands import checked_page
from monitor.dashboard.components import attributes, button, card
from monitor.dashboard.forms import (
    PAGE,
    Dialog,
    Field,
    Values,
    pressed_row,
    refusals_as_notices,
    row_button,
    row_presses,
)
from monitor.dashboard.job import Access
from monitor.dashboard.layout import themed
from monitor.dashboard.quitting import Quitting, once_answered
from monitor.dashboard.set_up.calibration import CalibrationCard
from monitor.dashboard.set_up.devices import DeviceCard
from monitor.dashboard.set_up.settings import SettingsCards
from monitor.dashboard.set_up.signal_view import draw_signal
from monitor.dashboard.set_up.workbench import Workbench
from monitor.words.text import DISCLAIMER, printable
from stream_core.errors import InputError
from stream_core.events import ChangedSetting
from stream_core.processing.plan import Analysis
from stream_core.settings.analysis import Settings
from stream_core.signals import Stream

_NO_PROTOCOL = "none"
_ABOUT_PROTOCOL = "Each new visit follows it. A protocol of your own is named in the rig file."
_NEW_FILE = "The bad file stays as it is, with any hooks in it. The new one has none, and goes beside it."


class SetUpPage:
    """The page's parts, and the callback that keeps them current. `leave` ends Set-up's process."""

    def __init__(self, bench: Workbench, leave: Callable[[], None]) -> None:
        self._bench = bench
        self._leave = leave
        self._devices = DeviceCard(bench)
        self._calibration = CalibrationCard(bench)
        self._settings = SettingsCards(self._present_settings, self._streams, self._analysis, self._change_settings)
        self._quitting = Quitting(
            warning=lambda: "What you have set up is saved.",
            check=lambda page: checked_page(page, bench.session),
            end=lambda _: leave(),
        )
        fields = (Field("name", "Protocol", is_list=True, is_wide=True),)
        self._protocol = Dialog("protocol", "Protocol", fields, self._save_protocol)
        self._new_file = Dialog("new-file", "Begin a new rig file?", (), self._begin_new_file, "Begin it")

    def layout(self) -> Component:
        """Make the page, with its changing parts still empty."""
        header = [
            html.H1("Fractalung"),
            html.Span("NOT MONITORING", id="origin"),
            html.Div(className="spacer"),
            html.Span(id="banner", role="status", **attributes(data_tone="hidden")),
            button("Start monitoring", id="start", variant="filled"),
            self._quitting.button(),
        ]
        columns = [
            html.Div([self._devices.card(), self._calibration.card(), html.Div(id="settings")], className="column"),
            html.Div(card("Signal", html.Div(id="signal")), className="column"),
        ]
        bar = html.Div(dmc.TabsList([dmc.TabsTab("Set-up", value="set-up")]), id="tab-bar")
        view = dmc.TabsPanel(html.Div(columns, className="columns"), value="set-up", className="view")
        frame = [
            html.Header(header),
            html.Section(id="rig-problem", role="alert"),
            html.Main(dmc.Tabs([bar, view], id="views", value="set-up")),
            html.Footer(html.Div([html.Span(id="title"), html.Span(DISCLAIMER, id="disclaimer")], className="row")),
        ]
        dialogs = (*self._devices.dialogs, *self._settings.dialogs, self._protocol, self._new_file)
        unseen = [
            *(dialog.component() for dialog in dialogs),
            *self._quitting.unseen(),
            dcc.Store(id="page", data={"session": self._bench.session}),
            dcc.Store(id="refresh"),
            dcc.Store(id="drawn", data={}),
            html.Data(id="refreshed", hidden=True),
        ]
        return themed(frame, unseen, self._bench.session)

    def add_callbacks(self, app: dash.Dash) -> None:
        """Add all callbacks. The page's script asks for a refresh whenever it has had the last."""
        bench = self._bench
        for part in (self._devices, self._calibration, self._settings, self._quitting, self._protocol, self._new_file):
            part.add_callbacks(app)

        @app.callback(Output("refreshed", "value"), Input("refresh", "data"), State("drawn", "data"))
        def refresh(number: int, drawn: Values) -> str:
            versions = {"file": repr((bench.version, bench.problem)), "steps": repr(self._calibration.version())}
            parts: Values = {"signal": draw_signal(bench.preview)}
            if versions["file"] != drawn.get("file"):
                parts |= self._parts_of_the_file()
            if versions["steps"] != drawn.get("steps"):
                parts["calibration"] = self._calibration.draw()
            for name, children in parts.items():
                dash.set_props(name, {"children": children})
            if versions != drawn:
                dash.set_props("drawn", {"data": versions})
            return str(number)

        @app.callback(Input("start", "n_clicks"), PAGE)
        @refusals_as_notices
        def start_monitoring(_: int, page: object) -> None:
            bench.prepare_to_run(page)
            dash.set_props("start", {"children": "Starting…", "disabled": True})
            once_answered(self._leave)

        @app.callback(row_presses("file"), PAGE)
        @refusals_as_notices
        def obey_row(_: object, page: object) -> None:
            row = pressed_row()
            bench.check_free(page)
            if row == "read":
                bench.read_again()
            elif row == "new":
                self._new_file.open(page, {}, _NEW_FILE)
            else:
                name = str(bench.tables.get("protocol") or _NO_PROTOCOL)
                options = {each: each for each in (_NO_PROTOCOL, *SHIPPED, name)}
                self._protocol.open(page, {"name": name}, _ABOUT_PROTOCOL, {"name": options})

    def _parts_of_the_file(self) -> dict[str, Any]:
        bench = self._bench
        problem: list[Component] = []
        if bench.problem:
            problem = [html.P(printable(f"Monitoring cannot start. {bench.problem}"))]
            problem.append(row_button("Try again", "file", "read"))
            problem += [] if bench.rig else [row_button("New rig file", "file", "new")]
        chosen = html.P(str(bench.tables.get("protocol") or "None: steps can still be added during a visit."))
        choice = html.Div([chosen, row_button("Choose protocol", "file", "protocol")], className="row setting")
        return {
            "rig-problem": problem,
            "devices": self._devices.draw(),
            "settings": [*(self._settings.draw() if bench.rig else ()), card("Protocol", choice)],
            "title": printable(f"Each change is saved in {bench.path}"),
        }

    def _present_settings(self) -> Settings:
        return self._bench.rig.settings if self._bench.rig else Settings()

    def _streams(self) -> Sequence[Stream]:
        return self._bench.rig.streams if self._bench.rig else ()

    def _analysis(self) -> Analysis:
        if self._bench.analysis is None:
            raise InputError("Add a device first. Its channels decide which measures there are.")
        return self._bench.analysis

    def _change_settings(self, changes: Sequence[ChangedSetting], page: object, saves: bool) -> None:
        self._bench.save(partial(edits.change_settings, changes=changes), page)

    def _save_protocol(self, values: Values, page: object) -> None:
        name = "" if values["name"] == _NO_PROTOCOL else str(values["name"])
        self._bench.save(partial(edits.set_protocol, name=name), page)

    def _begin_new_file(self, values: Values, page: object) -> None:
        self._bench.begin_new_file(page)


def build_page(bench: Workbench, access: Access, stop: threading.Event) -> flask.Flask:
    """Make the server of Set-up's page. Starting to monitor and quitting both set `stop`."""
    server, app = new_app(access, "set_up.js", bench.session)
    page = SetUpPage(bench, stop.set)
    app.layout = page.layout()
    page.add_callbacks(app)
    greeting = {"session": bench.session}

    # A session's page that is still open asks one of these. Told of another session, it reloads.
    @server.get("/_updates")
    def updates() -> flask.Response:
        event = b"event: setup\ndata: %s\n\n" % msgspec.json.encode(greeting)
        return flask.Response(event, mimetype="text/event-stream", headers={"Cache-Control": "no-store"})

    @server.post("/_poll")
    def poll() -> flask.Response:
        return flask.jsonify(events={"setup": greeting})

    return server
