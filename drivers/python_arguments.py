"""Errors for Python callers. Messages name the command line's flags, and this rewrites them as arguments."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager

from stream_core.errors import InputError

_ARGUMENTS = {
    "channel": "channels",
    "measure": "measures",
    "set": "settings",
    "age": "age_years",
    "height": "height_cm",
    "weight": "weight_kg",
} | {name: name for name in ("rate", "start", "end", "model", "subject", "sex", "ethnicity", "steps", "verify", "only")}
_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
# What may follow a flag as its value. Any other word belongs to the sentence, as in "--rate must be".
_ASSIGNMENT = r"""[^\s"=]+=\S*[^\s.,:;]"""
_VALUES = {
    "channel": rf'"[^"]*"|{_ASSIGNMENT}',
    "set": _ASSIGNMENT,
    "measure": r"(?!(?:takes|is|must|and|or)\b)[\w=,:]*\w",
    "rate": rf"HZ|{_NUMBER}",
    "start": _NUMBER,
    "end": _NUMBER,
}


@contextmanager
def python_arguments() -> Iterator[None]:
    """Raise any InputError again with arguments in place of flags. It also serves as a decorator."""
    try:
        yield
    except InputError as error:
        error.args = (with_arguments(str(error)),)
        raise


def with_arguments(message: str) -> str:
    """Rewrite each flag in a message, with its value: `--rate 100` becomes `rate=100`."""
    for flag in _ARGUMENTS:
        value = f"(?: (?P<value>{_VALUES[flag]}))?" if flag in _VALUES else ""
        # A flag begins a word, so a file named "a--rate.csv" keeps its name.
        message = re.sub(rf"(?<![^\s(])--(?P<flag>{flag})(?![\w-]){value}", _as_argument, message)
    return message


def _as_argument(match: re.Match[str]) -> str:
    flag = match["flag"]
    argument = _ARGUMENTS[flag]
    value = match.groupdict().get("value")
    if value is None:
        return f"`{argument}`"
    if flag == "set":
        key, _, setting = value.partition("=")
        shown = setting if re.fullmatch(_NUMBER, setting) else _quoted(setting)
        return f"{argument}={{{_quoted(key)}: {shown}}}"
    if flag in ("channel", "measure"):
        return f"{argument}=[{_quoted(value)}]"
    return f"{argument}={value}"


def _quoted(text: str) -> str:
    return json.dumps(text.strip('"'), ensure_ascii=False)
