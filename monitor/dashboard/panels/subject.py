"""Who is being tested, and the dialogs for a new subject, a correction and the bronchodilator."""

import secrets
from datetime import datetime

import dash
import msgspec
from dash import Input, Output, State, html
from dash.development.base_component import Component

from acquire.bus.messages import Command
from acquire.visits.file_names import safe_text
from monitor.dashboard.commands import Page
from monitor.dashboard.components import button, live, live_button, region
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
from monitor.dashboard.leaving import leaving_warning
from monitor.dashboard.panel import Choices, Panel, Text, Texts
from monitor.dashboard.panels.visits import VisitsPanel
from monitor.dashboard.state import DashboardState
from monitor.dashboard.stored_visits import StoredVisits
from monitor.words.subject import subject_words
from stream_core.errors import InputError
from stream_core.subject import Medication, Subject, checked_medication, checked_subject

_SUBJECT_FIELDS = (
    Field("code", "Subject code"),
    Field("age_years", "Age (years)"),
    Field("sex", "Sex", options={"female": "female", "male": "male", "none": "not given"}, is_wide=True),
    Field("height_cm", "Height (cm)"),
    Field("weight_kg", "Weight (kg)"),
    Field("operator", "Operator"),
)
_DRUG_FIELDS = (
    Field("drug", "Drug", "such as salbutamol"),
    Field("dose", "Dose", "such as 400 µg"),
    Field("time", "Given at", "such as 14:05"),
)
_NEEDED = "Only the code is needed. Predicted values need age, sex and height, and some need weight."
_CORRECTING = "For a typing error. The visit keeps its trials and recordings. For another person, press New subject."
_GIVEN = "Trials after that time count as after the bronchodilator."
_UNDOING = "All trials will count as before the bronchodilator, until it is entered again."


