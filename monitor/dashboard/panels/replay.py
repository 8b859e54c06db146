"""The controls of a replay: pause, speed, the timeline with its marks, and a field for a time."""

import re

import dash
import dash_mantine_components as dmc
from dash import Input, Output, State, html
from dash.development.base_component import Component

from acquire.bus.messages import Command
from acquire.bus.wire import Message
from monitor.dashboard.components import attributes, button, live_button, region, sends
from monitor.dashboard.cursor import History
from monitor.dashboard.forms import PAGE, refusals_as_notices, text_field
from monitor.dashboard.job import Mark
from monitor.dashboard.panel import Choices, Panel, Text, Texts
from monitor.dashboard.state import DashboardState
from monitor.words.numbers import clock
from stream_core.errors import InputError
from stream_core.events import Alarm

_SPEEDS = (0.5, 1, 2, 5, 10, 50)
# Marks closer than this share of the timeline overlap.
_PLACES = 150
# After a seek, the same alarm may be raised a little earlier or later.
_SAME_ALARM_S = 2.0
# A seek stops just short of its time, and an alarm is decided a moment after the time that it bears.
_PAST_ALARM_S = 1.0
_PAST_MARKER_S = 0.01
_TIME = re.compile(r"\d{1,9}(:[0-5]?\d){0,2}(\.\d+)?", re.ASCII)


def seek_to_alarm(t: float) -> Command:
    """Give the command that goes to where an alarm of the time `t` stands."""
    return Command("seek", max(0, t) + _PAST_ALARM_S)


class ReplayPanel(Panel):
    """Only our own recordings list their alarms, so those of a replay are marked as they come. They outlast a seek."""

    follows = (Alarm,)

    def __init__(self, state: DashboardState) -> None:
        super().__init__(state)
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

    def controls(self) -> list[Component]:
        """Make the row of controls, or nothing if this is no replay."""
        if not self.info.controls.transport:
            return []
        speeds = region(self.state, "speeds", self._speeds, lambda _: self.state.transport.speed, className="row")
        parts = [live_button("pause"), speeds]
        if self.info.controls.seek and self.info.span:
            parts.insert(0, button("From the start", **sends(Command("seek", max(0, self.info.span[0])))))
            marks = region(self.state, "marks", self._mark_buttons, lambda _: self._marks.count, period_s=1)
            go_to = text_field("go-to", placeholder="Go to m:ss", size="xs", **attributes(aria_label="Go to time"))
            # Dash's sliders would need a redrawing for each step of the replay, so timeline.js adds a plain one.
            parts += [html.Div(marks, id="timeline"), go_to]
        return [html.Section(parts, id="replay", className="row", **attributes(aria_label="Replay"))]

    def _speeds(self, choices: Choices) -> Component:
        present = self.state.transport.speed or 0
        buttons = []
        for speed in (*sorted({*_SPEEDS, self.info.speed or 1}), 0):
            chosen = attributes(aria_pressed=str(speed == present).lower())
            buttons.append(button(f"{speed:g}×" if speed else "max", px=6, **chosen, **sends(Command("speed", speed))))
        group: Component = dmc.ButtonGroup(buttons, **attributes(aria_label="Speed"))
        return group

    def _mark_buttons(self, choices: Choices) -> list[Component]:
        """The keyboard skips these, of which there may be hundreds. It has the field for a time, and the alarm list."""
        start, end = self.info.span or (0, 0)
        by_place = {}
        for mark in (*self.info.marks, *self._marks.items):
            share = (mark.t - start) / ((end - start) or 1)
            is_alarm = mark.kind == "alarm"
            command = seek_to_alarm(mark.t) if is_alarm else Command("seek", max(0, mark.t) + _PAST_MARKER_S)
            by_place[mark.kind, round(2 * _PLACES * share)] = html.Button(
                "⚠" if is_alarm else "▼",
                className=mark.kind,
                title=f"{clock(mark.t)} {mark.text}",
                style={"left": f"{share:.2%}"},
                tabIndex=-1,
                **sends(command),
            )
        return list(by_place.values())

    def texts(self, channel: str, now: float) -> Texts:
        if self.state.transport.paused:
            return {"pause": Text("Play", "on", command=Command("resume"))}
        return {"pause": Text("Pause", command=Command("pause"))}

    def add_callbacks(self, app: dash.Dash) -> None:
        if not self.info.controls.seek:
            return

        @app.callback(Output("go-to", "value"), Input("go-to", "n_submit"), State("go-to", "value"), PAGE)
        @refusals_as_notices
        def go_to(_: int, text: str | None, page: object) -> str:
            self.state.desk.submit(Command("seek", self._typed_time(text or "")), page)
            return ""

    def _typed_time(self, text: str) -> float:
        plain = text.strip().replace(",", ".")
        if not _TIME.fullmatch(plain):
            raise InputError(f"{text[:30]!r} is not a time. Type seconds, m:ss or h:mm:ss.")
        t = 0.0
        for part in plain.split(":"):
            t = 60 * t + float(part)
        start, end = self.info.span or (0, 0)
        if not int(start) <= t <= end + 1:
            raise InputError(f"The recording runs from {clock(start)} to {clock(end)}. Type a time within that.")
        return t
