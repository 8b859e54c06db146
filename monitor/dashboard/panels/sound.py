"""The chosen sound: its scrolling spectrogram, listening to it, and a closer look at its last seconds."""

from collections.abc import Callable

import dash_mantine_components as dmc
from dash import html
from dash.development.base_component import Component

from acquire.bus.wire import Message
from monitor.dashboard.components import attributes, button, card, live, region, still_chart
from monitor.dashboard.cursor import PageCursor
from monitor.dashboard.panel import Choices, Fields, Panel, Text, Texts
from monitor.dashboard.panels.waveforms import WaveformPanel
from stream_core.methods.sound_view import Look, SoundView
from stream_core.results.recent_sound import RecentSound
from stream_core.signals import Frame

_SPAN_S = 12.0
# A page that has fallen further behind than this skips to the present, so that what is heard is never late.
_MOST_HEARD_AT_ONCE_S = 0.3
_LOOK_PERIOD_S = 3.0
_FEEDBACK = "Use headphones. A loudspeaker near a microphone howls, and the monitor would hear that as a wheeze."


class SoundPanel(Panel):
    """Sends samples to `listening.js` and columns to `spectrogram.js`, both as 32-bit floats."""

    follows = (Frame,)

    def reset(self) -> None:
        self._recent = RecentSound(self.info.streams, _SPAN_S)
        self._view = SoundView(self.info.streams, self.info.analysis)

    def take(self, message: Message, now: float) -> None:
        if isinstance(message, Frame):
            self._recent.push(message)
            self._view.push(message)

    def listen_button(self) -> list[Component]:
        """Make the button that starts and stops listening, if the rig has a sound."""
        label = html.Span("Listen", className="label")
        return [button(label, id="listen")] if self.info.sounds else []

    def listening_card(self) -> Component:
        """Make the gain, the level meter and the warning of feedback."""
        marks = [{"value": gain, "label": f"{gain:+}" if gain else "0"} for gain in (-20, 0, 20, 40)]
        gain = dmc.Slider(id="gain", min=-20, max=40, step=2, value=0, marks=marks, thumbLabel="Gain in dB", mb="md")
        meter = html.Meter(
            id="level", min=-60, max=0, high="-3", optimum="-20", value="-60", **attributes(aria_label="Level")
        )
        warning = html.P(_FEEDBACK if self.info.origin == "live" else "Lung sounds are low, so use headphones.")
        return card("Listening: gain (dB) and level", gain, meter, warning, id="listening")

    def spectrogram(self) -> Component:
        """Make the scrolling spectrogram, in line with the waveforms above it."""
        scale = html.Span([html.Span(className="top"), html.Span("0")], className="range")
        picture = html.Canvas(className="spectrogram", role="img", **attributes(aria_label="Spectrogram"))
        return html.Div([html.Span("Pitch (Hz)", className="name"), picture, scale], className="wave picture")

    def waveform(self) -> Component:
        """Make the waveform of the sound that the page has chosen."""
        return self.state.panel(WaveformPanel).lane("", live("sound"))

    def look(self) -> Component:
        """Make the region that says what the last seconds hold, with the charts behind that."""
        return region(self.state, "sound-look", self._findings, self._version, _LOOK_PERIOD_S, is_slow=True)

    def portraits(self) -> Component:
        """Make the region of the chosen sound's phase portrait."""
        return region(self.state, "portraits", self._portraits, self._version, _LOOK_PERIOD_S, is_slow=True)

    def _version(self, channel: str) -> object:
        return int(self.state.t)

    def _looked_at(self, channel: str | None) -> Look | None:
        with self.state.lock:
            analyse: Callable[[], Look] | None = self._view.prepare(channel or "")
        return analyse() if analyse else None

    def _findings(self, choices: Choices) -> list[Component]:
        look = self._looked_at(self.info.sound_for(choices.channel))
        verdict = html.P(f"Last 6 s: {(look and look.words) or 'no usable sound'}", className="verdict")
        charts = [still_chart(plot, f"sound-{place}") for place, plot in enumerate(look.plots if look else ())]
        return [verdict, html.Div(charts, className="charts")]

    def _portraits(self, choices: Choices) -> list[Component]:
        look = self._looked_at(choices.channel)
        return [still_chart(plot, f"portrait-{place}") for place, plot in enumerate(look.portraits if look else ())]

    def setup(self) -> Fields:
        return {"feedback_warning": _FEEDBACK if self.info.origin == "live" else ""}

    def waves(self, cursor: PageCursor) -> Fields:
        channel = self.info.sound_for(cursor.channel)
        if channel is None:
            return {}
        columns = self._recent.spectrogram(channel, cursor.counts.get("spectrogram", 0))
        count, bins = columns.decibels.shape
        cursor.counts["spectrogram"] = columns.first + count
        picture = columns._asdict() | {"bins": bins, "decibels": columns.decibels.astype("<f4").tobytes()}
        return {"sound": channel, "spectrogram": picture} | (self._audio(channel, cursor) if cursor.listens else {})

    def _audio(self, channel: str, cursor: PageCursor) -> Fields:
        audio: Fields = {"rate": self._recent.rate_of(channel), "is_real_time": self.state.transport.speed == 1}
        if "audio" not in cursor.counts:
            # Microphones differ in level by far more than the gain's range, so the page starts from this one's own.
            audio["peak"] = self._recent.peak(channel)
            cursor.counts["audio"] = self._recent.samples(channel, since=0, most_s=0)[0]
        first, samples = self._recent.samples(channel, cursor.counts["audio"], _MOST_HEARD_AT_ONCE_S)
        cursor.counts["audio"] = first + samples.size
        return {"audio": audio | {"samples": samples.astype("<f4").tobytes()}}

    def texts(self, channel: str, now: float) -> Texts:
        return {"sound": Text(self.info.sound_for(channel) or "")}
