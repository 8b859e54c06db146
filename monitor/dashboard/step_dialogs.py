"""The dialogs by which the operator chooses a protocol, gives a dose, and adds, corrects, skips or overrules."""

from collections.abc import Callable

import dash
import msgspec
from dash import Input, State
from dash.development.base_component import Component
from msgspec.structs import replace

from acquire.bus.messages import Command, StepDetails
from acquire.protocols.file import SHIPPED
from monitor.dashboard.components import button
from monitor.dashboard.forms import (
    PAGE,
    Dialog,
    Field,
    Values,
    pressed_row,
    refusals_as_notices,
    row_presses,
    typed_number,
)
from monitor.dashboard.state import DashboardState
from monitor.words.numbers import clock
from stream_core.errors import InputError
from stream_core.lung_tests.steps.checks import checks_of
from stream_core.lung_tests.steps.guidance import Guidance
from stream_core.lung_tests.steps.protocol import PlannedStep, TestName

_TESTS: tuple[TestName, ...] = ("oscillometry", "spirometry")
_DOSE_FIELDS = (Field("dose", "Dose"), Field("unit", "Unit", "such as µg"), Field("agent", "Agent", is_wide=True))
_STEP_FIELDS = (
    Field("name", "Name"),
    Field("start", "From (min:s)"),
    Field("agent", "Agent, if any"),
    Field("length_s", "Length (s), if fixed"),
    Field("dose", "Dose"),
    Field("unit", "Unit"),
    *(Field(test, f"Asks for {test}", is_tick=True) for test in _TESTS),
    Field("bronchodilator", "It is a bronchodilator", is_tick=True),
    Field("reference", "It is the reference", is_tick=True),
)
_NO_BRONCHODILATOR_PLANNED = PlannedStep("Reversal", bronchodilator=True, tests=_TESTS, trials=1, blows=2)
_CHOOSING = "Steps that are done stay. Your own protocol comes from the rig file, or from --protocol FILE.toml."
_GIVING = "Press Given when the subject has inhaled it. The step and its wait begin then."
_ADDING = "The step begins when you save it, and ends the present one."
_CORRECTING = "Trials and results move with the step's start. The earlier entry stays in the journal."
_TAKING_BACK = "Its time and its trials go back to the step before."


