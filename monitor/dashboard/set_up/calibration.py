"""Set-up's card for zeroing, calibrating and the syringe check."""

from functools import partial

import dash
from dash import Input, State, dcc, html
from dash.development.base_component import Component

from acquire.rig import calibrating
from acquire.rig.calibrating import Sensor
from acquire.rig.guided_calibration import Syringe, check_with_syringe, measure_calibration
from monitor.dashboard.commands import checked_page
from monitor.dashboard.components import attributes, button, card, table
from monitor.dashboard.forms import (
    PAGE,
    pressed_row,
    refusals_as_notices,
    row_button,
    row_presses,
    text_field,
    typed_number,
)
from monitor.dashboard.set_up.calibration_run import CalibrationRun
from monitor.dashboard.set_up.workbench import Workbench
from monitor.words.table import Table
from stream_core.errors import InputError

_TASKS = {"zero": "Zero", "calibrate": "Calibrate flow", "check": "Check syringe"}
_ABOUT = "For flow and pressure. Zero takes 3 s of still air. The other two also take strokes of a syringe."


class CalibrationCard:
    """Leads through the same steps as `fractalung calibrate`."""

    def __init__(self, bench: Workbench) -> None:
        self._bench = bench

    def card(self) -> Component:
        """Make the card. Its part "calibration" is filled by `draw`."""
        fields = [
            text_field("syringe-litres", label="Syringe (L)", value=f"{Syringe().litres:g}", size="xs"),
            text_field("syringe-strokes", label="Strokes", value=str(Syringe().strokes), size="xs"),
        ]
        buttons = [button(label, id=f"begin-{task}") for task, label in _TASKS.items()]
        steps = html.Div(id="calibration", className="stack", **attributes(aria_live="polite"))
        return card(
            "Calibration", html.Div([*buttons, *fields], className="row tools"), steps, dcc.Store(id="question")
        )

    def version(self) -> object:
        """Give something that changes whenever the drawing would."""
        run = self._bench.calibration
        return run and (id(run), run.version)

    def draw(self) -> list[Component | None]:
        """Give the present step, and the results so far, from within a callback."""
        run = self._bench.calibration
        if run is None:
            return [html.P(_ABOUT, className="note")]
        dash.set_props("question", {"data": run.question})
        buttons = []
        if run.is_running:
            # It stays while the steps measure, so that it keeps the keyboard's focus.
            label = run.answer_label or "Continue"
            waits = attributes(aria_disabled="false" if run.answer_label else "true")
            buttons = [row_button(label, "calibration", "go on", variant="filled", **waits)]
            buttons.append(row_button("Cancel", "calibration", "cancel"))
        words = html.P(run.words, id="calibration-step", className="verdict warn" if run.has_failed else "verdict")
        results = [table(each) if isinstance(each, Table) else html.P(each) for each in run.results]
        return [words, html.Div(buttons, className="row"), *results]

    def add_callbacks(self, app: dash.Dash) -> None:
        """Add the callbacks of its buttons."""
        bench = self._bench
        begins = [Input(f"begin-{task}", "n_clicks") for task in _TASKS]
        typed = (State("syringe-litres", "value"), State("syringe-strokes", "value"))

        @app.callback(inputs=[begins, *typed, PAGE])
        @refusals_as_notices
        def begin(_: object, litres: str, strokes: str, page: object) -> None:
            self.begin(str(dash.ctx.triggered_id).removeprefix("begin-"), _syringe(litres, strokes), page)

        @app.callback(row_presses("calibration"), State("question", "data"), PAGE)
        @refusals_as_notices
        def answer(_: object, question: int, page: object) -> None:
            row = pressed_row()
            checked_page(page, bench.session)
            if bench.calibration and row == "cancel":
                bench.calibration.cancel()
            elif bench.calibration:
                bench.calibration.answer(question)

    def begin(self, task: str, syringe: Syringe, page: object) -> None:
        """Begin to "zero", "calibrate" or "check". Raises InputError if the rig has nothing for it."""
        rig = self._bench.rig
        if rig is None:
            raise InputError("Mend the rig file first.")
        sensors = calibrating.choose_sensors(rig, [])
        flows = [sensor for sensor in sensors if sensor.table.kind == "flow"]
        if task != "zero" and not flows:
            raise InputError("The rig has no flow channel. Give one the kind flow.")
        steps = partial(self._check, flows, syringe)
        if task != "check":
            steps = partial(self._calibrate, sensors, syringe if task == "calibrate" else None)
        self._bench.calibrate(page, lambda: CalibrationRun(steps))

    def _shown_while_read(self, sensors: list[Sensor], run: CalibrationRun) -> list[Sensor]:
        bench = self._bench
        return [
            Sensor(each.source, each.column, lambda *wanted: run.until_cancelled(bench.frames_so_far(*wanted)))
            for each in sensors
        ]

    def _check(self, flows: list[Sensor], syringe: Syringe, run: CalibrationRun) -> None:
        check_with_syringe(self._shown_while_read(flows, run), syringe, run)
        run.say("The check is passed.")

    def _calibrate(self, sensors: list[Sensor], syringe: Syringe | None, run: CalibrationRun) -> None:
        bench = self._bench
        changes = measure_calibration(bench.path, self._shown_while_read(sensors, run), syringe, run)
        run.ask("Save these in the rig file?", "Save calibration")
        bench.editor.save(calibrating.as_edit(changes))
        bench.read_again()
        run.say("The calibration is saved.")


def _syringe(litres: str, strokes: str) -> Syringe:
    volume = typed_number(litres, "The syringe's volume") or 0.0
    number = typed_number(strokes, "The number of strokes") or 0.0
    if not 0.01 <= volume <= 10:
        raise InputError("The syringe's volume must be 0.01 to 10 L.")
    if number not in range(2, 41):
        raise InputError("The number of strokes must be a whole number from 2 to 40.")
    return Syringe(volume, int(number))
