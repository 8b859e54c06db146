"""Starting and stopping the recording, and adding markers."""

import dash
from dash import Input, Output, State
from dash.development.base_component import Component

from acquire.bus.messages import MAX_TEXT, Command
from monitor.dashboard.components import attributes, button, live, live_button
from monitor.dashboard.forms import NEW_VISIT, PAGE, notify, text_field
from monitor.dashboard.panel import Panel, Text, Texts
from monitor.words.numbers import clock
from stream_core.errors import InputError

# Empties the field and passes its text on. The same text again within a second is a double press.
_TAKE_MARKER = """(enters, clicks, page, text, last) => {
  const isNewVisit = dash_clientside.callback_context.triggered_id === "page";
  const isRepeat = last && text === last.text && Date.now() - last.at < 1000;
  return ["", isNewVisit || isRepeat || !text?.trim() ? dash_clientside.no_update : { text, at: Date.now() }];
}"""


class RecordingPanel(Panel):
    """Its controls appear only in a session that can record."""

    def record_button(self) -> list[Component]:
        """Make the button that starts and stops the recording."""
        return [live_button("record")] if self.info.controls.record else []

    def marker_field(self) -> list[Component]:
        """Make the field for a marker, and its button."""
        if not self.info.controls.record:
            return []
        text = text_field(
            "marker-text", MAX_TEXT, placeholder="such as: coughed", size="xs", **attributes(aria_label="Marker")
        )
        return [text, button("Add marker", id="add-marker"), dash.dcc.Store(id="marker")]

    def notes(self) -> list[Component]:
        """Make the lines of the footer that name the recording and the latest marker."""
        return [live("file", id="file"), live("latest", id="latest", role="status")]

    def texts(self, channel: str, now: float) -> Texts:
        state = self.state
        # For a moment after a change of subject, the supervisor still names the last one's file.
        name = state.recording or (state.status.recording and "a new file")
        record = Text("● Record", command=Command("record"))
        file = Text("Not recording" if self.info.controls.record else "")
        if name:
            record = Text("■ Stop recording", "on", hint=name, command=Command("stop_recording"))
            file = Text(f"Recording to {name}")
        marker = state.latest_marker
        return {"record": record, "file": file, "latest": Text(f"▼ {clock(marker.t)} {marker.text}" if marker else "")}

    def add_callbacks(self, app: dash.Dash) -> None:
        if not self.info.controls.record:
            return
        outputs = (Output("marker-text", "value"), Output("marker", "data"))
        presses = (Input("marker-text", "n_submit"), Input("add-marker", "n_clicks"), NEW_VISIT)
        states = (State("marker-text", "value"), State("marker", "data"))
        app.clientside_callback(_TAKE_MARKER, *outputs, *presses, *states)  # type: ignore[no-untyped-call]

        @app.callback(Input("marker", "data"), PAGE)
        def add_marker(marker: dict[str, str], page: object) -> None:
            text = str(marker["text"])[:MAX_TEXT]
            try:
                self.state.desk.submit(Command("mark", text=text), page)
            except InputError as error:
                notify(f"The marker “{text}” was not stored. {error}")
