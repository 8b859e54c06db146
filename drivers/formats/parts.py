"""FILE#PART: choosing among the arrays, groups or streams of one file."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from stream_core.errors import InputError, choices


def split_part(path: Path) -> tuple[Path, str]:
    """The file and the part. A file whose own name has a # is taken whole."""
    text = str(path)
    # Unlike Path's methods, these never raise, however long or odd the name is.
    if "#" in text and not os.path.exists(text):  # noqa: PTH110
        for mark in re.finditer("#", text):
            if os.path.isfile(text[: mark.start()]):  # noqa: PTH113
                return Path(text[: mark.start()]), text[mark.end() :]
    return path, ""


def steps_of(name: str) -> tuple[str, ...]:
    """Split a part's name into its steps, which are the same for "data(1).Flow", "data.1.flow" and "data/1/Flow"."""
    return tuple(step.strip() for step in re.findall(r"[^.(){}\[\]/\\]+", name.casefold()))


def chosen(part: str, names: Sequence[str]) -> list[str]:
    """The names that `part` gives or that lie under it. It may list several, with commas."""
    picked = set[str]()
    for wish in [part] if _under(part, names) else part.split(","):
        if not (found := _under(wish, names)):
            raise InputError(f"It has no part {wish!r}. {choices(wish, names)}")
        picked.update(found)
    return [name for name in names if name in picked]


def _under(wish: str, names: Sequence[str]) -> list[str]:
    if wish in names:
        return [wish]
    steps = steps_of(wish)
    return [name for name in names if steps and steps_of(name)[: len(steps)] == steps]
