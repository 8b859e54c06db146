"""A session's Set-up tab, and the Quit button."""

import os
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import dash
from dash import Input, html
from dash.development.base_component import Component

from acquire.bus.messages import Command
from monitor.dashboard.commands import Page
from monitor.dashboard.components import button, card, region
from monitor.dashboard.forms import PAGE, Dialog, Values, notify
from monitor.dashboard.leaving import leaving_warning
from monitor.dashboard.panel import Panel
from monitor.dashboard.quitting import Quitting, once_answered
from monitor.dashboard.set_up.settings import SettingsCards
from monitor.dashboard.state import DashboardState
from stream_core.errors import InputError
from stream_core.events import ChangedSetting

if TYPE_CHECKING:
    from acquire.rig.editing import RigEditor

_AFRESH = "The change is recorded. Windows then fill afresh, as after Record."
_FOR_DEVICES = "To pick devices, name channels, zero, calibrate, check the syringe or choose the usual protocol."
_RESUME = "A recorded visit can be resumed under Visits."
_WITHOUT_RIG = "These signals come from no device. To set up your own, run: fractalung start"
_ANSWER_S = 3.0


class SetUpPanel(Panel):
    """A replay only shows its settings."""

    def __init__(self, state: DashboardState) -> None:
        super().__init__(state)
        controls = self.info.controls
        self._editor: RigEditor | None = None
        self._settings = SettingsCards(
            settings=lambda: state.session.settings,
            streams=lambda: self.info.streams,
            analysis=lambda: self.info.analysis,
            apply=self._change_settings if controls.record else None,
            save_label=f"Also save it in {self.info.title}" if controls.rig_file else "",
            remark=_AFRESH,
        )
        self.quitting = Quitting(self._ending_words, state.desk.check_page, lambda _: self._end("quit"))
        self._leaving = Dialog("leaving", "Stop monitoring, to set up the devices?", (), self._leave, "Stop and set up")

    def tab(self) -> list[Component]:
        """Make the tab."""
        state = self.state
        settings = region(state, "settings", lambda _: self._settings.draw(), lambda _: state.settings_version)
        parts: list[Component] = [html.P(_WITHOUT_RIG)]
        if self.info.controls.rig_file:
            parts = [html.P(_FOR_DEVICES), button("Devices and calibration", id="to-devices")]
        devices = card("Devices", html.Div(parts, className="row setting"))
        return [html.Div([devices, settings], className="column")]

    def dialogs(self) -> list[Component]:
        """Make its dialogs."""
        dialogs = (*self._settings.dialogs, *([self._leaving] if self.info.controls.rig_file else ()))
        return [*(dialog.component() for dialog in dialogs), *self.quitting.unseen()]

    def add_callbacks(self, app: dash.Dash) -> None:
        self.quitting.add_callbacks(app)
        if self.info.controls.record:
            self._settings.add_callbacks(app)
        if not self.info.controls.rig_file:
            return
        self._leaving.add_callbacks(app)

        @app.callback(Input("to-devices", "n_clicks"), PAGE)
        def ask_whether_to_leave(_: int, page: object) -> None:
            self._leaving.open(page, {}, f"{self._ending_words()} {_RESUME}")

    def _ending_words(self) -> str:
        ending = "Monitoring and its alarms end." if self.info.controls.record else "The replay ends."
        closing = "The recording is closed, and kept." if self.state.status.recording else ""
        return " ".join(filter(None, (ending, closing, leaving_warning(self.state))))

    def _leave(self, values: Values, page: object) -> None:
        self.state.desk.check_page(page)
        notify("Set-up opens in a moment.")
        once_answered(partial(self._end, "set_up"))

    def _end(self, verb: Literal["quit", "set_up"]) -> None:
        # The page has had its answer. If this fails, it sees that the session goes on.
        with suppress(InputError):
            self.state.desk.submit(Command(verb), Page(self.state.desk.session))

    def _change_settings(self, changes: Sequence[ChangedSetting], page: object, saves: bool) -> None:
        state = self.state
        version = state.settings_version
        state.desk.submit(Command("change_settings", changes=tuple(changes)), page)
        if saves and self.info.controls.rig_file:
            try:
                self._save(Path(os.fsdecode(self.info.controls.rig_file)), changes)
            except InputError as error:
                notify(f"The change holds for this session, but is not saved. {error}")
        # The next change must start from this one, which shows once the engine has carried it out.
        with state.lock:
            if not state.lock.wait_for(lambda: state.settings_version != version, _ANSWER_S):
                notify("The change is accepted, and holds once the analysis has caught up.")

    def _save(self, path: Path, changes: Sequence[ChangedSetting]) -> None:
        # These load every driver, and are seldom needed.
        from acquire.rig.editing import RigEditor
        from acquire.rig.edits import change_settings

        if not path.exists():
            raise InputError(f"{self.info.title} has been moved or deleted.")
        self._editor = self._editor or RigEditor(path)
        self._editor.save(partial(change_settings, changes=changes))
