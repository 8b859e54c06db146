"""The results so far, one line a file, so that a run can go on where it stopped."""

import hashlib
import os
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Literal

import msgspec

from acquire.batch.assignments import Recipe
from acquire.batch.cohort.task import Result, Task
from acquire.batch.tidy.packed import FileTables
from drivers import plug_ins
from drivers.formats.mcap.reading import read_outline
from drivers.formats.parts import split_part
from drivers.journal_file import journal_path
from stream_core.errors import InputError

NAME = "progress.jsonl"
_VERSION: Literal[2] = 2


class _Entry(msgspec.Struct):
    key: str
    result: Result
    version: Literal[1, 2] = 1


def key_of(task: Task) -> str:
    """Make a key that changes with the file, the model, the plug-ins, the flags and the release."""
    path, _ = split_part(Path(os.fsdecode(task.path)))
    # A WFDB header's samples lie beside it, and so do the later corrections of a recording's visit.
    sources = [path, path.with_suffix(".dat"), *_plug_in_files(task.recipe)]
    if path.suffix.lower() == ".mcap":
        with suppress(InputError, OSError):
            sources.append(journal_path(path.parent, read_outline(path).visit.id))
    sources += [Path(os.fsdecode(task.recipe.model))] if task.recipe.model else []
    stamps = []
    for each in sources:
        with suppress(OSError, ValueError):
            stamps.append((each.stat().st_size, each.stat().st_mtime_ns))
    return hashlib.sha256(msgspec.json.encode((task, stamps, version("fractalung")))).hexdigest()


@cache
def _plug_in_files(recipe: Recipe) -> list[Path]:
    names = (name.strip() for wish in (*recipe.measures, *recipe.sets) for name in wish.rpartition("=")[2].split(","))
    return [file for name in names if (file := plug_ins.source_file(name, plug_ins.MEASURES))]


class Journal:
    """The `results` in a folder by their keys, without their tables. Raises InputError for any other folder."""

    def __init__(self, folder: Path) -> None:
        self.results: dict[str, Result] = {}
        self._path = folder / NAME
        self._offsets: dict[str, int] = {}
        if folder.exists() and not self._path.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"{folder} is neither empty nor from an earlier run. Name a new folder for the results.")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._path.touch(mode=0o600)
        with self._path.open("rb") as file:
            offset = 0
            for line in file:
                # The last line may have been cut short.
                with suppress(msgspec.MsgspecError, UnicodeError, RecursionError):
                    entry = msgspec.json.decode(line, type=_Entry)
                    self._remember(entry.key, entry.result, offset)
                offset += len(line)

    def is_complete(self, key: str) -> bool:
        """Whether a file need not be analysed again.

        A result of version 1 lacks the tables, curves and trials. One with notices lacks the values of a plug-in.
        """
        return key in self._offsets and not self.results[key].notices

    def tables(self, key: str) -> FileTables | None:
        """Read one result's tables, if it has any."""
        if key not in self._offsets:
            return None
        with self._path.open("rb") as file:
            file.seek(self._offsets[key])
            return msgspec.json.decode(file.readline(), type=_Entry).result.tables

    def add(self, key: str, result: Result) -> None:
        """Store a result. A failure is only remembered, so that the next run tries again."""
        if result.error:
            self.results[key] = result
            self._offsets.pop(key, None)
            return
        with self._path.open("ab") as file:
            file.write(b"\n" * (file.tell() > 0))
            self._remember(key, result, file.tell())
            file.write(msgspec.json.encode(_Entry(key, result, _VERSION)))

    def _remember(self, key: str, result: Result, offset: int) -> None:
        self.results[key] = msgspec.structs.replace(result, tables=None)
        if result.tables is not None:
            self._offsets[key] = offset
