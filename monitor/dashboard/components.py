"""The pieces of which the panels are made: live texts, buttons, tables and charts."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import dash_mantine_components as dmc
import msgspec
from dash import dcc, html
from dash.development.base_component import Component

from acquire.bus.messages import Command
from monitor.dashboard.figures import GRAPH_CONFIG, screen_figure
from monitor.dashboard.panel import Choices, Region
from monitor.dashboard.state import DashboardState
from monitor.words.table import Table
from stream_core.plots import Plot


def attributes(**values: object) -> dict[str, Any]:
    """Spell keywords as HTML attributes, such as `data_live` as "data-live"."""
    return {name.replace("_", "-"): value for name, value in values.items()}


def live(key: str, **props: Any) -> html.Span:
    """Make an element that the page's script fills with the `Text` of this key."""
    return html.Span(**attributes(data_live=key), **props)


def button(label: Any, **props: Any) -> Component:
    """Make an ordinary button."""
    made: Component = dmc.Button(label, **{"variant": "default", "size": "xs", **props})
    return made


def live_button(key: str, **props: Any) -> Component:
    """Make a button whose label and command come from the `Text` of this key, which is its id too."""
    return button(html.Span(className="label"), id=key, **attributes(data_live=key), **props)


def sends(command: Command) -> dict[str, Any]:
    """Give the attribute with which a button sends a command when it is pressed."""
    return attributes(data_command=msgspec.json.encode(command).decode())


def link(label: str, address: str) -> html.A:
    """Make a link that looks like a button, and opens a new tab."""
    return html.A(label, href=address, target="_blank", className="button")


def table(content: Table | tuple[Sequence[str], Sequence[Sequence[Any]]], **props: Any) -> Component | None:
    """Make a table whose headings stay in sight, or nothing if there are no rows. A cell is text or a component."""
    headings, rows = content
    if not rows:
        return None
    head = html.Thead(html.Tr([html.Th(heading, scope="col") if heading else html.Td() for heading in headings]))
    return html.Table([head, html.Tbody([html.Tr([html.Td(cell) for cell in row]) for row in rows])], **props)


def paragraphs(sentences: Iterable[str], kind: str = "") -> list[html.P]:
    """Make a paragraph of each sentence that is not empty."""
    return [html.P(sentence, className=kind) for sentence in sentences if sentence]


def region(
    state: DashboardState,
    name: str,
    draw: Callable[[Choices], Any],
    version: Callable[[str], object],
    period_s: float = 0.0,
    is_slow: bool = False,
    **props: Any,
) -> html.Div:
    """Make an element whose children are what `draw` gives. See `Region` for the other arguments."""
    state.regions[name] = Region(draw, version, period_s, is_slow)
    return html.Div(id=name, **attributes(data_region=name), **props)


def scrolling(label: str) -> dict[str, Any]:
    """Give the attributes of a part that scrolls, so that the keyboard can scroll it too."""
    return attributes(tabIndex=0, role="group", aria_label=label)


def graph(name: str, figure: dict[str, Any]) -> dcc.Graph:
    """Make a Plotly graph that fills its place. A zoom outlasts a new figure under the same `name`."""
    config: Any = GRAPH_CONFIG
    return dcc.Graph(id=f"{name}-graph", figure=figure, config=config, responsive=True, className="graph")


def card(title: str, *children: Any, note_key: str = "", hint: str = "", **props: Any) -> html.Div:
    """Make a box with a heading. The live text of `note_key` stands beside that, and `hint` shows on hover."""
    note = [live(note_key, className="note")] if note_key else []
    heading = html.Div([html.H2(title, title=hint or None), *note], className="heading")
    return html.Div([heading, *children], **{"className": "card", **props})


def chart(
    state: DashboardState,
    name: str,
    title: str,
    draw: Callable[[Choices], dict[str, Any]],
    version: Callable[[str], object],
    period_s: float = 1.0,
    note_key: str = "",
    hint: str = "",
) -> html.Div:
    """Make a card with a graph whose figure is what `draw` gives."""
    drawing = region(state, f"{name}-drawing", lambda choices: graph(name, draw(choices)), version, period_s)
    return card(title, drawing, note_key=note_key, hint=hint, id=name, className="card chart")


def still_chart(plot: Plot, key: str) -> html.Div:
    """Make a card with a plot, inside a region. Its `key` must be its own."""
    return card(plot.title, graph(key, screen_figure(plot)), className="card chart")
