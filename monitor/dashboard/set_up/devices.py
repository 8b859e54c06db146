"""Set-up's card of devices and channels, and the dialogs that add, change and remove them."""

import re
import tomllib
from functools import partial
from typing import Any

import dash
from dash import Input, html
from dash.development.base_component import Component

from acquire.rig import edits
from acquire.rig.editing import Tables
from monitor.dashboard.components import button, card, table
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
from monitor.dashboard.set_up.workbench import Workbench
from stream_core.errors import InputError
from stream_core.signals import KINDS
from stream_core.units import STANDARD

_NAMES = Field("names", "Channel names, in order, with commas between them", is_wide=True, longest=2000)
_RATE = Field("rate", "Samples a second")
_MICROPHONE_FIELDS = (Field("device", "Microphone", is_list=True, is_wide=True), _NAMES, _RATE)
_SAMPLE_TYPES = ("int16", "uint16", "int32", "float32")
_FORMATS = {"lines": "lines of text", "counted": "lines that begin with a counter"}
_FORMATS |= {name: f"COBS packets of {name}" for name in _SAMPLE_TYPES}
_SERIAL_FIELDS = (
    Field("device", "Port", is_list=True),
    Field("port", "Or type its name", "such as COM3", longest=1000),
    _NAMES,
    _RATE,
    Field("baud", "Baud"),
    Field("format", "It sends", options=_FORMATS, is_list=True, is_wide=True),
)
_CHANNEL_FIELDS = (
    Field("name", "Name"),
    Field("kind", "Kind", options={kind: kind for kind in KINDS}, is_list=True),
    Field("unit", "Unit", "such as L/s or kPa"),
    Field("gain", "Gain", "1"),
    Field("offset", "Offset", "0"),
    Field("is_turned", "Turn the sign", is_tick=True),
)
_NEW = {
    "sound": {"driver": "sound", "rate": 8000, "channels": [{"name": "stethoscope"}]},
    "serial": {"driver": "serial", "rate": 1000, "channels": [{"name": "flow"}, {"name": "pressure"}]},
}
_NOTES = {
    "sound": "Name one channel for each input. Switch off the system's noise suppression and automatic gain.",
    "serial": "Names such as flow and pressure give the kind. Their numbers count as L/s and kPa until you calibrate.",
}
_ABOUT_GAIN = "Value = gain × reading + offset. Take a pressure's gain from its data sheet; Calibration finds the rest."
_CHOOSING_KEYS = ("device", "port", "serial_number")
_NO_CHOICE = "none"
_AS_NOW = "same"


