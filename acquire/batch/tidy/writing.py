"""The tables of any number of files, as plain CSV in one folder, with a description beside them."""

import csv
import json
import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from acquire.batch.tidy.columns import FIRST_COLUMNS, ROWS
from acquire.batch.tidy.packed import Column, FileTables
from drivers.export.tables import safe_row
from drivers.naming import naming
from stream_core.errors import InputError

ABOUT = "about.json"
_FORMAT_VERSION = 1
# These are written even without a row, so that a script can rely on them.
_ALWAYS = ("windows", "breaths", "trials", "steps")


class Tabled(NamedTuple):
    """One file's tables. `relabel` changes a row as it is written, as to add its group."""

    name: str
    tables: FileTables
    relabel: Callable[[dict[str, Any]], None] = lambda _: None


def check_new_folder(folder: Path) -> None:
    """Raise InputError unless tables can be written there without replacing anything. Call it before long work."""
    with naming(folder):
        if folder.exists() and not folder.is_dir():
            raise InputError("This is a file. Name a folder for the tables.")
        names = (*(f"{table}.csv" for table in FIRST_COLUMNS), ABOUT)
        if taken := next((name for name in names if (folder / name).exists()), None):
            raise InputError(f"It holds {taken} already. Name another folder, or remove the earlier tables.")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK):
            raise InputError("It cannot be written to. Name another folder.")


def write_tidy_tables(
    folder: Path,
    files: Callable[[], Iterable[Tabled]],
    leading: Sequence[str] = (),
    about: dict[str, Any] | None = None,
) -> list[str]:
    """Write each table with the rows of all files, and return the names of what was written.

    `files` is gone through twice, so that only one need be in memory. The `leading` columns come first in each table.
    `about` is added to the description.
    """
    columns = {table: dict.fromkeys((*leading, "file", "subject", *FIRST_COLUMNS[table])) for table in _ALWAYS}
    meanings: dict[str, Column] = {}
    analyses: dict[bytes, dict[str, Any]] = {}
    for file in files():
        for name, table in file.tables.tables.items():
            if table.chunks:
                columns.setdefault(name, dict.fromkeys(leading)).update(dict.fromkeys(table.columns))
        meanings |= file.tables.columns
        encoded = msgspec.json.encode(file.tables.provenance)
        analyses.setdefault(encoded, {"files": []} | msgspec.json.decode(encoded))["files"].append(file.name)

    with ExitStack() as stack:
        writers = {name: stack.enter_context(csv_file(folder / f"{name}.csv", [*own])) for name, own in columns.items()}
        seen = set[tuple[object, ...]]()
        for file in files():
            for name, write in writers.items():
                for row in file.tables.tables[name].rows():
                    file.relabel(row)
                    if not _is_repeated(name, row, seen):
                        write([row.get(column) for column in columns[name]])
    with naming(folder):
        # One from an earlier run would pass for this run's.
        for name in FIRST_COLUMNS.keys() - columns.keys():
            (folder / f"{name}.csv").unlink(missing_ok=True)

    description = {
        "format_version": _FORMAT_VERSION,
        "software": "Fractalung",
        "version": version("fractalung"),
        "tables": {f"{name}.csv": ROWS[name] for name in columns},
        "columns": {name: meanings[name] for own in columns.values() for name in own if name in meanings},
        "analyses": list(analyses.values()),
    }
    with replacing(folder / ABOUT) as draft:
        draft.write_text(json.dumps(msgspec.to_builtins(description | (about or {})), indent=1) + "\n", "ascii")
    return [*(f"{name}.csv" for name in columns), ABOUT]


def _is_repeated(table: str, row: dict[str, Any], seen: set[tuple[object, ...]]) -> bool:
    """Each recording of a visit repeats the trials before it, and these must count once."""
    if not row.get("visit"):
        return False
    key = (table, row["visit"], row["test"], row["number"], row.get("frequency_hz"))
    is_repeated = key in seen
    seen.add(key)
    return is_repeated


@contextmanager
def csv_file(path: Path, headings: Sequence[str]) -> Iterator[Callable[[Iterable[object]], None]]:
    """Give a function that writes one row. An absent value is an empty cell, and text can start no formula."""
    with replacing(path) as draft, draft.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")

        def write(cells: Iterable[object]) -> None:
            writer.writerow(safe_row(map(_plain, cells)))

        write(headings)
        yield write


def _plain(cell: object) -> object:
    if isinstance(cell, bool):
        return int(cell)
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a file to fill, which takes the place of `path` once it is whole."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    with naming(path):
        try:
            draft.touch(mode=0o600)
            yield draft
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
