"""The Dash application."""

import threading
from importlib.resources import files
from pathlib import Path

import dash
import flask
from werkzeug.exceptions import HTTPException

from acquire.processes.logs import log
from monitor.dashboard.access import answer, guard
from monitor.dashboard.content_types import fix_content_types
from monitor.dashboard.job import Access
from monitor.dashboard.layout import add_choice_callbacks, build_layout
from monitor.dashboard.redrawing import add_redrawing
from monitor.dashboard.state import DashboardState
from monitor.dashboard.updates import add_update_routes

_CALLBACKS = "/_dash-update-component"
_INDEX = """<!doctype html>
<html lang="en">
<head>{%metas%}<title>{%title%}</title><link rel="icon" href="data:,">{%css%}</head>
<body>{%app_entry%}{%config%}{%scripts%}{%renderer%}</body>
</html>"""


def build_app(state: DashboardState, access: Access, stop: threading.Event) -> flask.Flask:
    """Make the server of the page, its callbacks and its routes."""
    server, app = new_app(access, "main.js", state.desk.session)
    app.layout = build_layout(state)
    add_choice_callbacks(app, state)
    add_redrawing(app, state)
    state.desk.add_routes(server)
    add_update_routes(server, state, stop)
    for panel in state.panels:
        panel.add_routes(server)
        panel.add_callbacks(app)

    @server.get("/plotly.min.js")
    def plotly_script() -> flask.Response:
        """Dash serves its own copy, but this route is released."""
        return flask.send_file(str(files("plotly") / "package_data" / "plotly.min.js"), max_age=3600)

    return server


def new_app(access: Access, script: str, session: str) -> tuple[flask.Flask, dash.Dash]:
    """Make an empty application with the rules of access, the style sheets and one `script`."""
    server = flask.Flask(__name__)
    guard(server, access)
    fix_content_types(server)
    server.config["ACCESS"] = access
    app = dash.Dash(
        __name__,
        server=server,  # type: ignore[arg-type]
        title="Fractalung",
        update_title="",
        index_string=_INDEX,
        assets_folder=str(Path(__file__).with_name("assets")),
        # Dash would load each script by itself. They are modules, which that one imports.
        assets_ignore=r"\.js$",
        external_scripts=[{"src": f"/assets/{script}", "type": "module"}],
        prevent_initial_callbacks=True,
        add_log_handler=False,
    )

    @server.before_request
    def refuse_unknown_callbacks() -> flask.Response | None:
        """A page of an earlier session may call one before it reloads, and Dash would print a traceback."""
        if flask.request.path != _CALLBACKS:
            return None
        body = flask.request.get_json(silent=True)
        is_known = isinstance(body, dict) and str(body.get("output")) in app.callback_map
        return None if is_known else answer(409, "This page is out of date. Reload it.")

    @server.errorhandler(Exception)
    def explain_failed_callbacks(error: Exception) -> HTTPException | flask.Response:
        """Report a failed callback in one line. A malformed request fails one too."""
        if isinstance(error, HTTPException):
            return error
        if flask.request.path != _CALLBACKS:
            raise error
        log.warning("A request of the page could not be answered: %.200r", error)
        return answer(400, "The request could not be answered.")

    @server.get("/_session")
    def name_session() -> flask.Response:
        """Set-up's page reloads when another session has taken over the port."""
        return answer(200, session)

    return server, app
