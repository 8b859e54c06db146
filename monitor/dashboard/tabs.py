"""The tabs of the page. Which there are, and what each holds, follows from the rig's channels."""

from typing import Any, NamedTuple

import dash_mantine_components as dmc
from dash import html
from dash.development.base_component import Component

from monitor.dashboard.panels.alarms import AlarmPanel
from monitor.dashboard.panels.details import DetailPanel
from monitor.dashboard.panels.loops import LoopPanel
from monitor.dashboard.panels.lung_test import LungTestPanel
from monitor.dashboard.panels.oscillometry import OscillometryPanel
from monitor.dashboard.panels.set_up import SetUpPanel
from monitor.dashboard.panels.sound import SoundPanel
from monitor.dashboard.panels.spectra import SpectrumPanel
from monitor.dashboard.panels.steps import StepPanel
from monitor.dashboard.panels.subject import SubjectPanel
from monitor.dashboard.panels.tiles import TilePanel
from monitor.dashboard.panels.trends import TrendPanel
from monitor.dashboard.panels.visits import VisitsPanel
from monitor.dashboard.panels.waveforms import WaveformPanel
from monitor.dashboard.state import DashboardState

# Up to so many waveforms go across the whole page, above the charts. More stand beside them.
_MOST_WIDE_CHANNELS = 3
_WATCHED_IN_TESTS = ("hurst", "width", "tone_share", "r5")


class Tab(NamedTuple):
    """A tab's `name` in the page's ids, its label, and what it holds. Without any `parts` it is left out."""

    name: str
    label: str
    parts: list[Component]


def build_tabs(state: DashboardState) -> list[Tab]:
    """Make the tabs that this session can fill."""
    tabs = [
        Tab("monitor", "Monitor", _monitor(state)),
        Tab("test", "Test", _test(state)),
        Tab("steps", "Steps", state.panel(StepPanel).tab()),
        Tab("sounds", "Sounds", _sounds(state)),
        Tab("trends", "Trends", [state.panel(TrendPanel).whole_visit()]),
        Tab("details", "Details", _details(state)),
        Tab("alarms", "Alarms", state.panel(AlarmPanel).tab()),
        Tab("visits", "Visits", state.panel(VisitsPanel).tab()),
        Tab("set-up", "Set-up", state.panel(SetUpPanel).tab()),
    ]
    return [tab for tab in tabs if tab.parts]


def remembered(state: DashboardState) -> dict[str, Any]:
    """Give the properties with which a component keeps its value across a reload, for as long as the session lasts."""
    return {"persistence": state.desk.session, "persistence_type": "session"}


def _monitor(state: DashboardState) -> list[Component]:
    is_wide = len(state.info.channels) <= _MOST_WIDE_CHANNELS
    spectrogram = [state.panel(SoundPanel).spectrogram()] if is_wide and state.info.sounds else []
    charts = [
        *state.panel(SpectrumPanel).charts(),
        *state.panel(LoopPanel).pv_chart(),
        *state.panel(OscillometryPanel).present_chart(),
        state.panel(TrendPanel).h_and_width(),
    ]
    signals = html.Div([*state.panel(WaveformPanel).rows(), *spectrogram], id="waves", className="card")
    arrangement = "wide" if is_wide else "beside"
    return [state.panel(TilePanel).row(), html.Div([signals, html.Div(charts, id="plots")], className=arrangement)]


def _test(state: DashboardState) -> list[Component]:
    tests = [panel for panel in state.panels if isinstance(panel, LungTestPanel) and panel.is_possible]
    if not tests:
        return []
    names = dmc.TabsList([dmc.TabsTab(test.title, value=test.name) for test in tests])
    top = html.Div(
        [names, state.panel(StepPanel).chain(), *state.panel(SubjectPanel).drug_button()], className="row test-bar"
    )
    pages = [dmc.TabsPanel(test.page(), value=test.name) for test in tests]
    choice = dmc.Tabs([top, *pages], id="tests", value=tests[0].name, variant="pills", **remembered(state))
    return [_watching_strip(state), choice]


def _watching_strip(state: DashboardState) -> Component:
    """Make the strip that keeps the monitor in sight during a test."""
    info = state.info
    flows = [channel.name for channel in info.channels if channel.kind == "flow"]
    breathing = info.analysis.breath_channel or next(iter(flows), info.first_choice)
    parts = [
        html.Div(state.panel(WaveformPanel).lane(breathing, breathing), className="card"),
        html.Div(state.panel(TilePanel).tiles(_WATCHED_IN_TESTS), className="tiles"),
        state.panel(SpectrumPanel).h_chart("strip-h"),
    ]
    return html.Div(parts, id="strip")


def _sounds(state: DashboardState) -> list[Component]:
    if not state.info.sounds:
        return []
    sound = state.panel(SoundPanel)
    tiles = state.panel(TilePanel).tiles(("tone_share", "crackles_per_s"))
    return [
        html.Div([*tiles, sound.listening_card()], className="tiles"),
        html.Div([sound.waveform(), sound.spectrogram()], id="sound-signal", className="card"),
        sound.look(),
    ]


def _details(state: DashboardState) -> list[Component]:
    details = state.panel(DetailPanel)
    portraits = [state.panel(SoundPanel).portraits()] if state.info.sounds else []
    charts = html.Div([*state.panel(LoopPanel).pseudophase_chart(), *portraits], className="charts")
    return [details.measures(), *details.memory(), charts]
