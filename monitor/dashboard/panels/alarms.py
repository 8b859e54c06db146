"""The alarm banner, the list of alarms and the state of the baselines."""

import time

from dash import html

from acquire.bus.messages import Status
from acquire.bus.wire import Message
from monitor.dashboard.cursor import History, PageCursor
from monitor.dashboard.state import DashboardState, Fields, Layout, Panel
from stream_core.alarms.mouthpiece import mouthpiece_channels
from stream_core.events import Alarm
from stream_core.pictures import WatchPicture

# The supervisor repeats its list of alarms four times a second. An old list says nothing about the present.
_STATUS_STALE_S = 2.0
_OFF_MOUTHPIECE = "Rest the alarms of the mouthpiece. Microphones and belts are still watched."
_FULL_STANDBY = "Rest the alarms of every sensor."


class AlarmPanel(Panel):
    follows = (Alarm, WatchPicture, Status)

    def __init__(self, state: DashboardState) -> None:
        super().__init__(state)
        self._status_age = "awaited"
        self._status_at = time.monotonic()

    def layout(self) -> Layout:
        has_standby = self.info.controls.allow("standby")
        chosen = self.state.session.settings.alarms.mouthpiece
        has_mouthpiece = has_standby and mouthpiece_channels(self.info.channels, chosen)
        parts = [
            html.Div(id="alarm", role="alert"),
            html.Div(id="next-alarm", role="alert", hidden=True),
            html.Button("Sound blocked: allow", id="unblock", hidden=True),
            html.Button("Acknowledge", id="acknowledge"),
            html.Button(id="pause-audio"),
            html.Button("Off mouthpiece", id="off-mouthpiece", hidden=not has_mouthpiece, title=_OFF_MOUTHPIECE),
            html.Button("Standby", id="standby", hidden=not has_standby, title=_FULL_STANDBY),
            html.Details([html.Summary("Alarm list"), html.Ol(id="alarm-list", className="panel")]),
            html.Span(id="baseline"),
            html.Button("Learn again", id="learn"),
        ]
        return {"top": html.Section(parts, id="alarms")}

    def reset(self) -> None:
        self._alarms = History[Alarm](300)
        self._watching = WatchPicture({})

    def take(self, message: Message, now: float) -> None:
        if isinstance(message, Alarm):
            self._alarms.add(message)
        elif isinstance(message, WatchPicture):
            self._watching = message
        elif isinstance(message, Status):
            self._status_age = "fresh"
            self._status_at = now

    def setup(self) -> Fields:
        return {"audio_pause_s": self.state.session.settings.alarms.audio_pause_s}

    def results(self, cursor: PageCursor, now: float) -> Fields:
        watches = self._watching.channels
        return cursor.unseen(alarms=self._alarms) | {
            "status_age": self._status_age if now - self._status_at < _STATUS_STALE_S else "stale",
            "standby": self._watching.standby,
            "off_mouthpiece": self._watching.off_mouthpiece,
            "is_responding": self._watching.is_responding,
            "baseline": watches.get(cursor.channel),
            "watches": {name: (each.progress, each.fault, each.complaint) for name, each in watches.items()},
        }
