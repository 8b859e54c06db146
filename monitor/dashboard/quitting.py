"""The Quit button, which asks first."""

from collections.abc import Callable

import dash
import flask
from dash import Input, html
from dash.development.base_component import Component

from monitor.dashboard.components import button
from monitor.dashboard.forms import PAGE, Dialog, Values


def once_answered(act: Callable[[], None]) -> None:
    """From within a callback: act when the browser has been answered, since the act ends this process."""

    @flask.after_this_request
    def act_afterwards(response: flask.Response) -> flask.Response:
        response.call_on_close(act)
        return response


class Quitting:
    """`warning` says what quitting means. `check` may refuse a page with InputError, and `end` then ends it all."""

    def __init__(
        self, warning: Callable[[], str], check: Callable[[object], object], end: Callable[[object], None]
    ) -> None:
        self._warning = warning
        self._check = check
        self._end = end
        self._dialog = Dialog("quitting", "Quit Fractalung?", (), self._quit, "Quit now")

    def button(self) -> Component:
        """Make the button."""
        return button("Quit", id="quit")

    def unseen(self) -> list[Component]:
        """Make the dialog, and the element by which the page's script hears that it is over."""
        return [self._dialog.component(), html.Data(id="has-quit", hidden=True)]

    def add_callbacks(self, app: dash.Dash) -> None:
        """Add the callbacks of the button and the dialog."""
        self._dialog.add_callbacks(app)

        @app.callback(Input("quit", "n_clicks"), PAGE)
        def ask(_: int, page: object) -> None:
            self._dialog.open(page, {}, self._warning())

    def _quit(self, values: Values, page: object) -> None:
        self._check(page)
        dash.set_props("has-quit", {"value": "yes"})
        once_answered(lambda: self._end(page))
