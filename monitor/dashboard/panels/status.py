"""The header and the footer: what is being monitored, whether its values are current, and the sources."""

from dash import html
from msgspec.structs import replace

from acquire.bus.messages import ENGINE, NO_TRIAL_YET, Command
from monitor.dashboard.cursor import PageCursor
from monitor.dashboard.state import Fields, Layout, Panel
from monitor.words.text import DISCLAIMER
from stream_core.errors import InputError


class StatusPanel(Panel):
    def layout(self) -> Layout:
        header = [
            html.H1("Fractalung"),
            html.Span(self.info.origin.upper(), id="origin", className=self.info.origin),
            html.Span(self.info.title, id="title"),
            html.Span(id="oscillation"),
            html.Span(id="banner", role="status"),
            html.Span(id="clock"),
        ]
        footer = [html.Span(id="sources"), html.Span(id="counters"), html.Span(DISCLAIMER)]
        return {"top": html.Header(header), "bottom": html.Footer(footer)}

    def check(self, command: Command) -> None:
        if command.verb == "start_trial" and ENGINE in self.state.status.compiling:
            raise InputError(NO_TRIAL_YET)

    def results(self, cursor: PageCursor, now: float) -> Fields:
        state = self.state
        counters = {"malformed": state.malformed, "gap_count": state.gaps.count}
        # For a moment after a change of subject, the supervisor still names the last one's file.
        status = replace(state.status, recording=state.recording or (state.status.recording and "a new file"))
        return {"state": state.phase(now), "t": state.t, "status": status} | counters
