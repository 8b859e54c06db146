"""The results so far, one line a file, so that a run can go on where it stopped."""

import hashlib
import os
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Literal

import msgspec

from acquire.batch.cohort.task import Result, Task
from drivers.formats.parts import split_part
from stream_core.errors import InputError

NAME = "progress.jsonl"


class _Entry(msgspec.Struct):
    key: str
    result: Result
    version: Literal[1] = 1


def key_of(task: Task) -> str:
    """It changes with the file, the model, the flags and the release."""
    path, _ = split_part(Path(os.fsdecode(task.path)))
    stamps = []
    # A WFDB header's samples lie beside it.
    for each in (
        path,
        path.with_suffix(".dat"),
        *([Path(os.fsdecode(task.recipe.model))] if task.recipe.model else []),
    ):
        with suppress(OSError, ValueError):
            stamps.append((each.stat().st_size, each.stat().st_mtime_ns))
    return hashlib.sha256(msgspec.json.encode((task, stamps, version("fractalung")))).hexdigest()


class Journal:
    def __init__(self, folder: Path) -> None:
        self.results: dict[str, Result] = {}
        self._path = folder / NAME
        if folder.exists() and not self._path.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"{folder} is neither empty nor from an earlier run. Name a new folder for the results.")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._path.touch(mode=0o600)
        for line in self._path.read_bytes().splitlines():
            # The last line may have been cut short.
            with suppress(msgspec.MsgspecError, UnicodeError, RecursionError):
                entry = msgspec.json.decode(line, type=_Entry)
                self.results[entry.key] = entry.result

    def add(self, key: str, result: Result) -> None:
        """A failure is not kept, so that the next run tries again."""
        self.results[key] = result
        if not result.error:
            with self._path.open("ab") as file:
                file.write(b"\n" * (file.tell() > 0) + msgspec.json.encode(_Entry(key, result)))
