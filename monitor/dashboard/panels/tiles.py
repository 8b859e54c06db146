"""The large numbers. The rig decides which are shown at first, and the operator can choose others."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Literal, NamedTuple

import dash
import dash_mantine_components as dmc
from dash import Input, Output, html
from dash.development.base_component import Component

from acquire.bus.wire import Message
from monitor.dashboard.components import button, live
from monitor.dashboard.panel import Panel, Text, Texts
from monitor.dashboard.panels.waveforms import WaveformPanel, briefly
from monitor.lung_tests.units import in_unit, scaled
from monitor.words.flags import in_words
from monitor.words.numbers import number
from stream_core.events import Breath, Impedance, Values
from stream_core.processing.quantity import Quantity

_BREATH_STALE_S = 20.0
_IMPEDANCE_STALE_S = 3.0
_DETECTOR_LATE_S = 3.0
_MOST_AT_FIRST = 8
# Slower flow and pressure, such as a CPAP machine's, seldom carry an oscillation.
_LEAST_OSCILLOMETER_HZ = 50
_SOUND_TILES = {
    "tones": Quantity("tone_share", "Wheeze share", meaning="The share of the time with a tone."),
    "crackles": Quantity("crackles_per_s", "Crackles", "/s", digits=1, meaning="Crackles a second."),
}
_IMPEDANCE_TILES = (
    Quantity("r5", "R5", "kPa·s/L", meaning="Resistance at 5 Hz, while the loudspeaker plays."),
    Quantity("x5", "X5", "kPa·s/L", meaning="Reactance at 5 Hz, while the loudspeaker plays."),
)


class Tile(NamedTuple):
    """A quantity as it is shown, the `factor` to its unit, where it comes from, and a sound's detector."""

    quantity: Quantity
    source: Literal["window", "sound", "impedance", "breath"]
    factor: float = 1.0
    detector: str = ""


class _Reading(NamedTuple):
    """The latest values of a source, the channel that they are of, and the line under them."""

    values: Values
    channel: str
    is_stale: bool
    note: Text


