"""The details of one channel, as markup: its sound, and its further measures."""

from collections.abc import Iterator

import flask
from dash import html

from acquire.bus.wire import Message
from monitor.dashboard.state import Layout, Panel
from monitor.drawing.markup import paragraph
from monitor.drawing.svg_chart import chart
from monitor.report.methods import latest_block
from stream_core.methods.sound_view import Look, SoundView
from stream_core.signals import Frame

_MEASURE_STALE_S = 12.0
_WIDE = (690, 190)
_NARROW = (228, 170)
_HOW = "Start with --measure NAME, such as --measure entropy,lyapunov, to see further measures of this channel here."


class DetailPanel(Panel):
    follows = (Frame,)

    def layout(self) -> Layout:
        return {"right": html.Section(id="details", className="panel", tabIndex=0)}

    def reset(self) -> None:
        self._sounds = SoundView(self.info.streams, self.info.analysis)

    def take(self, message: Message, now: float) -> None:
        if isinstance(message, Frame):
            self._sounds.push(message)

    def add_routes(self, server: flask.Flask) -> None:
        @server.get("/_details")
        def details() -> flask.Response:
            channel = flask.request.args.get("channel", "")
            with self.state.lock:
                analyse_sound = self._sounds.prepare(channel)
                measures = "".join(self._measures(channel))
            # The sound's analysis is slow, so it runs without the lock.
            markup = (_sound(analyse_sound()) if analyse_sound else "") + (measures or paragraph(_HOW, "small"))
            return flask.Response(markup, mimetype="text/html", headers={"Cache-Control": "no-store"})

    def _measures(self, channel: str) -> Iterator[str]:
        for stream in (stream for stream in self.info.streams if channel in (c.name for c in stream.channels)):
            for plan in self.info.analysis.methods.get(channel, ()):
                tally = self.state.summary.methods[channel, plan.name]
                age = self.state.t - tally.latest.t if tally.latest else 0
                yield latest_block(plan, tally, age > plan.hop / stream.rate + _MEASURE_STALE_S)


def _sound(look: Look) -> str:
    charts = "".join(chart(each, _WIDE if each.shading else _NARROW) for each in look.plots)
    words = paragraph(f"Last 6 s: {look.words or 'no usable sound'}", "verdict")
    return f'<div class="method sound">{words}{charts}</div>'
