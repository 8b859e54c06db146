"""The steps of a visit: the bar that is in sight on every tab, and the Steps tab."""

import math
from collections.abc import Iterator
from typing import Any

import dash
from dash import Input, html
from dash.development.base_component import Component

from acquire.bus.messages import Command, StepDetails, StepVerb
from monitor.dashboard.components import (
    button,
    card,
    graph,
    live,
    live_button,
    paragraphs,
    region,
    scrolling,
    table,
)
from monitor.dashboard.figures import screen_figure
from monitor.dashboard.forms import row_button
from monitor.dashboard.panel import Choices, Panel, Text, Texts
from monitor.dashboard.state import DashboardState
from monitor.dashboard.step_dialogs import StepDialogs
from monitor.lung_tests import challenge, step_prompts, steps
from monitor.words.numbers import clock
from stream_core.lung_tests.registry import GUIDED_TESTS
from stream_core.lung_tests.steps.checks import checks_of
from stream_core.lung_tests.steps.guidance import Guidance, guidance
from stream_core.plots import Plot
from stream_core.results.findings import Findings

_RESULTS_PERIOD_S = 3.0
_DONE_IN_CHAIN = 2
_AHEAD_IN_CHAIN = 2
_HIDDEN = Text("", "hidden")
_NO_STEPS = (
    "Choose a protocol, or add a step to name what the subject does from now on. Each step gets its own results."
)


