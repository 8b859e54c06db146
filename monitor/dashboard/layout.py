"""The page's frame: one header, one alarm bar, the tabs and a footer. It also holds what a viewer chooses."""

from collections.abc import Sequence

import dash
import dash_mantine_components as dmc
from dash import Input, Output, dcc, html
from dash.development.base_component import Component

from monitor.dashboard import redrawing
from monitor.dashboard.components import attributes
from monitor.dashboard.panels.alarms import AlarmPanel
from monitor.dashboard.panels.recording import RecordingPanel
from monitor.dashboard.panels.replay import ReplayPanel
from monitor.dashboard.panels.set_up import SetUpPanel
from monitor.dashboard.panels.sound import SoundPanel
from monitor.dashboard.panels.status import StatusPanel
from monitor.dashboard.panels.steps import StepPanel
from monitor.dashboard.panels.subject import SubjectPanel
from monitor.dashboard.panels.visits import VisitsPanel
from monitor.dashboard.state import DashboardState
from monitor.dashboard.tabs import build_tabs, remembered

_THEME = {"primaryShade": 9, "fontFamily": "var(--font)", "defaultRadius": "sm", "respectReducedMotion": True}
# The list and the rows both choose the channel, and each then shows what the other chose.
_SAME_CHANNEL = """(listed, row) =>
  dash_clientside.callback_context.triggered_id === "channel-rows" ? [row, row] : [listed, listed]"""


def build_layout(state: DashboardState) -> Component:
    """Make the page."""
    tabs = build_tabs(state)
    names = dmc.TabsList([dmc.TabsTab(tab.label, value=tab.name) for tab in tabs])
    tools = [
        *_channel_list(state),
        *state.panel(SoundPanel).listen_button(),
        *state.panel(RecordingPanel).marker_field(),
    ]
    bar = html.Div([names, html.Div(tools, className="row")], id="tab-bar")
    pages = [dmc.TabsPanel(tab.parts, value=tab.name, className=f"view view-{tab.name}") for tab in tabs]
    # Closed tabs stay on the page, hidden. Dash would give one that is put back the values with which it began.
    views = dmc.Tabs([bar, state.panel(StepPanel).bar(), *pages], id="views", value=tabs[0].name, **remembered(state))
    frame = [
        _header(state),
        state.panel(AlarmPanel).bar(),
        html.Main([views, *state.panel(ReplayPanel).controls()]),
        state.panel(StatusPanel).footer(*state.panel(RecordingPanel).notes()),
    ]
    unseen = [
        *state.panel(SubjectPanel).dialogs(),
        *state.panel(VisitsPanel).dialogs(),
        *state.panel(StepPanel).dialogs(),
        *state.panel(SetUpPanel).dialogs(),
        dcc.Store(id="page"),
        *redrawing.stores(),
    ]
    return themed(frame, unseen, state.desk.session)


def themed(frame: Sequence[Component], unseen: Sequence[Component], session: str) -> Component:
    """Make a page of a `frame` and its dialogs and stores, with the theme and a place for notices."""
    page = html.Div(frame, id="monitor", **attributes(data_session=session))
    notices = dmc.NotificationContainer(id="notices", position="bottom-right", limit=3)
    provider: Component = dmc.MantineProvider([page, *unseen, notices], theme=_THEME, forceColorScheme="light")
    return provider


def add_choice_callbacks(app: dash.Dash, state: DashboardState) -> None:
    """Tell the page's script what the viewer has chosen."""
    listed = ("channel", "value")
    row = ("channel-rows", "value")
    same = (Output(*listed), Output(*row), Input(*listed), Input(*row))
    app.clientside_callback(_SAME_CHANNEL, *same, prevent_initial_call=False)  # type: ignore[no-untyped-call]
    redrawing.tell_script(app, "choices", Input(*listed), Input("tile-boxes", "value"))
    if state.info.sounds:
        redrawing.tell_script(app, "gain", Input("gain", "value"))


def _header(state: DashboardState) -> Component:
    subject = state.panel(SubjectPanel)
    parts = [
        html.H1("Fractalung"),
        state.panel(StatusPanel).badge(),
        *subject.header(),
        *state.panel(RecordingPanel).record_button(),
        subject.report_link(),
        state.panel(SetUpPanel).quitting.button(),
        state.panel(StatusPanel).clock(),
    ]
    return html.Header(parts)


def _channel_list(state: DashboardState) -> list[Component]:
    names = [channel.name for channel in state.info.channels]
    select = dmc.Select(
        id="channel",
        data=names,
        value=state.info.first_choice,
        size="xs",
        allowDeselect=False,
        display="block" if len(names) > 1 else "none",
        **attributes(aria_label="Chosen channel"),
        **remembered(state),
    )
    return [select]
