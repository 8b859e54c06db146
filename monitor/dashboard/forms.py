"""Dialogs with fields, and the notices by which a refusal is shown."""

import functools
import secrets
import urllib.parse
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ParamSpec, TypeVar

import dash
import dash_mantine_components as dmc
import msgspec
from dash import ALL, Input, Output, State, dcc, html
from dash.development.base_component import Component
from dash.exceptions import PreventUpdate
from msgspec.structs import replace

from monitor.dashboard.commands import Page
from monitor.dashboard.components import attributes, button
from stream_core.errors import InputError
from stream_core.subject import LONGEST_TEXT

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
Values = dict[str, Any]

# The session and the visit that a page shows. A command goes with them, so that it never reaches another subject.
PAGE = State("page", "data")
NEW_VISIT = Input("page", "data")
_NOTICE_MS = 8000


def notify(words: str) -> None:
    """Show a notice, from within a callback. It floats over the page, so that nothing moves."""
    notice = {"action": "show", "message": words, "color": "orange", "autoClose": _NOTICE_MS, "withBorder": True}
    notice["closeButtonProps"] = attributes(aria_label="Close")
    dash.set_props("notices", {"sendNotifications": [notice]})


def refusals_as_notices(callback: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Wrap a callback, so that an InputError leaves its outputs as they are and is shown as a notice."""

    @functools.wraps(callback)
    def guarded(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> Any:
        try:
            return callback(*arguments, **keywords)
        except InputError as error:
            notify(str(error))
            return dash.no_update

    return guarded


def text_field(name: str, longest: int = LONGEST_TEXT, **props: Any) -> Component:
    """Make a field whose `value` is current when Enter is pressed in it, and when it is left."""
    # Without `debounce`, a value reaches Dash a moment after its key, and so can miss an Enter that follows at once.
    made: Component = dmc.TextInput(
        id=name, debounce=True, autoComplete="off", inputProps={"maxLength": longest}, **props
    )
    return made


def row_button(label: str, action: str, row: str, about: str = "", **props: Any) -> Component:
    """Make one of a table's buttons, for a callback that has `row_presses(action)` as its input.

    `about` tells a screen reader which row it is for.
    """
    props |= attributes(aria_label=f"{label} {about}") if about else {}
    # Dash parts an id from its property at a full stop, so none may be left in it.
    return button(label, id={"action": action, "row": urllib.parse.quote(row).replace(".", "%2E")}, **props)


def row_presses(action: str) -> Input:
    """Give the input of a callback for all `row_button`s of this action."""
    return Input({"action": action, "row": ALL}, "n_clicks")


def pressed_row() -> str:
    """Give the row whose button was pressed. The callback also runs when the table is drawn, and then ends here."""
    if len(dash.ctx.triggered) != 1 or not dash.ctx.triggered[0]["value"]:
        raise PreventUpdate
    return urllib.parse.unquote(dash.ctx.triggered_id["row"])


def typed_number(text: object, label: str) -> float | None:
    """Read a field that may be empty. A decimal comma is taken as a point."""
    plain = str(text if text is not None else "").strip().replace(",", ".")
    try:
        return float(plain) if plain else None
    except ValueError:
        raise InputError(f"{label} must be a number, not {plain[:20]!r}.") from None


@dataclass(frozen=True, slots=True)
class Field:
    """One field of a dialog. With `options` it is a choice among them, and with `is_tick` a tick box.

    With `is_list` the choice drops down, and its options may be given when the dialog is opened.
    """

    name: str
    label: str
    placeholder: str = ""
    options: Mapping[str, str] = field(default_factory=dict)
    is_tick: bool = False
    is_wide: bool = False
    longest: int = LONGEST_TEXT
    is_list: bool = False


@dataclass(frozen=True, slots=True)
class Dialog:
    """A dialog with fields. Enter in a text field saves it, and Escape closes it.

    Attributes:
        name: Its id. The ids of its fields are "NAME-FIELD", and that of its note is "NAME-note".
        save: Takes the fields' values and the page as it was at the opening. An InputError is shown in the dialog.
            The values also hold whatever else `open` was given, such as which thing is being edited.
        buttons: Further buttons, to the left of Cancel.
    """

    name: str
    title: str
    fields: Sequence[Field]
    save: Callable[[Values, object], None]
    save_label: str = "Save"
    buttons: Sequence[Component] = ()

    def component(self) -> Component:
        """Make the dialog, closed."""
        name = self.name
        controls = [self._control(each, is_first=each is self.fields[0]) for each in self.fields]
        # A dialog without fields asks whether something is meant, so Enter must not say yes by itself.
        cancel = button("Cancel", id=f"{name}-cancel", **({} if self.fields else attributes(data_autofocus=True)))
        buttons = [*self.buttons, cancel, button(self.save_label, id=f"{name}-save", variant="filled")]
        parts = [
            html.Div(controls, className="fields"),
            html.P(id=f"{name}-note", className="note"),
            html.P(id=f"{name}-problem", className="warn", role="alert"),
            html.Div(buttons, className="row buttons"),
        ]
        modal = dmc.Modal(
            parts,
            id=name,
            title=self.title,
            yOffset="11rem",
            overlayProps={"backgroundOpacity": 0.3},
            withCloseButton=False,
            closeOnClickOutside=False,
            transitionProps={"duration": 0},
        )
        return html.Div([modal, dcc.Store(id=f"{name}-opening")])

    def _control(self, each: Field, is_first: bool) -> Component:
        name = f"{self.name}-{each.name}"
        shared: Values = {"label": each.label, "className": "wide" if each.is_wide else ""}
        focus = attributes(data_autofocus=True) if is_first else {}
        control: Component
        if each.is_tick:
            control = dmc.Checkbox(id=name, **shared)
        elif each.is_list:
            control = dmc.Select(id=name, data=_listed(each.options), allowDeselect=False, **shared, **focus)
        elif each.options:
            radios = [dmc.Radio(label=label, value=value) for value, label in each.options.items()]
            control = dmc.RadioGroup(dmc.Group(radios, mt=4), id=name, **shared)
        else:
            control = text_field(name, each.longest, placeholder=each.placeholder, **shared, **focus)
        return control

    def open(self, page: object, values: Values, note: str = "", options: Values | None = None) -> None:
        """Open it with these values, from within a callback. A field that has none is empty.

        `options` has new choices for lists, by the field's name.
        """
        for name, choices in (options or {}).items():
            dash.set_props(f"{self.name}-{name}", {"data": _listed(choices)})
        own = {each.name for each in self.fields}
        for each in self.fields:
            value = values.get(each.name)
            shown = bool(value) if each.is_tick else f"{value:g}" if isinstance(value, float) else str(value or "")
            dash.set_props(f"{self.name}-{each.name}", {_property_of(each): shown})
        self._remember(page, {name: value for name, value in values.items() if name not in own})
        dash.set_props(f"{self.name}-note", {"children": note})
        dash.set_props(f"{self.name}-problem", {"children": ""})
        dash.set_props(self.name, {"opened": True, "returnFocus": True})

    def _remember(self, page: object, others: Values) -> None:
        """Keep what the dialog was opened for, with a new id for its command."""
        shown = replace(msgspec.convert(page or {}, Page), form=secrets.token_hex(8))
        dash.set_props(f"{self.name}-opening", {"data": {"page": msgspec.to_builtins(shown), "others": others}})

    def close(self, returns_focus: bool = True) -> None:
        """Close it, from within a callback. If another dialog opens in its place, that one must keep the focus."""
        dash.set_props(self.name, {"opened": False, "returnFocus": returns_focus})

    def add_callbacks(self, app: dash.Dash) -> None:
        """Add the callbacks that save and close it."""
        name = self.name
        typed = [each for each in self.fields if not (each.is_tick or each.options or each.is_list)]
        presses = [Input(f"{name}-save", "n_clicks"), *(Input(f"{name}-{each.name}", "n_submit") for each in typed)]
        entries = {each.name: State(f"{name}-{each.name}", _property_of(each)) for each in self.fields}

        @app.callback(
            output=Output(f"{name}-problem", "children"),
            inputs={"_presses": presses, "values": entries, "opening": State(f"{name}-opening", "data")},
        )
        def save(_presses: object, values: Values, opening: Values) -> str:
            try:
                self.save(opening["others"] | values, opening["page"])
            except InputError as error:
                # Under its old id, a mended entry would only get the same refusal again.
                self._remember(opening["page"], opening["others"])
                return str(error)
            self.close()
            return ""

        # A dialog that was opened for one subject must not stay open for the next.
        closers = (Input(f"{name}-cancel", "n_clicks"), NEW_VISIT)
        app.clientside_callback("() => false", Output(name, "opened"), *closers)  # type: ignore[no-untyped-call]


def _listed(options: Mapping[str, str]) -> Any:
    return [{"value": value, "label": label} for value, label in options.items()]


def _property_of(each: Field) -> str:
    return "checked" if each.is_tick else "value"
