"""The cards and dialogs for alarms, windows and the room. A session's Set-up tab and Set-up's own page share them."""

import threading
from collections.abc import Callable, Sequence
from typing import Any, get_args

import dash
from dash import html
from dash.development.base_component import Component

from monitor.dashboard.components import card, table
from monitor.dashboard.forms import (
    PAGE,
    Dialog,
    Field,
    Values,
    pressed_row,
    refusals_as_notices,
    row_button,
    row_presses,
    typed_number,
)
from monitor.dashboard.set_up.limits import LIMIT_FIELDS, limit_options, limit_rows, typed_limit
from stream_core.errors import InputError
from stream_core.events import ChangedSetting
from stream_core.processing.plan import Analysis
from stream_core.rolling.plan import plan_scaling
from stream_core.settings.adjustable import SCALING_KEYS, changes_to, limit_in_words
from stream_core.settings.alarms import AlarmSettings
from stream_core.settings.analysis import ScalingSettings, Settings
from stream_core.signals import Channel, Stream

# Takes the changes, the page, and whether they are also to be saved in the rig file.
Apply = Callable[[Sequence[ChangedSetting], object, bool], None]

_SENSITIVITIES = {each: each for each in get_args(AlarmSettings.__annotations__["sensitivity"])}
_ALARM_FIELDS = (
    Field("sensitivity", "Sensitivity to shifts and lung sounds", options=_SENSITIVITIES, is_wide=True),
    Field("apnoea_s", "Apnoea after (s)"),
)
_WINDOW_FIELDS = (
    Field("window_s", "Window (s)"),
    Field("scale_count", "Number of scales"),
    Field("min_scale_s", "Smallest scale (s)"),
    Field("max_scale_s", "Largest scale (s)"),
)
_ROOM_FIELDS = (
    Field("temperature_c", "Temperature (°C)"),
    Field("pressure_kpa", "Air pressure (kPa)"),
    Field("humidity_percent", "Humidity (%)"),
    Field("exhaled_temperature_c", "Breath at the sensor (°C)", "as the room"),
)
_ABOUT_WINDOWS = "An empty field has the default. H and Δα with other scales cannot be compared with earlier ones."
_ABOUT_ROOM = "Blows are corrected to BTPS with these. Without a temperature, they stay as measured."