class StepPanel(Panel):
    """Shows the course of the visit. Its dialogs are in `step_dialogs.py`."""

    def __init__(self, state: DashboardState) -> None:
        super().__init__(state)
        self._available = [test.name for test in GUIDED_TESTS if test.needs(self.info.analysis)]
        self._dialogs = StepDialogs(state, lambda: self.advice) if self.info.controls.record else None

    def reset(self) -> None:
        self._advice: tuple[object, Guidance] | None = None
        self._findings: tuple[object, Findings] | None = None

    @property
    def advice(self) -> Guidance:
        """What to do next. It is worked out a few times a second at most."""
        procedure = self.state.procedure
        version = (procedure.changes, math.floor(4 * self.state.t))
        if self._advice is None or self._advice[0] != version:
            self._advice = (version, guidance(procedure, self.state.t + procedure.offset_s, self._available))
        return self._advice[1]

    def bar(self) -> Component:
        """Make the bar with the present step and what to do next. It shows only while there are steps."""
        words = [live(key, id=key) for key in ("step-name", "step-countdown", "step-advice")]
        keys = ("step-test", "step-go", "step-ask") if self._dialogs else ()
        return html.Div([*words, *map(live_button, keys)], id="step-bar", className="row")

    def chain(self) -> Component:
        """Make the line of the steps around the present one, for the Test tab."""
        return live("step-chain", id="step-chain")

    def dialogs(self) -> list[Component]:
        """Make its dialogs."""
        return self._dialogs.components() if self._dialogs else []

    def tab(self) -> list[Component]:
        """Make the Steps tab. A replay has one only if its recording has steps."""
        state = self.state
        if self._dialogs is None and not state.visit.procedure(state.session.settings).course.steps:
            return []
        tools = [
            button("Protocol…", id="choose-protocol"),
            button("Add step…", id="add-step"),
            live_button("repeat-step"),
            live_button("finish-steps"),
        ]
        listed = region(state, "step-list", self._list, lambda _: state.procedure.changes, **scrolling("Steps"))
        head = [html.Div(tools, className="row")] if self._dialogs else []
        slowly: dict[str, Any] = {"version": self._version, "period_s": _RESULTS_PERIOD_S, "is_slow": True}
        results = region(state, "step-results", self._results, **slowly, **scrolling("Results by step"))
        return [
            card("Steps", *head, listed, note_key="step-protocol", id="step-course"),
            region(state, "step-charts", self._charts, **slowly),
            card("Results by step", results, id="step-tables"),
        ]

    def texts(self, channel: str, now: float) -> Texts:
        procedure = self.state.procedure
        course = procedure.course
        advice = self.advice
        is_free = procedure.running is None and course.latest is not None
        is_open = is_free and not course.is_finished
        texts = {
            "step-protocol": Text(course.protocol.name if course.protocol else ""),
            "repeat-step": Text("Repeat…", "" if is_free else "off"),
            "finish-steps": Text("Finish…", "" if is_open else "off"),
            **dict.fromkeys(("step-name", "step-countdown", "step-advice", "step-chain"), Text("")),
            **dict.fromkeys(("step-test", "step-go", "step-ask"), _HIDDEN),
        }
        if not course.is_guided:
            return texts
        words = step_prompts.what_to_do(procedure, advice) if self._dialogs else ""
        texts |= {
            "step-name": Text(step_prompts.present_step(course)),
            "step-countdown": Text(step_prompts.countdown(advice)),
            "step-advice": Text(words, "warn" if advice.check else ""),
            "step-chain": Text(self._chain()),
        }
        return texts | self._buttons(advice)

    def _buttons(self, advice: Guidance) -> Texts:
        """Offer the test that is due, and the next step. The one that the advice points to stands out."""
        procedure = self.state.procedure
        texts = {}
        is_testing = advice.action in ("test", "judge")
        if is_testing:
            texts["step-test"] = Text(f"Open {advice.test}")
        if advice.next_place is not None:
            key = "step-ask" if procedure.course.planned[advice.next_place].gives_something else "step-go"
            label = step_prompts.next_label(procedure.course, advice.next_place)
            command = self._command("begin_step", StepDetails(place=advice.next_place)) if key == "step-go" else None
            is_due = advice.action == "begin"
            texts[key] = Text(label, "off" if procedure.running else "calm" if is_due else "", command=command)
        elif advice.action == "bronchodilator":
            texts["step-ask"] = Text("Give bronchodilator…", "off" if procedure.running else "")
        elif advice.action in ("finish", "stop"):
            texts["step-go"] = Text(
                "Finish", "off" if procedure.running else "calm", command=self._command("finish_steps")
            )
        return texts

    def _command(self, verb: StepVerb, details: StepDetails | None = None) -> Command:
        """Two pages that show the same button send the same id, so it acts once."""
        state = self.state
        return Command(verb, step=details, id=f"{state.desk.session}:{state.visit_key}:{state.procedure.changes}")

    def _chain(self) -> str:
        course = self.state.procedure.course
        done = [f"✓ {step.name}" for step in (course.steps if course.is_finished else course.steps[:-1])]
        present = [f"▶ {course.latest.name}"] if course.latest and not course.is_finished else []
        ahead = [course.planned[place].name for place in self._places_ahead()]
        before = ["…"] * (len(done) > _DONE_IN_CHAIN) + done[-_DONE_IN_CHAIN:]
        after = ahead[:_AHEAD_IN_CHAIN] + ["…"] * (len(ahead) > _AHEAD_IN_CHAIN)
        return " · ".join([*before, *present, *after])

    def _places_ahead(self) -> list[int]:
        """Leave out the doses that a failed check holds back."""
        first = self.advice.next_place
        return [place for place in self.state.procedure.course.places_ahead if first is not None and place >= first]

    def _list(self, choices: Choices) -> list[Component | None]:
        rows = list(self._rows())
        if not rows:
            return [*paragraphs([_NO_STEPS] if self._dialogs else ["Steps appear as the replay reaches them."], "note")]
        listed = table((["Step", "From", "Dose", ""], rows), className="trials")
        settled = [check for check in checks_of(self.state.procedure) if check.state != "failed"]
        words = (f"{'✓' if check.state == 'passed' else '⚠'} {challenge.check_in_words(check)}" for check in settled)
        return [*self._failed_checks(), listed, *paragraphs(words)]

    def _rows(self) -> Iterator[list[Any]]:
        procedure = self.state.procedure
        course = procedure.course
        for step in course.steps:
            is_present = step is course.latest and not course.is_finished
            name = html.B(f"▶ {step.name}") if is_present else f"✓ {step.name}"
            start = step.start - procedure.offset_s
            correct = row_button("Correct…", "correct-step", step.key) if self._dialogs else ""
            yield [name, clock(start) if start >= 0 else "earlier", step.plan.dose_in_words, correct]
        for place in self._places_ahead():
            plan = course.planned[place]
            skip = row_button("Skip…", "skip-step", str(place)) if self._dialogs else ""
            yield [f"{plan.name} (repeats)" if plan.repeats else plan.name, "", plan.dose_in_words, skip]

    def _failed_checks(self) -> Iterator[Component]:
        """List the checks that hold something back. Recovery is not asked for until the doses are over."""
        course = self.state.procedure.course
        is_dosing = course.latest is not None and course.latest.plan.provokes and self.advice.next_place is not None
        for check in checks_of(self.state.procedure):
            if check.state == "failed" and not (check.name == "recovery" and is_dosing):
                # Each step is untested for a while, which is no cause for a warning.
                is_usual = check.name == "untested"
                words = html.Span(check.message) if is_usual else html.B(f"⚠ {check.message}", className="warn")
                can_overrule = self._dialogs is not None and not course.is_finished
                overrule = [row_button("Overrule…", "overrule", check.id)] if can_overrule else []
                yield html.Div([words, *overrule], className="row check")

    def _version(self, channel: str) -> object:
        procedure = self.state.procedure
        return procedure.changes, int(self.state.analysed_t / _RESULTS_PERIOD_S) if procedure.course.steps else 0

    def _present_findings(self) -> Findings:
        """The charts and the tables share one, so that each value is worked out once."""
        state = self.state
        version = self._version("")
        if self._findings is None or self._findings[0] != version:
            streams = tuple(self.info.streams)
            found = Findings(streams, state.session.settings, self.info.analysis, state.summary, state.procedure)
            self._findings = (version, found)
        return self._findings[1]

    def _charts(self, choices: Choices) -> list[Component]:
        self._load_statistics()
        with self.state.lock:
            findings = self._present_findings()
            if findings.procedure.course.is_challenge:
                plots = challenge.joint_plots(findings, choices.channel)
            else:
                plots = [steps.h_by_step_plot(findings, choices.channel)]
        return [_chart(plot, f"step-chart-{place}") for place, plot in enumerate(plots)]

    def _results(self, choices: Choices) -> list[Component | None]:
        self._load_statistics()
        with self.state.lock:
            findings = self._present_findings()
            tables = [steps.overview_table(findings, choices.channel, is_brief=True)]
            tables += steps.changes_tables(findings, [choices.channel])
            words = " ".join(challenge.result_in_words(findings))
        note = steps.straddling_note(tables)
        return [*paragraphs([words], "verdict"), *map(table, tables), *paragraphs([note], "note")]

    def _load_statistics(self) -> None:
        """The first interval loads scipy, which must not happen while the lock holds up the waveforms."""
        if self.state.procedure.course.steps:
            steps.load_statistics()

    def add_callbacks(self, app: dash.Dash) -> None:
        if self._dialogs is None:
            return
        self._dialogs.add_callbacks(app)

        @app.callback(Input("step-test", "n_clicks"))
        def open_test(_: int) -> None:
            with self.state.lock:
                test = self.advice.test
            if test:
                dash.set_props("views", {"value": "test"})
                dash.set_props("tests", {"value": test})


def _chart(plot: Plot, key: str) -> Component:
    """Make a card with a plot. An axis of doses is marked at the doses that were given."""
    figure = screen_figure(plot, y_shows=(0,) if plot.y_label == "%" else ())
    if plot.log_x:
        doses = sorted({dose for line in plot.lines if line.dots for dose in line.x if dose})
        figure["layout"]["xaxis"] |= {"tickvals": doses, "ticktext": [f"{dose:g}" for dose in doses]}
    return card(plot.title, graph(key, figure), className="card chart")
