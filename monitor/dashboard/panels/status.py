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
        if command.verb == "learn_baseline" and self.state.seeks.progress is not None:
            raise InputError("The baseline here is not known yet. Try again once the alarms are.")
        if command.verb == "start_trial" and ENGINE in self.state.status.compiling:
            raise InputError(NO_TRIAL_YET)

    def results(self, cursor: PageCursor, now: float) -> Fields:
        state = self.state
        counters = {"malformed": state.malformed, "gap_count": state.gaps.count}
        # For a moment after a change of subject, the supervisor still names the last one's file.
        status = replace(state.status, recording=state.recording or (state.status.recording and "a new file"))
        if (alarms := state.seeks.standing_alarms) is not None:
            status = replace(status, alarms=alarms)
        fields = {"state": state.phase(now), "t": state.t, "status": status, "seek_words": self._seek_words()}
        return fields | counters

    def _seek_words(self) -> str | None:
        progress = self.state.seeks.progress
        if progress is None:
            return None
        return f"Alarms are not known here yet. Analysing the recording up to here: {int(100 * progress)}%"
