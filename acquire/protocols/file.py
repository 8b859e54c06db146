"""Reading a protocol file; see docs/protocols.md."""

import re
import tomllib
from importlib.resources import files
from pathlib import Path
from typing import Any, Literal

import msgspec

from drivers.formats.code_pages import decode
from drivers.naming import naming
from stream_core.errors import InputError, choices
from stream_core.lung_tests.steps.protocol import (
    MOST_STEPS,
    ChallengeRules,
    PlannedStep,
    StepProtocol,
    checked_rules,
    checked_step,
    checked_text,
)
from stream_core.settings.validation import from_table

SHIPPED = ("bronchodilator", "methacholine", "quiet-and-deep")
_MAX_BYTES = 1 << 16


class _TopLevelKeys(msgspec.Struct):
    version: Literal[1] = 1
    name: str = ""
    challenge: Any = {}
    step: Any = []


def load_protocol(name_or_path: str, folder: Path = Path()) -> StepProtocol:
    """Return a shipped protocol by its name, or read a file, whose path may be relative to `folder`.

    Raises InputError with the file, the line and the cause.
    """
    if name_or_path in SHIPPED:
        return shipped_protocol(name_or_path)
    path = folder / name_or_path
    if not path.suffix and not path.is_file():
        raise InputError(
            f"There is no protocol {name_or_path!r}. {choices(name_or_path, SHIPPED)} Or name a FILE.toml."
        )
    with naming(path), path.open("rb") as file:
        content = file.read(_MAX_BYTES + 1)
        if len(content) > _MAX_BYTES:
            raise InputError("This is over 64 KiB, too large for a protocol file.")
        return parse_protocol(decode(content).text, path.stem.encode(errors="replace").decode()[:60])


def shipped_protocol(name: str) -> StepProtocol:
    """Return one of the `SHIPPED` protocols. Raises InputError for any other name."""
    if name not in SHIPPED:
        raise InputError(f"There is no protocol {name!r}. {choices(name, SHIPPED)}")
    return parse_protocol((files("acquire.protocols") / "shipped" / f"{name}.toml").read_text("utf-8"), name)


def parse_protocol(text: str, default_name: str = "protocol") -> StepProtocol:
    """Check the text of a protocol file. Raises InputError with the line and the cause."""
    try:
        tables = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        cause = str(error).replace("end of document", f"line {len(text.splitlines())}")
        raise InputError(f"This is not valid TOML: {cause}. Text needs straight quotes, numbers a point.") from None
    try:
        return _protocol(tables, default_name)
    except InputError as error:
        raise InputError(f"line {_line_of(str(error), text)}: {error}") from None


def _protocol(tables: dict[str, Any], default_name: str) -> StepProtocol:
    top = from_table(_TopLevelKeys, tables, "")
    if not isinstance(top.step, list) or not 0 < len(top.step) <= MOST_STEPS:
        raise InputError(f"step must come 1 to {MOST_STEPS} times, each under a line [[step]] with double brackets.")
    steps: list[PlannedStep] = []
    for number, table in enumerate(top.step, 1):
        step = from_table(PlannedStep, table, f"step[{number}]")
        try:
            steps.append(_following(checked_step(step), steps))
        except InputError as error:
            raise InputError(f"step[{number}].{error}") from None
    rules = from_table(ChallengeRules, top.challenge, "challenge")
    try:
        checked_rules(rules)
    except InputError as error:
        raise InputError(f"challenge.{error}") from None
    return StepProtocol(checked_text("name", top.name) or default_name, tuple(steps), rules)


def _following(step: PlannedStep, earlier: list[PlannedStep]) -> PlannedStep:
    """Return a step if it fits those before it."""
    if any(each.name == step.name for each in earlier):
        raise InputError(f"name {step.name!r} is that of an earlier step. Give each its own.")
    if step.reference and any(each.reference for each in earlier):
        raise InputError("reference is true for an earlier step too. Only one step can be the reference.")
    if step.repeats and not step.gives_something:
        raise InputError("repeats is for a step with an agent. Write any other step out as often as it comes.")
    if step.provokes and not earlier:
        raise InputError("dose or agent cannot come first. Put a baseline step before it, to compare with.")
    doses = [each for each in earlier if each.provokes]
    if step.provokes and doses:
        if step.unit and doses[0].unit and step.unit != doses[0].unit:
            raise InputError(f"unit must be the same for all doses, but was {doses[0].unit!r} before.")
        highest = max(each.dose or 0.0 for each in doses)
        if step.dose is not None and step.dose < highest:
            raise InputError(f"dose {step.dose:g} is lower than an earlier one, {highest:g}. Doses must rise.")
    return step


def _line_of(message: str, text: str) -> int:
    """Find the line of the key that a message starts with, or else that of its table. tomllib keeps no lines."""
    named = re.match(r"(?:There is no key )?([\w-]+)(?:\[(\d+)\])?(?:\.([\w-]+))?", message)
    if named is None:
        return 1
    table, number, key = named.groups()
    lines = text.split("\n")
    headings = [n for n, line in enumerate(lines) if re.match(rf"\s*(\[\[?\s*{table}\s*\]|{table}\s*[=.])", line)]
    if not headings:
        return 1
    heading = headings[min(int(number or 1), len(headings)) - 1]
    for n in range(heading + 1, len(lines) if key else 0):
        if lines[n].lstrip().startswith("["):
            break
        if re.match(rf"\s*[\"']?{key}[\"']?\s*=", lines[n]):
            return n + 1
    return heading + 1
