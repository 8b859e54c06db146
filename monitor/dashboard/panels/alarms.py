"""The alarm bar, and the tab that lists the alarms and says what is watched."""

import time

from dash import html
from dash.development.base_component import Component
from msgspec.structs import replace

from acquire.bus.messages import METHODS, Command, Status
from acquire.bus.wire import Message
from monitor.dashboard.components import attributes, button, card, live, live_button, region, scrolling, sends, table
from monitor.dashboard.cursor import History, PageCursor
from monitor.dashboard.panel import Choices, Fields, Panel, Text, Texts
from monitor.dashboard.panels.replay import seek_to_alarm
from monitor.dashboard.state import DashboardState
from monitor.words.numbers import clock
from stream_core.alarms.mouthpiece import mouthpiece_channels
from stream_core.errors import InputError
from stream_core.events import Alarm
from stream_core.pictures import Watch, WatchPicture

# The supervisor repeats its list of alarms four times a second. An old list says nothing about the present.
_STATUS_STALE_S = 2.0
_MOST_LISTED = 150
_OFF_MOUTHPIECE = "Rest the alarms of the mouthpiece. Microphones and belts are still watched."
_FULL_STANDBY = "Rest the alarms of every sensor."
_NOT_YET = {
    "compiling": "NOT WATCHED: measures and alarms are not running yet",
    "catching_up": "NOT WATCHED: measures and alarms are catching up",
}