class DeviceCard:
    """Shows the rig file's sources as they are written, so that a bad one can be mended too."""

    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self._of_driver = {
            "sound": Dialog("microphone", "Microphone", _MICROPHONE_FIELDS, self._save_microphone),
            "serial": Dialog("serial", "Serial port", _SERIAL_FIELDS, self._save_serial),
        }
        self._channel = Dialog("channel", "Channel", _CHANNEL_FIELDS, self._save_channel)
        self._removal = Dialog("removal", "Remove this device?", (), self._remove, "Remove it")
        self.dialogs = (*self._of_driver.values(), self._channel, self._removal)

    def card(self) -> Component:
        """Make the card. Its part "devices" is filled by `draw`."""
        buttons = [button("Add microphone", id="add-sound"), button("Add serial port", id="add-serial")]
        return card("Devices and channels", html.Div(buttons, className="row"), html.Div(id="devices"))

    def draw(self) -> list[Component | None]:
        """Give each source with its channels."""
        parts: list[Component | None] = []
        for place, source in enumerate(edits.sources_in(self._bench.tables)):
            labels = {"show-source": "Show signal", "change-source": "Change device", "remove-source": "Remove"}
            if str(source.get("driver")) not in self._of_driver:
                del labels["change-source"]
            buttons = [row_button(label, action, str(place)) for action, label in labels.items()]
            parts.append(html.Div([html.H3(_source_words(source)), *buttons], className="row device"))
            rows = [_channel_row(place, *each, source) for each in enumerate(edits.channels_in(source))]
            parts.append(table((("Channel", "Kind", "Unit", "Gain", "Offset", ""), rows)))
        return parts or [html.P("There is no device yet. Plug one in, and add it.")]

    def add_callbacks(self, app: dash.Dash) -> None:
        """Add the callbacks of its buttons and dialogs."""
        bench = self._bench
        for dialog in self.dialogs:
            dialog.add_callbacks(app)

        @app.callback(Input("add-sound", "n_clicks"), Input("add-serial", "n_clicks"), PAGE)
        @refusals_as_notices
        def ask_for_new_device(_sound: int, _serial: int, page: object) -> None:
            self._ask_for_device(page, _NEW[str(dash.ctx.triggered_id).removeprefix("add-")], place=None)

        actions = ("show-source", "change-source", "remove-source", "change-channel")

        @app.callback(inputs=[[row_presses(action) for action in actions], PAGE])
        @refusals_as_notices
        def obey_row(_: object, page: object) -> None:
            place, *column = map(int, pressed_row().split())
            action = dash.ctx.triggered_id["action"]
            bench.check_free(page)
            source = edits.item_at(edits.sources_in(bench.tables), place)
            if action == "show-source":
                bench.show(place)
            elif action == "change-source":
                self._ask_for_device(page, source, place)
            elif action == "remove-source":
                note = f"{_source_words(source)} goes from the rig file, with its channels and their calibration."
                self._removal.open(page, {"place": place}, note)
            else:
                self._ask_for_channel(page, edits.item_at(edits.channels_in(source), column[0]), source)

    def _ask_for_device(self, page: object, source: Tables, place: int | None) -> None:
        """Open a driver's dialog. Each choice of its list is the line of a rig file, as `fractalung devices` has it."""
        self._bench.check_free(page)
        driver = source["driver"]
        found = self._bench.find_devices(driver)
        options = {_NO_CHOICE: "The system's default" if driver == "sound" else "Choose…" if found else "None found"}
        present = {key: source[key] for key in _CHOOSING_KEYS if key in source}
        chosen = _NO_CHOICE
        for each in found:
            if driver != "sound" or re.search(r"\b\d+ in\b", each.details):
                keys = _keys_of(each.key)
                options[each.key] = " ".join(filter(None, (*keys.values(), each.details and f"({each.details})")))
                chosen = each.key if keys == present else chosen
        if present and chosen == _NO_CHOICE:
            chosen = _AS_NOW
            options[chosen] = f"As now: {' '.join(map(str, present.values()))}"
        form = "counted" if source.get("counter") else "lines"
        values = {
            "device": chosen,
            "names": ", ".join(str(each.get("name", "")) for each in edits.channels_in(source)),
            "rate": str(source.get("rate", 8000)),
            "baud": str(source.get("baud", 115200)),
            "format": source.get("sample_type", "int16") if source.get("protocol") == "cobs" else form,
            "place": place,
        }
        self._of_driver[driver].open(page, values, _NOTES[driver], options={"device": options})

    def _save_microphone(self, values: Values, page: object) -> None:
        choice = values["device"]
        keys = {} if choice == _AS_NOW else {"device": _keys_of(choice).get("device")}
        self._save_source(values, {"driver": "sound", **keys}, page)

    def _save_serial(self, values: Values, page: object) -> None:
        typed = str(values["port"] or "").strip()
        chosen = {"port": typed} if typed else _keys_of(values["device"])
        keys: Tables = {"driver": "serial"}
        if chosen:
            keys |= {"port": chosen.get("port"), "serial_number": chosen.get("serial_number")}
        elif values["device"] != _AS_NOW:
            raise InputError("Choose a port, or type its name.")
        is_binary = values["format"] in _SAMPLE_TYPES
        keys |= {
            "baud": _number(values["baud"], "Baud"),
            "protocol": "cobs" if is_binary else "lines",
            "counter": True if values["format"] == "counted" else None,
            "sample_type": values["format"] if is_binary else None,
        }
        self._save_source(values, keys, page)

    def _save_source(self, values: Values, keys: Tables, page: object) -> None:
        place = values["place"]
        names = [name.strip() for name in str(values["names"] or "").split(",") if name.strip()]
        keys = keys | {"rate": _number(values["rate"], "Samples a second")}
        shown = len(edits.sources_in(self._bench.tables)) if place is None else place
        self._bench.save(partial(edits.set_source, place=place, keys=keys, names=names), page, shown)

    def _remove(self, values: Values, page: object) -> None:
        self._bench.save(partial(edits.remove_source, place=values["place"]), page)

    def _ask_for_channel(self, page: object, channel: Tables, source: Tables) -> None:
        values: Values = {key: str(channel.get(key, "")) for key in ("name", "unit", "gain", "offset")}
        values |= {"kind": _kind_of(channel, source), "is_turned": channel.get("polarity") == -1}
        self._channel.open(page, values | {"old_name": values["name"]}, _ABOUT_GAIN)

    def _save_channel(self, values: Values, page: object) -> None:
        keys = {
            "name": str(values["name"] or "").strip(),
            "kind": values["kind"],
            "unit": str(values["unit"] or "").strip() or STANDARD.get(values["kind"]),
            "gain": typed_number(values["gain"], "The gain"),
            "offset": typed_number(values["offset"], "The offset"),
            "polarity": -1 if values["is_turned"] else None,
        }
        if not keys["name"] or "," in keys["name"]:
            raise InputError("Give the channel a name, without a comma.")
        self._bench.save(partial(edits.set_channel, name=values["old_name"], keys=keys), page)


def _keys_of(line: object) -> dict[str, str]:
    """Read a choice of device, such as `port = "COM3"`. Anything else chooses none."""
    try:
        return {key: str(value) for key, value in tomllib.loads(str(line)).items() if key in _CHOOSING_KEYS}
    except tomllib.TOMLDecodeError:
        return {}


def _number(text: object, label: str) -> float:
    value = typed_number(text, label)
    if value is None:
        raise InputError(f"{label} is needed.")
    return int(value) if value.is_integer() else value


def _kind_of(channel: Tables, source: Tables) -> str:
    return str(channel.get("kind", "sound" if source.get("driver") == "sound" else "other"))


def _source_words(source: Tables) -> str:
    driver = str(source.get("driver", "?"))
    title = {"sound": "Microphone", "serial": "Serial port"}.get(driver, driver.upper())
    usual = "(the system's default)" if driver == "sound" else ""
    device = next((source[key] for key in _CHOOSING_KEYS if key in source), usual)
    return f"{title} {device}".strip() + (f", {source['rate']} Hz" if "rate" in source else "")


def _channel_row(place: int, column: int, channel: Tables, source: Tables) -> list[Any]:
    sign = "−" if channel.get("polarity") == -1 else ""
    cells = [channel.get("name", ""), _kind_of(channel, source), channel.get("unit", "")]
    cells += [f"{sign}{channel.get('gain', 1)}", channel.get("offset", 0)]
    return [*map(str, cells), row_button("Change", "change-channel", f"{place} {column}", about=str(cells[0]))]
