"""Analysis settings as a command line gives them."""

import os
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import msgspec

from stream_core.errors import InputError
from stream_core.settings.analysis import Settings


class Recipe(msgspec.Struct, frozen=True):
    """The flags that hold for every file of an offline analysis."""

    sets: tuple[str, ...]
    measures: tuple[str, ...]
    channels: tuple[str, ...]
    rate: float | None
    model: bytes | None

    @property
    def flags(self) -> str:
        """The recipe as a command line would give it."""
        given: dict[str, Sequence[object]] = {
            "set": self.sets,
            "measure": self.measures,
            "channel": self.channels,
            "rate": [self.rate and f"{self.rate:.10g}"],
        }
        given["model"] = [os.fsdecode(self.model or b"")]
        return " ".join(f"--{flag} {value}" for flag, values in given.items() for value in values if value)

    def for_steps(self) -> "Recipe":
        """Give the recipe with further measures in windows. One value of a whole file would belong to no step."""
        return msgspec.structs.replace(self, sets=("all.measure_whole=false", *self.sets)) if self.measures else self

    def settings(self, base: Settings) -> Settings:
        """Apply the recipe to `base`, for the analysis of a whole file."""
        return assigned(base, self.sets, self.measures, whole=True)


def assigned(base: Settings, sets: Sequence[str], measures: Sequence[str] = (), whole: bool = False) -> Settings:
    """Apply the flags --set and --measure to `base`. With `whole`, those measures take all of a file at once."""
    tables: dict[str, dict[str, Any]] = defaultdict(dict, base.to_tables())
    if measures and whole:
        tables["all"]["measure_whole"] = True
    for assignment in sets:
        path, equals, value = assignment.partition("=")
        target, dot, key = path.strip().rpartition(".")
        if not (equals and dot):
            raise InputError(f"--set takes TARGET.KEY=VALUE, such as sound.window_s=2; got {assignment!r}.")
        tables[target][key] = value.strip()
    for wish in measures:
        target, _, names = wish.rpartition("=")
        table = tables[target.strip() or "all"]
        before = table.get("measures", ())
        table["measures"] = ",".join([*([before] if isinstance(before, str) else before), names])
    return msgspec.structs.replace(Settings.from_tables(tables), baselines=base.baselines)
