"""BIDS physiological recordings: a table without a header, described by JSON files."""

import json
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from drivers.formats.text.layout import find_layout, read_head
from drivers.formats.text.lines import decode_head, file_passages, numbered_lines
from drivers.formats.text.preamble import StatedRate
from drivers.formats.text.table import Table, open_table
from drivers.kinds import Hints
from drivers.recording import Recording
from stream_core.errors import InputError
from stream_core.signals import MAX_RATE_HZ, MIN_RATE_HZ

_SUFFIXES = ("physio", "stim")
_LARGEST_JSON = 1 << 20
# From a recording up to its data set: the kind of data, the session, the subject.
_LEVELS = 4


def is_bids(path: Path, _head: bytes) -> bool:
    """Whether the file is named as BIDS requires, and has a JSON file that describes it."""
    stem = _stem(path)
    if stem == path.name:
        return False
    return bool(_sidecars(path)) if stem.rpartition("_")[2] in _SUFFIXES else False


def open_bids(path: Path, hints: Hints) -> Recording:
    """Open the table, with names, units and rate from its JSON files."""
    sidecars = _sidecars(path)
    described: dict[str, Any] = {}
    for sidecar in sidecars:
        described |= _load(sidecar)
    name = sidecars[-1].name
    names = described.get("Columns")
    hz = described.get("SamplingFrequency")
    if not isinstance(names, list) or not names or not all(isinstance(each, str) for each in names):
        raise InputError(f'{name} has no list of "Columns". Add one, such as ["cardiac", "respiratory"].')
    try:
        rate = StatedRate(float(str(hz)), name)
    except ValueError:
        rate = None
    if rate is None or not MIN_RATE_HZ <= rate.hz <= MAX_RATE_HZ:
        if hints.rate is None:
            raise InputError(f'{name} has no usable "SamplingFrequency". Mend it, or add --rate HZ.')
        rate = StatedRate(hints.rate, "--rate")
    titles = tuple((each, _unit(described.get(each))) for each in names)
    width = find_layout(read_head(numbered_lines(path)), least_width=len(names)).width
    if width != len(names):
        raise InputError(f'The table has {width} columns, but "Columns" in {name} names {len(names)}. Mend the list.')
    table = Table("BIDS physio", partial(numbered_lines, path), partial(file_passages, path), titles, rate=rate)
    recording = open_table(path, table, hints)
    start = described.get("StartTime")
    if not isinstance(start, int | float) or not start:
        return recording
    notice = f"Times count from the first sample, which {name} puts at {start} s from the start of the scan."
    return replace(recording, notices=(*recording.notices, notice))


def _stem(path: Path) -> str:
    return path.name.removesuffix(".gz").removesuffix(".tsv") if ".tsv" in path.suffixes else path.name


def _sidecars(path: Path) -> list[Path]:
    """The JSON files whose name has only parts of the recording's name, the most general first."""
    parts = _stem(path).split("_")
    folders = path.absolute().parents[:_LEVELS]
    top = next((n for n, folder in enumerate(folders) if (folder / "dataset_description.json").is_file()), 0)
    return [
        sidecar
        for folder in reversed(folders[: top + 1])
        for sidecar in sorted(folder.glob(f"*{parts[-1]}.json"), key=lambda each: len(each.name))
        if set(sidecar.stem.split("_")) <= set(parts) and sidecar.is_file()
    ]


def _load(sidecar: Path) -> dict[str, Any]:
    with sidecar.open("rb") as file:
        text = decode_head(file.read(_LARGEST_JSON))
    try:
        described = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{sidecar.name} is not valid JSON ({error}). Mend it.") from None
    if not isinstance(described, dict):
        raise InputError(f'{sidecar.name} must hold "SamplingFrequency" and "Columns" in braces. Mend it.')
    return described


def _unit(description: object) -> str:
    unit = description.get("Units") if isinstance(description, dict) else None
    return unit if isinstance(unit, str) and unit != "n/a" else ""