class TilePanel(Panel):
    """Keeps the latest breath and impedance, which other panels show too."""

    follows = (Breath, Impedance)

    def reset(self) -> None:
        self.breath: Breath | None = None
        self._impedance: Impedance | None = None

    def take(self, message: Message, now: float) -> None:
        # A breath that a long pause has ended is old by the time that it comes.
        if isinstance(message, Breath) and not {"incomplete", "pause"}.intersection(message.flags):
            self.breath = message
        elif isinstance(message, Impedance):
            self._impedance = message

    @property
    def impedance(self) -> Impedance | None:
        """The present impedance, or None while nothing oscillates."""
        latest = self._impedance
        return latest if latest and abs(self.state.analysed_t - latest.t) < _IMPEDANCE_STALE_S else None

    @property
    def is_breath_stale(self) -> bool:
        """Whether the latest breath is too old to be shown as live."""
        state = self.state
        if self.breath is None or state.is_silent(state.stream_of[self.breath.channel]):
            return True
        since_s = state.analysed_t - self.breath.t - self.breath.duration
        return since_s > min(_BREATH_STALE_S, state.session.settings.alarms.apnoea_s)

    @cached_property
    def offered(self) -> dict[str, Tile]:
        """The tiles that this rig can fill, by the names of their quantities."""
        analysis = self.info.analysis
        detectors = {plan.name for plans in analysis.detectors.values() for plan in plans}
        tiles = [Tile(each, "window") for each in analysis.listed("window")]
        tiles += [Tile(each, "sound", detector=name) for name, each in _SOUND_TILES.items() if name in detectors]
        if analysis.has_impedance:
            shown = (in_unit(each, self.state.session.settings.impedance.unit) for each in _IMPEDANCE_TILES)
            tiles += [Tile(quantity, "impedance", factor) for quantity, factor in shown]
        if analysis.breath_channel is not None:
            tiles += [Tile(each, "breath") for each in analysis.listed("breath") if analysis.can_measure(each)]
        return {tile.quantity.name: tile for tile in tiles}

    @property
    def at_first(self) -> list[str]:
        """The tiles of a page whose operator has not chosen any. Crackles and X5 come only if there is room."""
        flow_rates = (self.state.stream_of[each.name].rate for each in self.info.channels if each.kind == "flow")
        may_oscillate = max(flow_rates, default=0) >= _LEAST_OSCILLOMETER_HZ
        offered = {name: tile for name, tile in self.offered.items() if may_oscillate or tile.source != "impedance"}
        names = [name for name, tile in offered.items() if tile.quantity.tile or name in ("tone_share", "r5")]
        further = [name for name in ("crackles_per_s", "x5") if name in offered]
        return names + further[: max(0, _MOST_AT_FIRST - 1 - len(names))]

    def row(self) -> Component:
        """Make the row of tiles, with the button that chooses them."""
        boxes = [dmc.Checkbox(label=tile.quantity.label, value=name, size="xs") for name, tile in self.offered.items()]
        chooser = dmc.CheckboxGroup(
            dmc.SimpleGrid(boxes, cols=2, spacing="xs"),
            id="tile-boxes",
            label="Tiles",
            value=self.at_first,
            # The browser keeps a choice for each kind of rig.
            persistence=" ".join(self.offered),
        )
        target = dmc.PopoverTarget(button("Tiles…", id="choose-tiles", size="compact-xs"))
        popover = dmc.Popover(
            [target, dmc.PopoverDropdown(chooser)],
            keepMounted=True,
            trapFocus=True,
            returnFocus=True,
            withRoles=False,
            position="bottom-end",
            shadow="md",
        )
        return html.Div([html.Div(self.tiles(self.at_first), id="tiles", className="tiles"), popover], id="tile-row")

    def tiles(self, names: Iterable[str]) -> list[Component]:
        """Make those of the named tiles that this rig can fill."""
        wanted = set(names)
        return [_tile(tile.quantity) for name, tile in self.offered.items() if name in wanted]

    def add_callbacks(self, app: dash.Dash) -> None:
        @app.callback(Output("tiles", "children"), Input("tile-boxes", "value"), prevent_initial_call=False)
        def show_tiles(names: Sequence[str]) -> list[Component]:
            return self.tiles(names)

    def texts(self, channel: str, now: float) -> Texts:
        texts = {}
        for name, tile in self.offered.items():
            reading = self._reading(tile, channel)
            value = number(scaled(reading.values.get(name), tile.factor), tile.quantity.digits)
            texts[f"value:{name}"] = Text(value, "stale" if reading.is_stale else "")
            words = " · ".join(filter(None, (reading.channel, reading.note.text)))
            texts[f"note:{name}"] = Text(words, reading.note.tone, reading.note.hint)
        return texts

    def _reading(self, tile: Tile, channel: str) -> _Reading:
        if tile.source == "window":
            return self._of_window(tile.quantity, channel)
        if tile.source == "sound":
            return self._of_sound(tile.detector, self.info.sound_for(channel) or channel)
        return self._of_impedance() if tile.source == "impedance" else self._of_breath(tile.quantity)

    def _of_window(self, quantity: Quantity, channel: str) -> _Reading:
        waveforms = self.state.panel(WaveformPanel)
        metric = waveforms.metrics[channel]
        is_stale = waveforms.is_stale(channel)
        note = waveforms.quality(channel)
        if (
            quantity.name == "hurst"
            and metric
            and metric.mode
            and not is_stale
            and not note.tone
            and not metric.parted_from
        ):
            note = Text(f"taken as {metric.mode}", hint=note.hint)
        return _Reading(metric.values if metric else {}, channel, is_stale, note)

    def _of_sound(self, detector: str, channel: str) -> _Reading:
        state = self.state
        latest = state.summary.methods[channel, detector].latest
        if latest is None:
            return _Reading({}, channel, True, Text("collecting"))
        is_late = state.analysed_t - latest.t > latest.duration + _DETECTOR_LATE_S
        pitch = latest.values.get("tone_pitch_hz")
        note = Text(f"near {pitch:.0f} Hz" if pitch else f"over {latest.duration:.0f} s")
        is_stale = is_late or state.is_silent(state.stream_of[channel])
        # Without a flow the phase of a finding is unknown, but the count holds.
        faults = [flag for flag in latest.flags if flag != "no_flow"]
        return _Reading(latest.values, channel, is_stale, _warning(faults) or note)

    def _of_impedance(self) -> _Reading:
        impedance = self.impedance
        if impedance is None:
            return _Reading({}, "", True, Text("no oscillation now"))
        note = Text(f"coherence {number(min(impedance.coherence))}")
        if reasons := dict.fromkeys(artefact.reason for artefact in impedance.artefacts):
            note = Text(f"⚠ {', '.join(reasons)}", "warn")
        faults = [flag for flag in impedance.flags if flag == "polarity_or_timing"]
        return _Reading(impedance.values, "", False, _warning(faults) or note)

    def _of_breath(self, quantity: Quantity) -> _Reading:
        analysis = self.info.analysis
        is_loop = "pressure" in quantity.needs
        channel = (analysis.pressure_channel if is_loop else analysis.breath_channel) or ""
        if self.breath is None:
            return _Reading({}, channel, True, Text("waiting for a breath"))
        values = self.breath.values
        if self.is_breath_stale:
            return _Reading(values, channel, True, Text("⚠ no recent breath", "warn"))
        warnings = quantity.spoilt_by | ({"polarity", "narrow_band"} if is_loop else {"polarity"})
        faults = [flag for flag in self.breath.flags if flag in warnings]
        return _Reading(values, channel, False, _warning(faults) or Text(_breath_note(quantity.name, values)))


def _warning(flags: list[str]) -> Text | None:
    return Text(f"⚠ {briefly(flags)}", "warn", hint=in_words(flags)) if flags else None


def _breath_note(name: str, values: Values) -> str:
    """Give the line under a breath's value, while no flag needs it."""
    if name == "pv_physical_dimension":
        return f"work {number(values.get('work_j_l'))} J/L"
    if name == "ppp_physical_dimension":
        return f"delay T {number(values.get('ppp_delay_s'))} s"
    if name == "rate_per_min":
        return (
            f"in {number(values.get('inspiratory_time_s'), 1)} s · out {number(values.get('expiratory_time_s'), 1)} s"
        )
    if name == "tidal_volume_l" and (work := values.get("work_j")) is not None:
        return f"work {number(work, 3 if work < 0.1 else 2)} J"
    return ""


def _tile(quantity: Quantity) -> Component:
    name = quantity.name
    reading = [
        live(f"value:{name}", className="value"),
        html.Span(quantity.unit, className="unit"),
    ]
    parts = [
        html.Div(html.H2(quantity.label), className="heading"),
        html.Div(reading, className="reading"),
        live(f"note:{name}", className="note"),
    ]
    return html.Div(parts, className=f"card tile tile-{name}", title=quantity.meaning or None)