class StepDialogs:
    """`advice` gives what is due next. It is called with the state's lock held."""

    def __init__(self, state: DashboardState, advice: Callable[[], Guidance]) -> None:
        self._state = state
        self._advice = advice
        names = dict.fromkeys(filter(None, (state.info.protocol, *SHIPPED)))
        choice = Field("name", "Protocol", options={name: name for name in names}, is_wide=True)
        reason = Field("reason", "Reason, for the record", is_wide=True, longest=200)
        take_back = button("Take back…", id="undo-step")
        self._protocol = Dialog("protocol", "Choose a protocol", (choice,), self._choose, "Choose")
        self._dose = Dialog("dose", "Dose", _DOSE_FIELDS, self._give, "Given")
        self._step = Dialog("step-form", "Step", _STEP_FIELDS, self._save_step, buttons=[take_back])
        self._overruling = Dialog("overruling", "Overrule the check", (reason,), self._overrule, "Overrule")
        self._question = Dialog("step-question", "Steps", (), self._confirm, "Yes")
        self._all = (self._protocol, self._dose, self._step, self._overruling, self._question)

    def components(self) -> list[Component]:
        """Make the dialogs, closed."""
        return [dialog.component() for dialog in self._all]

    def add_callbacks(self, app: dash.Dash) -> None:
        """Add the callbacks that open, save and close the dialogs."""
        for dialog in self._all:
            dialog.add_callbacks(app)
        openers = (
            (Input("choose-protocol", "n_clicks"), self._ask_for_protocol),
            (Input("step-ask", "n_clicks"), self._ask_for_dose),
            (Input("add-step", "n_clicks"), self._ask_for_new_step),
            (Input("repeat-step", "n_clicks"), self._ask_for_repeat),
            (Input("finish-steps", "n_clicks"), self._ask_whether_to_finish),
            (row_presses("correct-step"), self._ask_for_correction),
            (row_presses("skip-step"), self._ask_whether_to_skip),
            (row_presses("overrule"), self._ask_for_reason),
        )
        for press, opener in openers:
            self._open_on(app, press, opener)

        @app.callback(Input("undo-step", "n_clicks"), State("step-form-opening", "data"))
        def ask_whether_to_take_back(_: int, opening: Values) -> None:
            self._step.close(returns_focus=False)
            command = Command("undo_step", step=StepDetails(key=opening["others"]["key"]))
            self._ask(opening["page"], f"Take back {opening['others']['plan']['name']}?", _TAKING_BACK, command)

    def _open_on(self, app: dash.Dash, press: Input, opener: Callable[[object], None]) -> None:
        @app.callback(press, PAGE)
        @refusals_as_notices
        def open_dialog(_: object, page: object) -> None:
            with self._state.lock:
                opener(page)

    def _ask_for_protocol(self, page: object) -> None:
        protocol = self._state.procedure.course.protocol
        self._protocol.open(page, {"name": protocol.name if protocol else ""}, _CHOOSING)

    def _ask_for_dose(self, page: object) -> None:
        procedure = self._state.procedure
        course = procedure.course
        place = self._advice().next_place
        if place is None:
            plan = next((each for each in course.planned if each.bronchodilator), _NO_BRONCHODILATOR_PLANNED)
        else:
            plan = course.planned[place]
        held_back = next((check for check in checks_of(procedure) if check.holds_back == "dose"), None)
        if held_back and not plan.bronchodilator:
            # The operator must know this before the subject inhales, and not only when it is entered.
            raise InputError(f"{held_back.message} Test first, or overrule this check under Steps.")
        note = _GIVING
        if plan.provokes and course.doses:
            last = course.doses[-1].plan
            plan = replace(plan, unit=last.unit, agent=last.agent) if plan.dose is None else plan
            note = f"The last dose was {last.dose_in_words}. {note}"
        shown = {"dose": "" if plan.dose is None else f"{plan.dose:g}", "unit": plan.unit, "agent": plan.agent}
        self._dose.open(page, shown | {"place": place, "plan": msgspec.to_builtins(plan)}, note)
        dash.set_props("dose", {"title": "Bronchodilator" if plan.bronchodilator else plan.name})

    def _ask_for_new_step(self, page: object) -> None:
        self._open_step(page, "Add a step", PlannedStep(""), {}, _ADDING)

    def _ask_for_repeat(self, page: object) -> None:
        if (step := self._state.procedure.course.latest) is not None:
            self._open_step(page, f"Repeat {step.name}", step.plan, {"place": step.place}, _ADDING)

    def _ask_for_correction(self, page: object) -> None:
        procedure = self._state.procedure
        if (step := procedure.course.find(pressed_row())) is not None:
            start = step.start - procedure.offset_s
            shown = clock(start) if start >= 0 else ""
            others = {"key": step.key, "start": shown, "start_shown": shown}
            self._open_step(page, f"Correct {step.name}", step.plan, others, _CORRECTING)

    def _open_step(self, page: object, title: str, plan: PlannedStep, others: Values, note: str) -> None:
        values: Values = {
            **{name: getattr(plan, name) for name in ("name", "agent", "unit", "length_s", "bronchodilator")},
            **{str(test): test in plan.tests for test in _TESTS},
            "dose": "" if plan.dose is None else f"{plan.dose:g}",
            "reference": plan.reference,
            "start": "now",
        }
        self._step.open(page, values | {"plan": msgspec.to_builtins(plan), "key": "", "place": None} | others, note)
        dash.set_props("step-form", {"title": title})
        dash.set_props("step-form-start", {"disabled": "key" not in others})
        dash.set_props("undo-step", {"display": "block" if "key" in others else "none"})

    def _ask_whether_to_skip(self, page: object) -> None:
        place = int(pressed_row())
        course = self._state.procedure.course
        if place in course.places_ahead:
            plan = course.planned[place]
            title = f"Give no further {plan.agent or 'dose'}?" if plan.repeats else f"Skip {plan.name}?"
            command = Command("skip_step", step=StepDetails(place=place))
            self._ask(page, title, "The protocol goes on with the step after it.", command)

    def _ask_whether_to_finish(self, page: object) -> None:
        self._ask(page, "Finish the steps?", "The present step ends, and no other is due.", Command("finish_steps"))

    def _ask(self, page: object, title: str, note: str, command: Command) -> None:
        self._question.open(page, {"command": msgspec.to_builtins(command)}, note)
        dash.set_props("step-question", {"title": title})

    def _ask_for_reason(self, page: object) -> None:
        check_id = pressed_row()
        if check := next((each for each in checks_of(self._state.procedure) if each.id == check_id), None):
            self._overruling.open(page, {"check": check_id}, check.message)

    def _choose(self, values: Values, page: object) -> None:
        if not values["name"]:
            raise InputError("Choose a protocol first.")
        self._state.desk.submit(Command("choose_protocol", text=values["name"]), page)

    def _give(self, values: Values, page: object) -> None:
        details = StepDetails(place=values["place"], plan=_with_dose(values))
        self._state.desk.submit(Command("begin_step", step=details), page)

    def _save_step(self, values: Values, page: object) -> None:
        plan = _with_dose(values)
        length_s = typed_number(values["length_s"], "The length")
        plan = replace(
            plan,
            name=values["name"] or "",
            length_s=length_s,
            wait_s=None if length_s else plan.wait_s,
            tests=tuple(test for test in _TESTS if values[test]),
            bronchodilator=bool(values["bronchodilator"]),
            reference=bool(values["reference"]),
        )
        command = Command("begin_step", step=StepDetails(place=values["place"], plan=plan))
        if values["key"]:
            # The field shows whole seconds, so it must not move a start that was left as it is.
            is_moved = (values["start"] or "") != values["start_shown"]
            start_t = _typed_seconds(values["start"] or "") + self._state.procedure.offset_s if is_moved else None
            command = Command("correct_step", step=StepDetails(key=values["key"], plan=plan, start_t=start_t))
        self._state.desk.submit(command, page)

    def _overrule(self, values: Values, page: object) -> None:
        command = Command("overrule_check", text=values["reason"] or "", step=StepDetails(key=values["check"]))
        self._state.desk.submit(command, page)

    def _confirm(self, values: Values, page: object) -> None:
        self._state.desk.submit(msgspec.convert(values["command"], Command), page)


def _with_dose(values: Values) -> PlannedStep:
    """Give the plan that a dialog was opened with, with the agent, dose and unit that were typed."""
    plan = msgspec.convert(values["plan"], PlannedStep)
    dose = typed_number(values["dose"], "The dose")
    return replace(plan, agent=values["agent"] or "", dose=dose, unit=values["unit"] or "")


def _typed_seconds(text: str) -> float:
    """Read a time such as "2:05" or "1:02:05"."""
    parts = text.strip().split(":")
    if not 2 <= len(parts) <= 3 or not all(part.isdecimal() for part in parts):
        raise InputError(f"The start must be minutes and seconds on the page's clock, such as 2:05, not {text[:20]!r}.")
    return float(sum(int(part) * 60**power for power, part in enumerate(reversed(parts))))