class SubjectPanel(Panel):
    """Remembers the operator and the drug, which are usually the same from one subject to the next."""

    def __init__(self, state: DashboardState) -> None:
        super().__init__(state)
        self._usual_drug = Medication()
        record = Field("record", "Record this visit", is_tick=True, is_wide=True)
        consent = Field("consent", "Save it all the same", is_tick=True, is_wide=True)
        undo = button("Undo: not given", id="undo-drug")
        self._new = Dialog("new", "New subject", (*_SUBJECT_FIELDS, record), self._begin_visit, "Start visit")
        self._correction = Dialog("correction", "Correct the details", (*_SUBJECT_FIELDS, consent), self._correct)
        self._drug = Dialog("drug", "Bronchodilator", _DRUG_FIELDS, self._give_drug, buttons=[undo])
        self._undoing = Dialog("undoing", "Was the drug not given?", (), self._undo_drug, "It was not given")
        self._dialogs = (self._new, self._correction, self._drug, self._undoing) if self.info.controls.record else ()

    @property
    def _stored(self) -> StoredVisits:
        return self.state.panel(VisitsPanel).stored

    def header(self) -> list[Component]:
        """Make the subject's part of the header."""
        words = [live("subject-code", id="subject-code"), live("subject-details", id="subject-details")]
        buttons = [button("Correct details", id="correct"), button("New subject", id="new-subject")]
        return [html.Div(words, id="subject"), *(buttons if self._dialogs else ())]

    def drug_button(self) -> list[Component]:
        """Make the button for the bronchodilator, and the words that say whether it was given."""
        return [live("stage", id="stage"), *([live_button("bronchodilator")] if self._dialogs else ())]

    def report_link(self) -> Component:
        """Make the link that saves the visit's report under the subject's code."""
        return region(self.state, "report-link", self._report_link, lambda _: self.state.procedure.subject)

    def _report_link(self, choices: Choices) -> Component:
        parts = ("fractalung-report", safe_text(self.state.procedure.subject), f"{self.state.visit.began:%Y-%m-%d}")
        name = "_".join(filter(None, parts))
        return html.A("Report", id="report", href="/report.html", download=f"{name}.html", className="button")

    def dialogs(self) -> list[Component]:
        """Make its dialogs."""
        return [dialog.component() for dialog in self._dialogs]

    def texts(self, channel: str, now: float) -> Texts:
        state = self.state
        person = state.procedure.person
        given = state.procedure.bronchodilator
        date = f"{state.date:%Y-%m-%d %H:%M}{' (resumed)' if state.visit.resumed else ''}" if state.date else ""
        details = [*subject_words(person), date, person.operator and f"operator {person.operator}"]
        is_missing = not person.code and self.info.controls.record
        drug_label = "Change or undo drug" if given else "Bronchodilator given"
        return {
            "subject-code": Text(person.code or "No subject", "warn" if is_missing else ""),
            "subject-details": Text(" · ".join(filter(None, details))),
            "stage": Text(f"After {given.in_words or 'the bronchodilator'}" if given else ""),
            "bronchodilator": Text(drug_label, "" if state.procedure.running is None else "off"),
        }

    def check(self, command: Command) -> None:
        if command.verb in ("new_subject", "correct_subject", "correct_visit"):
            checked_subject(command.subject)
        elif command.verb == "bronchodilator":
            checked_medication(command.medication)

    def add_callbacks(self, app: dash.Dash) -> None:
        if not self._dialogs:
            return
        for dialog in self._dialogs:
            dialog.add_callbacks(app)
        procedure = self.state.procedure

        @app.callback(Input("new-subject", "n_clicks"), PAGE)
        def ask_for_subject(_: int, page: object) -> None:
            values = {"operator": procedure.person.operator, "sex": "none", "record": True}
            self._new.open(page, values, f"{_NEEDED} {leaving_warning(self.state)}")
            dash.set_props("new-record", {"disabled": self.state.status.recording is not None})

        @app.callback(Output("new-note", "children"), Input("new-code", "value"))
        def warn_of_known_code(code: str | None) -> list[object]:
            warnings = (self._stored.code_warning(code or "", correcting=None), leaving_warning(self.state))
            return [html.B(" ".join(filter(None, warnings)), className="warn"), " ", _NEEDED]

        @app.callback(Input("correct", "n_clicks"), PAGE)
        def ask_for_correction(_: int, page: object) -> None:
            self._ask_for_correction(page, procedure.person, recording="")

        @app.callback(row_presses("correct"), PAGE)
        @refusals_as_notices
        def ask_for_correction_of_stored(_: object, page: object) -> None:
            name = pressed_row()
            self._ask_for_correction(page, self._stored.recordings_of(name)[-1].subject, recording=name)

        # The drug's button is on the Test tab, which a rig without a lung test lacks.
        if any(test.needs(self.info.analysis) for test in procedure.tests):
            self._add_drug_callbacks(app)

    def _add_drug_callbacks(self, app: dash.Dash) -> None:
        @app.callback(Output("undo-drug", "display"), Input("bronchodilator", "n_clicks"), PAGE)
        def ask_for_drug(_: int, page: object) -> str:
            given = self.state.procedure.bronchodilator
            # The page may be on a tablet whose clock differs, and a drug's time decides the stage of trials.
            offered = given or msgspec.structs.replace(self._usual_drug, time=f"{datetime.now().astimezone():%H:%M}")
            self._drug.open(page, msgspec.structs.asdict(offered), _GIVEN)
            return "block" if given else "none"

        @app.callback(Input("undo-drug", "n_clicks"), State("drug-opening", "data"))
        def ask_whether_to_undo(_: int, opening: Values) -> None:
            self._drug.close(returns_focus=False)
            self._undoing.open(opening["page"], {}, _UNDOING)

    def _begin_visit(self, values: Values, page: object) -> None:
        desk = self.state.desk
        desk.submit(Command("new_subject", subject=_subject_of(values)), page)
        if values["record"]:
            desk.submit(Command("record"), Page(desk.session))

    def _ask_for_correction(self, page: object, person: Subject, recording: str) -> None:
        """Open the correction of the visit that has this `recording`, or without one, of the present visit."""
        values = msgspec.structs.asdict(person) | {"sex": person.sex or "none", "recording": recording}
        self._correction.open(page, values, _CORRECTING)
        dash.set_props("correction-consent", {"display": "none"})

    def _correct(self, values: Values, page: object) -> None:
        subject = _subject_of(values)
        recording = values["recording"]
        if not values["consent"] and (warning := self._stored.code_warning(subject.code, correcting=recording)):
            dash.set_props("correction-consent", {"display": "block"})
            raise InputError(warning)
        command = Command("correct_visit" if recording else "correct_subject", text=recording, subject=subject)
        self.state.desk.submit(command, page)
        dash.set_props("visits-changed", {"data": secrets.token_hex(4)})

    def _give_drug(self, values: Values, page: object) -> None:
        medication = Medication(values["drug"] or "", values["dose"] or "", values["time"] or "")
        self.state.desk.submit(Command("bronchodilator", medication=medication), page)
        self._usual_drug = medication

    def _undo_drug(self, values: Values, page: object) -> None:
        self.state.desk.submit(Command("undo_bronchodilator"), page)


def _subject_of(values: Values) -> Subject:
    return Subject(
        code=values["code"] or "",
        age_years=typed_number(values["age_years"], "The age"),
        sex=values["sex"] if values["sex"] in ("female", "male") else None,
        height_cm=typed_number(values["height_cm"], "The height"),
        weight_kg=typed_number(values["weight_kg"], "The weight"),
        operator=values["operator"] or "",
    )
