"""What the panels of all guided tests share: the start button, the prompt, the list of trials and the results."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, Generic

from dash import html
from dash.development.base_component import Component

from acquire.bus.messages import Command
from monitor.dashboard.components import live, live_button, paragraphs, region, scrolling, table
from monitor.dashboard.panel import Choices, Panel, Text, Texts
from monitor.dashboard.panels.steps import StepPanel
from monitor.lung_tests.prompts import Goal, Prompt
from monitor.lung_tests.step_prompts import goal_of
from monitor.lung_tests.view import STAGE_WORDS, Context, View
from stream_core.errors import InputError
from stream_core.lung_tests.procedure import Judged, ProcedureResult, ResultT, TrialT, is_start_of
from stream_core.lung_tests.steps.course import Step


class LungTestPanel(Panel, ABC, Generic[TrialT, ResultT]):
    """One test's part of the Test tab. A subclass gives its prompt, its rows and its charts."""

    view: View[TrialT, ResultT]
    title: ClassVar[str]
    trial_word: ClassVar[str]
    """What one of its trials is called."""

    def reset(self) -> None:
        self._outcome: tuple[int, ProcedureResult[TrialT, ResultT]] | None = None

    @abstractmethod
    def prompt(self) -> Prompt:
        """Say what to do now."""

    @abstractmethod
    def trial_rows(self) -> tuple[Sequence[str], Sequence[Sequence[Any]]]:
        """Give the headings of the list of trials, and a row for each trial."""

    @abstractmethod
    def charts(self) -> list[Component]:
        """Make the test's charts."""

    def notes(self) -> list[str]:
        """Give the sentences under the results."""
        return []

    @property
    def name(self) -> str:
        """The name of the test, with which the ids of its components begin."""
        return self.view.test.name

    @property
    def is_possible(self) -> bool:
        """Whether the rig has the channels for this test."""
        return self.view.test.needs(self.info.analysis)

    @property
    def is_running(self) -> bool:
        """Whether a trial of this test is under way."""
        running = self.state.procedure.running
        return running is not None and is_start_of(self.view.test, running)

    @property
    def outcome(self) -> ProcedureResult[TrialT, ResultT]:
        """The test so far, or its part in the latest step. It is worked out again only when it may have changed."""
        procedure = self.state.procedure
        if self._outcome is None or self._outcome[0] != procedure.changes:
            step = self.step_shown
            test = self.view.test
            self._outcome = (procedure.changes, procedure.outcome_in(test, step) if step else procedure.outcome(test))
        return self._outcome[1]

    @property
    def step_shown(self) -> Step | None:
        """The step whose trials make the results, where "before" and "after" would mix several steps."""
        course = self.state.procedure.course
        return None if course.is_before_and_after else course.latest

    @property
    def goal(self) -> Goal | None:
        """What the present step asks of this test."""
        return goal_of(self.state.procedure, self.state.panel(StepPanel).advice, self.name)

    def listed(self) -> Iterator[tuple[str, Judged[TrialT], ProcedureResult[TrialT, ResultT]]]:
        """Give each trial of the visit with its number and its stage or step, and the outcome that it is judged in."""
        procedure = self.state.procedure
        whole = procedure.outcome(self.view.test)
        steps = procedure.course.steps if self.step_shown else ()
        by_step = {step.key: procedure.outcome_in(self.view.test, step) for step in steps}
        for judged in whole.trials:
            step = procedure.course.step_at(judged.trial.t) if steps else None
            label = f"{judged.number} {f'· {step.name}' if step else judged.trial.stage}"
            yield label, judged, by_step[step.key] if step else whole

    def changes(self, channel: str) -> object:
        """Give the version of a region that shows only the outcome."""
        return self.state.procedure.changes

    def page(self) -> Component:
        """Make the test's controls and tables, beside its charts."""
        name = self.name
        start = [live_button(f"start-{name}", size="md", variant="filled")] if self.info.controls.record else []
        words = [
            live(f"prompt:{name}", id=f"{name}-prompt", className="prompt"),
            live(f"advice:{name}", id=f"{name}-advice", className="advice"),
        ]
        tables = [
            region(self.state, f"{name}-trials", self._trials, self.changes, **scrolling(f"Each {self.trial_word}")),
            region(self.state, f"{name}-results", self._results, self.changes, **scrolling("Results")),
        ]
        top = html.Div([*start, html.Div(words, className="words")], className="row prompt-row")
        return html.Div(
            [html.Div([top, *tables], className="card test-tables"), html.Div(self.charts(), className="test-charts")],
            className="test",
        )

    def _trials(self, choices: Choices) -> Component | None:
        headings, rows = self.trial_rows()
        return table((headings, rows[::-1]), className="trials")

    def _results(self, choices: Choices) -> list[Component | None]:
        outcome = self.outcome
        sentences = self.view.verdicts(outcome)
        if (step := self.step_shown) is not None:
            stage_word = f"{STAGE_WORDS[self.state.procedure.stage]}:"
            sentences = [sentence.replace(stage_word, f"{step.name}:", 1) for sentence in sentences]
        verdicts = paragraphs(sentences, "verdict")
        if not outcome.stages:
            return [*verdicts]
        context = Context(self.state.procedure.person, self.state.session.settings.impedance.unit)
        results = self.view.results(outcome, context)
        headings, rows = results.styled()
        if step is not None:
            headings = [step.name if heading in ("Measured", "After") else heading for heading in headings]
        cells = [[html.Span(text, className=classes) for text, classes in row] for row in rows]
        notes = paragraphs([*self.notes(), *results.sources()[:1]], "note")
        return [*verdicts, table((headings, cells), className="results"), *notes]

    def check(self, command: Command) -> None:
        if command.verb == "start_trial" and self.is_running:
            raise InputError(f"A {self.trial_word} is under way. Let it end, or cancel it first.")

    def texts(self, channel: str, now: float) -> Texts:
        if not self.is_possible:
            return {}
        word = self.trial_word
        target = f"{self.name}:{self.state.procedure.stage}"
        start = Text(f"Start {word}", command=Command("start_trial", text=target))
        prompt = self.prompt()
        if self.is_running:
            start = Text(f"Cancel {word}", "on", command=Command("cancel_trial", text=target))
        elif self.state.procedure.running is not None:
            start = Text(start.text, "off")
            prompt = Prompt("The other test is under way", "Let it end, or cancel it there.")
        elif not self.info.controls.record:
            prompt = Prompt(f"{word.capitalize()}s appear as the replay reaches them")
        return {
            f"start-{self.name}": start,
            f"prompt:{self.name}": Text(prompt.headline, "warn" if prompt.is_warning else ""),
            f"advice:{self.name}": Text(prompt.advice),
        }
