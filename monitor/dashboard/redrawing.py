"""The callback that redraws the regions of a page.

The event stream tells a page each region's version. Its script then asks for those that are in sight and out of date,
and asks again only once it has the answer. So a slow computer draws less often, and nothing queues up. Slow regions
have a queue of their own, so that they hold up no other.
"""

from contextlib import nullcontext

import dash
import msgspec
from dash import Input, Output, dcc, html
from dash.development.base_component import Component

from monitor.dashboard.panel import Choices
from monitor.dashboard.state import DashboardState

_QUEUES = ("quick", "slow")


class _Request(msgspec.Struct):
    number: int
    regions: list[str]
    choices: Choices


def stores() -> list[Component]:
    """Make the components through which the script asks, and hears that it has been answered."""
    # The script watches the answer's element. A second callback to tell it would cost the browser as much as the first.
    answers = [html.Data(id=f"redrawn-{queue}", hidden=True) for queue in _QUEUES]
    return [*(dcc.Store(id=f"redraw-{queue}") for queue in _QUEUES), *answers]


def schedule(state: DashboardState) -> dict[str, object]:
    """Tell the script each region's queue, and the least time between two of its drawings."""
    return {
        name: {"queue": _QUEUES[region.is_slow], "period_s": region.period_s} for name, region in state.regions.items()
    }


def add_redrawing(app: dash.Dash, state: DashboardState) -> None:
    """Add the callbacks between the script and `state.regions`."""

    def redraw(data: object) -> str:
        request = msgspec.convert(data, _Request)
        choices = Choices(state.info.channel_or_first(request.choices.channel), request.choices.tiles)
        for name in set(request.regions) & set(state.regions):
            region = state.regions[name]
            with nullcontext() if region.is_slow else state.lock:
                drawing = region.draw(choices)
            dash.set_props(name, {"children": drawing})
        return str(request.number)

    for queue in _QUEUES:
        app.callback(Output(f"redrawn-{queue}", "value"), Input(f"redraw-{queue}", "data"))(redraw)


def tell_script(app: dash.Dash, event: str, *inputs: Input) -> None:
    """Pass the values of `inputs` to the page's script whenever one changes. It listens with `onDash`."""
    function = (
        f"(...detail) => {{ (window.fromDash ??= {{}})['{event}'] = detail; dispatchEvent(new Event('{event}')); }}"
    )
    app.clientside_callback(function, *inputs, prevent_initial_call=False)  # type: ignore[no-untyped-call]
