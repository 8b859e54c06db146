"""Delimited text: one sample a line, one channel a column."""

import math
from array import array
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from drivers.formats.text.cells import MISSING, Clock, to_number
from drivers.formats.text.layout import Column, Layout, find_layout, is_value, split
from drivers.formats.text.lines import decode_head, numbered_lines
from drivers.formats.text.rows import in_blocks
from drivers.formats.text.timing import is_counter, is_time, regular_grid, seconds_per_unit
from drivers.kinds import infer_kind
from drivers.recording import SIMULATED_MARK, Block, Recording, Track
from stream_core.arrays import Floats, Integers
from stream_core.errors import InputError
from stream_core.signals import MAX_CHANNELS, Channel, Stream

_SAMPLE_LINES = 600
_SPREADSHEET_DAYS = (25000, 75000)


def is_text(head: bytes) -> bool:
    text = decode_head(head)
    return sum(letter < " " and letter not in "\t\r\n\x1a" for letter in text) <= 1 + len(text) // 100


def open_table(path: Path, rate: float | None) -> Recording:
    with closing(numbered_lines(path)) as lines:
        head = list(islice(((number, line) for number, line in lines if line.strip()), _SAMPLE_LINES))
    layout = find_layout(head)
    if len(layout.columns) > MAX_CHANNELS + 1:
        raise InputError(
            f"There are {len(layout.columns)} columns, over the {MAX_CHANNELS} allowed. Save one sample a line."
        )
    notices = [f"The column {name!r} holds text, and is left out." for name in layout.text_columns]
    timer = next((column for column in layout.columns if is_time(column)), None)

    skipped: list[int] = []
    numbers, firsts, times = array("q"), array("d"), array("d")
    time_position = layout.columns.index(timer) if timer else 0
    for number, values in _rows(path, layout, skipped):
        numbers.append(number)
        firsts.append(values[0])
        times.append(values[time_position])
    if skipped:
        notices.append(f"{len(skipped)} lines without numbers are skipped, the first at line {skipped[0]}.")
    counter = layout.columns[0] if len(layout.columns) > 1 and is_counter(layout.columns[0], np.array(firsts)) else None
    signals = [i for i, column in enumerate(layout.columns) if column != counter and not is_time(column)]
    if not signals:
        raise InputError("The table has times but no signal. Export the channels too.")
    rate, indices = _timing(timer or counter, np.array(times), numbers, rate, notices)

    channels = tuple(
        Channel(column.name or f"column_{column.position + 1}", infer_kind(column.name, column.unit, rate), column.unit)
        for column in (layout.columns[i] for i in signals)
    )
    after_gaps = np.flatnonzero(np.diff(indices) > 1) + 1
    jumps = dict(zip(after_gaps.tolist(), indices[after_gaps].tolist(), strict=True))
    read = partial(_read, path, layout, signals, jumps)
    track = Track(Stream("table", rate, channels), indices.size, int(indices[-1]) + 1, read)
    simulated = any(SIMULATED_MARK in line for number, line in head if number < layout.first_line)
    return Recording("delimited text", (track,), tuple(notices), simulated)


def _timing(
    column: Column | None, times: Floats, lines: "array[int]", given: float | None, notices: list[str]
) -> tuple[float, Integers]:
    remedy = "Add --rate HZ with the number of rows a second."
    if column is None:
        if given is None:
            raise InputError(f"There is no column of times, so the sample rate is not known. {remedy}")
        return given, np.arange(times.size)
    name = column.name or f"column_{column.position + 1}"
    grid = regular_grid(times, lines)
    if grid is None:
        if given is None:
            raise InputError(f"The times in {name!r} are not evenly spaced. {remedy} They are then taken as even.")
        notices.append(f"The times in {name!r} are not evenly spaced; the rows are taken as {given:g} a second.")
        return given, np.arange(times.size)
    per_unit, indices = grid
    if (seconds := seconds_per_unit(column)) is not None:
        return float(f"{per_unit / seconds:.9g}"), indices
    if given is not None:
        return given, indices
    # Steps of 1 or more are as likely milliseconds or row numbers as seconds, and a spreadsheet counts in days.
    if per_unit <= 1 or _SPREADSHEET_DAYS[0] < times[0] < _SPREADSHEET_DAYS[1]:
        raise InputError(f"{name!r} rises by {1 / per_unit:g} a row but has no unit. {remedy}")
    notices.append(f"{name!r} has no unit and is taken as seconds, giving {per_unit:g} Hz. If not, add --rate HZ.")
    return per_unit, indices


def _rows(path: Path, layout: Layout, skipped: list[int]) -> Iterator[tuple[int, list[float]]]:
    """Each data line's number and values. Lines of words alone go to `skipped`; any other oddity is an error."""
    clocks = {column.position: Clock() for column in layout.columns if column.is_clock}
    positions = [column.position for column in layout.columns]
    plain = layout.decimal == "." and not clocks
    for number, line in numbered_lines(path):
        if number < layout.first_line:
            continue
        cells = split(line, layout.separator)
        if len(cells) > layout.width and any(map(is_value, cells[layout.width :])) and is_value(cells[0]):
            raise InputError(f"Line {number} has {len(cells)} values, not {layout.width}. Mend or remove it.")
        if plain and "_" not in line:
            try:
                yield number, [float(cells[i]) for i in positions]
                continue
            except (ValueError, IndexError):
                pass
        if not any(cells):
            continue
        wanted = [cells[i] if i < len(cells) else "" for i in positions]
        stated_missing = any(wanted) and all(cell.lower() in MISSING for cell in wanted)
        if line.lstrip().startswith(("# ", "//")) or not (stated_missing or any(map(is_value, wanted))):
            skipped.append(number)
        else:
            pairs = zip(positions, wanted, strict=True)
            yield number, [_value(cell, clocks.get(i), layout.decimal, number) for i, cell in pairs]


def _value(cell: str, clock: Clock | None, decimal: str, line: int) -> float:
    try:
        if clock is not None:
            return clock.seconds(cell) if cell else math.nan
        return to_number(cell, decimal)
    except ValueError:
        what = "a time" if clock else f"a number with the decimal mark {decimal!r}"
        raise InputError(f"Line {line} has {cell[:40]!r} where {what} should be. Mend it or empty the cell.") from None


def _read(path: Path, layout: Layout, signals: list[int], jumps: dict[int, int]) -> Iterator[Block]:
    return in_blocks(([values[i] for i in signals] for _, values in _rows(path, layout, [])), jumps)