class SettingsCards:
    """Shows what `settings` and `streams` give, and passes each change to `apply`. Without that, it only shows.

    `analysis` tells which measures can have a limit. With a `save_label`, each dialog has a tick of that name.
    `remark` ends each dialog's note.
    """

    def __init__(
        self,
        settings: Callable[[], Settings],
        streams: Callable[[], Sequence[Stream]],
        analysis: Callable[[], Analysis],
        apply: Apply | None,
        save_label: str = "",
        remark: str = "",
    ) -> None:
        self._settings = settings
        self._streams = streams
        self._analysis = analysis
        self._apply = apply
        self._remark = remark
        self._lock = threading.Lock()
        self._saved_pages: list[object] = []
        tick = (Field("saves", save_label, is_tick=True, is_wide=True),) if save_label else ()
        self._alarms = Dialog("alarm-settings", "Alarms", (*_ALARM_FIELDS, *tick), self._save_alarms)
        self._limit = Dialog("limit", "Limit", (*LIMIT_FIELDS, *tick), self._save_limit)
        self._removal = Dialog("limit-removal", "Remove this limit?", tick, self._remove_limit, "Remove it")
        self._window = Dialog("window", "Window and scales", (*_WINDOW_FIELDS, *tick), self._save_window)
        self._room = Dialog("room", "The room's conditions", (*_ROOM_FIELDS, *tick), self._save_room)
        self.dialogs = (self._alarms, self._limit, self._removal, self._window, self._room) if apply else ()

    def draw(self) -> list[Component]:
        """Make the three cards."""
        settings = self._settings()
        alarms = settings.alarms
        words = f"Sensitivity: {alarms.sensitivity}. Apnoea after {alarms.apnoea_s:g} s."
        rows = [
            [*cells, self._row(*(self._button(label, f"{label} {place}", cells[0]) for label in ("Change", "Remove")))]
            for place, cells in enumerate(limit_rows(alarms.limit))
        ]
        limits = table((("Limit", "For", "Priority", ""), rows)) or html.P("There are no limits.", className="note")
        buttons = [self._button("Change alarms", "alarms"), self._button("Add limit", "limit")]
        windows = table((("Channels", "Window", "Scales", ""), self._window_rows(settings)))
        return [
            card("Alarms and limits", self._row(html.P(words), *buttons), limits),
            card("Window and scales", windows or html.P("There is no channel yet.", className="note")),
            card("Room", self._row(html.P(_room_words(settings)), self._button("Set conditions", "room"))),
        ]

    def _button(self, label: str, row: str, about: str = "") -> Component | None:
        return row_button(label, "setting", row, about=about) if self._apply else None

    @staticmethod
    def _row(*parts: Component | None) -> Component:
        return html.Div(list(parts), className="row setting")

    def _channels_by_target(self, settings: Settings) -> dict[str, list[tuple[Channel, float]]]:
        """Group the channels, with their rates, by kind. One that has a window or scales of its own stands alone."""
        groups: dict[str, list[tuple[Channel, float]]] = {}
        for stream in self._streams():
            for channel in stream.channels:
                own = settings.scaling.get(channel.name, ScalingSettings())
                target = channel.name if any(getattr(own, key) for key in SCALING_KEYS) else channel.kind
                groups.setdefault(target, []).append((channel, stream.rate))
        return groups

    def _window_rows(self, settings: Settings) -> list[list[Any]]:
        rows = []
        for target, channels in self._channels_by_target(settings).items():
            used = [_in_use(channel, rate, settings) for channel, rate in channels]
            # Defaults stretch to suit a slow channel, so those of one kind may differ.
            windows = dict.fromkeys(f"{each['window_s']} s" for each in used)
            scales = dict.fromkeys(
                "{scale_count} from {min_scale_s} to {max_scale_s} s".format(**each) for each in used
            )
            names = ", ".join(channel.name for channel, _ in channels)
            change = self._button("Change", f"of {target}", about=f"the window of {names}")
            rows.append([names, "; ".join(windows), "; ".join(scales), change])
        return rows

    def add_callbacks(self, app: dash.Dash) -> None:
        """Add the callbacks of its buttons and dialogs."""
        for dialog in self.dialogs:
            dialog.add_callbacks(app)

        @app.callback(row_presses("setting"), PAGE)
        @refusals_as_notices
        def ask(_: object, page: object) -> None:
            what, _, which = pressed_row().partition(" ")
            self._ask(what, which, page)

    def _ask(self, what: str, which: str, page: object) -> None:
        settings = self._settings()
        tables = settings.to_tables()
        limits = tables["alarms"].get("limit", [])
        if what == "alarms":
            self._open(self._alarms, page, tables["alarms"], "")
        elif what == "room":
            self._open(self._room, page, tables["spirometry"], _ABOUT_ROOM)
        elif what == "of" and (channels := self._channels_by_target(settings).get(which)):
            for key, used in _in_use(*channels[0], settings).items():
                dash.set_props(f"window-{key}", {"placeholder": used})
            own = {key: tables.get(which, {}).get(key) for key in SCALING_KEYS}
            self._open(self._window, page, own | {"target": which}, f"For {which}. {_ABOUT_WINDOWS}")
        elif what == "Remove" and int(which) < len(limits):
            self._open(self._removal, page, {"old": limits[int(which)]}, f"{limit_in_words(limits[int(which)])}.")
        elif what == "limit" or (what == "Change" and int(which) < len(limits)):
            old = limits[int(which)] if which else None
            values, options = limit_options(old, self._analysis(), self._streams())
            self._open(self._limit, page, values | {"old": old}, "", options)

    def _open(self, dialog: Dialog, page: object, values: Values, note: str, options: Values | None = None) -> None:
        dialog.open(page, values | {"saves": True}, f"{note} {self._remark}", options)

    def _save_alarms(self, values: Values, page: object) -> None:
        apnoea_s = typed_number(values["apnoea_s"], "The time for an apnoea")
        wanted = {"sensitivity": values["sensitivity"], "apnoea_s": apnoea_s}
        self._change("alarms", lambda: wanted, values, page)

    def _save_window(self, values: Values, page: object) -> None:
        wanted = _numbers(_WINDOW_FIELDS, values)
        if (count := wanted["scale_count"]) is not None and count.is_integer():
            wanted["scale_count"] = int(count)
        self._change(values["target"], lambda: wanted, values, page)

    def _save_room(self, values: Values, page: object) -> None:
        self._change("spirometry", lambda: _numbers(_ROOM_FIELDS, values), values, page)

    def _save_limit(self, values: Values, page: object) -> None:
        self._change("alarms", lambda: self._limits_with(values["old"], typed_limit(values)), values, page)

    def _remove_limit(self, values: Values, page: object) -> None:
        self._change("alarms", lambda: self._limits_with(values["old"], None), values, page)

    def _limits_with(self, old: Values | None, new: Values | None) -> Values:
        limits = self._settings().to_tables()["alarms"].get("limit", [])
        if old is not None and old not in limits:
            raise InputError("This limit has been changed meanwhile. Look at it again.")
        if new != old and new in limits:
            raise InputError("There is such a limit already.")
        place = len(limits) if old is None else limits.index(old)
        limits[place : place + 1] = [new] if new else []
        return {"limit": limits or None}

    def _change(self, target: str, wanted: Callable[[], Values], values: Values, page: object) -> None:
        """Apply what a dialog wants, once however often it is saved."""
        with self._lock:
            if page in self._saved_pages or self._apply is None:
                return
            if changes := changes_to(self._settings(), target, wanted()):
                self._apply(changes, page, bool(values.get("saves")))
            self._saved_pages = [*self._saved_pages[-15:], page]


def _numbers(fields: Sequence[Field], values: Values) -> Values:
    return {each.name: typed_number(values[each.name], each.label) for each in fields}


def _in_use(channel: Channel, rate: float, settings: Settings) -> dict[str, str]:
    plan = plan_scaling(channel, rate, settings)
    samples = {"window_s": plan.window, "min_scale_s": plan.scales[0], "max_scale_s": plan.scales[-1]}
    return {key: f"{count / rate:.5g}" for key, count in samples.items()} | {"scale_count": str(len(plan.scales))}


def _room_words(settings: Settings) -> str:
    room = settings.spirometry
    if room.temperature_c is None:
        return "Not set, so blows are not corrected to BTPS."
    values = {"{:g} °C": room.temperature_c, "{:g} kPa": room.pressure_kpa, "{:g}% humidity": room.humidity_percent}
    values["breath at {:g} °C"] = room.exhaled_temperature_c
    return ", ".join(words.format(value) for words, value in values.items() if value is not None)
