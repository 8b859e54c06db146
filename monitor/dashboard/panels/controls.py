"""The row of controls. Its script fills the slots with the form elements that Dash lacks."""

from dash import html
from dash.development.base_component import Component

from acquire.bus.wire import Message
from monitor.dashboard.cursor import History, PageCursor
from monitor.dashboard.job import Mark
from monitor.dashboard.state import DashboardState, Fields, Layout, Panel
from stream_core.events import Alarm

_SPEEDS = (0.5, 1, 2, 5, 10, 50)
# Marks closer than this share of the timeline overlap.
_PLACES = 500
# After a seek, the same alarm may be raised a little earlier or later.
_SAME_ALARM_S = 2.0


class ControlPanel(Panel):
    follows = (Alarm,)

    def __init__(self, state: DashboardState) -> None:
        super().__init__(state)
        # Only our own recordings list their alarms, so those of a replay are marked as they come. They outlast a seek.
        self._marks = History[Mark](2 * _PLACES + 1)

    def take(self, message: Message, now: float) -> None:
        if not (isinstance(message, Alarm) and message.state == "raised" and self.info.span):
            return
        start, end = self.info.span
        mark = Mark(min(max(message.t, start), end), "alarm", message.message[:200])
        width = (end - start) / _PLACES
        for known in (*self.info.marks, *self._marks.items):
            apart = abs(known.t - mark.t)
            is_same = known.text == mark.text and apart < max(width, _SAME_ALARM_S)
            if is_same or (self._marks.count >= _PLACES and apart < width):
                return
        self._marks.add(mark)

    def layout(self) -> Layout:
        controls = self.info.controls
        parts: list[Component] = []
        if controls.transport:
            speeds = sorted({*_SPEEDS, self.info.speed or 1})
            choices = [html.Option(f"{speed:g}×", value=f"{speed:g}") for speed in speeds]
            choices.append(html.Option("max", value="0"))
            parts += [html.Button("Pause", id="pause"), html.Select(choices, id="speed", title="Speed")]
        if controls.seek:
            parts.append(html.Div(id="timeline"))
        if controls.record:
            parts += [
                html.Button("Record", id="record"),
                html.Span(id="file", className="line"),
                html.Div(id="marker-slot"),
            ]
        parts.append(html.Span(id="latest", className="line", role="status"))
        if controls.folder is not None:
            parts.append(html.Div(id="open-slot"))
        parts.append(html.Button("Details", id="show-details", title="The chosen channel's sound and further measures"))
        if self.info.analysis.has_impedance:
            parts.append(html.Button("Lung test", id="view"))
        if self.info.analysis.blow_channel is not None:
            parts.append(html.Button("Spirometry", id="show-spirometry"))
        parts.append(html.A("Report", id="report", href="/report.html", download="fractalung-report.html"))
        return {"top": html.Nav(parts, id="controls")}

    def results(self, cursor: PageCursor, now: float) -> Fields:
        return {"transport": self.state.transport} | cursor.unseen(marks=self._marks)