class AlarmPanel(Panel):
    """`alarms.js` ranks the standing alarms, shows them and sounds them, since it must do so without a server too."""

    follows = (Alarm, WatchPicture, Status)

    def __init__(self, state: DashboardState) -> None:
        super().__init__(state)
        self._status_age = "awaited"
        self._status_at = time.monotonic()

    def reset(self) -> None:
        self._alarms = History[Alarm](_MOST_LISTED)
        self.watching = WatchPicture({})

    def take(self, message: Message, now: float) -> None:
        if isinstance(message, Alarm):
            self._alarms.add(message)
        elif isinstance(message, WatchPicture):
            self.watching = message
        elif isinstance(message, Status):
            self._status_age = "fresh"
            self._status_at = now

    def bar(self) -> Component:
        """Make the alarm bar."""
        messages = [html.Div(id="alarm", role="alert"), html.Div(id="next-alarm", role="alert")]
        buttons = [
            button("Sound blocked: allow", id="unblock"),
            button("Acknowledge", id="acknowledge"),
            button(html.Span("Pause sound", className="label"), id="pause-audio"),
        ]
        chosen = self.state.session.settings.alarms.mouthpiece
        if self.info.controls.allow("standby") and mouthpiece_channels(self.info.channels, chosen):
            buttons.append(live_button("off-mouthpiece"))
        parts = [
            html.Div([*messages, live("baseline", id="baseline")], id="messages"),
            html.Div(buttons, className="row"),
        ]
        return html.Section(parts, id="alarms", **attributes(aria_label="Alarms"))

    def tab(self) -> list[Component]:
        """Make the list of alarms, and beside it the state of each channel's baseline."""
        listed = region(self.state, "alarm-list", self._list, lambda _: self._alarms.count, **scrolling("Alarm list"))
        buttons = [button("Learn again", id="learn", **sends(Command("learn_baseline")))]
        if self.info.controls.allow("standby"):
            buttons.append(live_button("standby"))
        rows = [(each.name, live(f"watch:{each.name}")) for each in self.info.channels]
        watched = html.Div(table((("Channel", "Shifts"), rows)), className="scrolls", **scrolling("What is watched"))
        return [
            card("Alarm list", listed),
            card("What is watched", html.Div(buttons, className="row"), watched, note_key="baseline"),
        ]

    def _list(self, choices: Choices) -> object:
        rows = []
        for alarm in reversed(self._alarms.items):
            at: object = clock(alarm.t)
            if self.info.controls.seek:
                at = button(at, size="compact-xs", **sends(seek_to_alarm(alarm.t)))
            priority = html.Span(alarm.priority, className=f"priority {alarm.priority} {alarm.state}")
            rows.append((at, alarm.state, priority, alarm.category, alarm.message))
        return table((("At", "State", "Priority", "Kind", "Message"), rows)) or html.P("There has been no alarm.")

    def check(self, command: Command) -> None:
        if command.verb == "learn_baseline" and self.state.seeks.progress is not None:
            raise InputError("The baseline here is not known yet. Try again once the alarms are.")

    def setup(self) -> Fields:
        return {"audio_pause_s": self.state.session.settings.alarms.audio_pause_s}

    def results(self, cursor: PageCursor, now: float) -> Fields:
        state = self.state
        # For a moment after a change of subject, the supervisor still names the last one's file.
        status = replace(state.status, recording=state.recording or (state.status.recording and "a new file"))
        if (alarms := state.seeks.standing_alarms) is not None:
            status = replace(status, alarms=alarms)
        age = self._status_age if now - self._status_at < _STATUS_STALE_S else "stale"
        return {"status": status, "status_age": age, "without_alarm": self._without_alarm(age, now)}

    def _without_alarm(self, status_age: str, now: float) -> Text:
        """Say what the banner shows while no alarm stands. That must not be "No alarms" unless they are watched."""
        state = self.state
        if words := _NOT_YET.get(state.phase(now)):
            return Text(words, "on")
        if (progress := state.seeks.progress) is not None:
            return Text(
                f"Alarms are not known here yet. Analysing the recording up to here: {int(100 * progress)}%", "on"
            )
        if self.watching.standby:
            return Text("STANDBY: the subject is not watched", "on")
        if resting := self.watching.off_mouthpiece:
            return Text(f"OFF MOUTHPIECE. Not watched: {', '.join(resting)}", "on")
        if status_age != "fresh":
            return Text("Alarms are not known yet")
        if METHODS in state.status.compiling:
            return Text("No alarms. The further measures are not running yet")
        return Text("No alarms")

    def texts(self, channel: str, now: float) -> Texts:
        watching = self.watching
        standby = Text("Standby", hint=_FULL_STANDBY, command=Command("standby"))
        mouthpiece = Text("Off mouthpiece", hint=_OFF_MOUTHPIECE, command=Command("standby", text="mouthpiece"))
        if watching.standby:
            standby = mouthpiece = Text("End standby", "on", command=Command("monitor"))
        elif watching.off_mouthpiece:
            mouthpiece = Text("On mouthpiece", "on", command=Command("monitor"))
        texts = {"standby": standby, "off-mouthpiece": mouthpiece, "baseline": Text(self._baseline_words())}
        for each in self.info.channels:
            is_resting = watching.standby or each.name in watching.off_mouthpiece
            texts[f"watch:{each.name}"] = _watch_text(watching.channels.get(each.name), is_resting)
        return texts

    def _baseline_words(self) -> str:
        watches = self.watching.channels.values()
        if self.state.seeks.progress is not None:
            return "Alarms and baseline not known yet"
        if self.watching.standby:
            return "On standby"
        if self.watching.is_responding:
            return "Bronchodilator: shifts are expected"
        if not watches:
            return "Shifts are not watched"
        usable = [watch.progress for watch in watches if not watch.fault]
        learning = [progress for progress in usable if progress < 1]
        count = f"{len(usable) - len(learning)} of {len(watches)}"
        return f"Learning baseline {int(100 * max(learning))}% · watching {count}" if learning else f"Watching {count}"


def _watch_text(watch: Watch | None, is_resting: bool) -> Text:
    if watch is None:
        return Text("not watched")
    if is_resting:
        return Text("resting", "warn")
    if watch.fault:
        return Text(f"not watched: {watch.fault}", "warn")
    if watch.complaint:
        return Text(f"shifted: {watch.complaint}", "warn")
    return Text("watched" if watch.progress >= 1 else f"learning its baseline: {int(100 * watch.progress)}%")
