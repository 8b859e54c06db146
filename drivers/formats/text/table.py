"""A table of samples, whatever its source: find the header, parse the rows, find the columns, and fit the clock."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from drivers.formats.text.columns import Roles, Timer, find_roles
from drivers.formats.text.intervals import beat_track
from drivers.formats.text.layout import find_layout, is_comment, read_head
from drivers.formats.text.lines import Passages, Source, passages_of
from drivers.formats.text.long_tables import signals_by_name
from drivers.formats.text.parsing import LineList, Numbers
from drivers.formats.text.preamble import StatedRate, stated_rate
from drivers.formats.text.row_groups import group_tracks, slower_columns, thinned_tracks
from drivers.formats.text.rows import channel_of, spooled_track
from drivers.formats.text.timing import find_grid
from drivers.formats.text.titles import is_plain_time
from drivers.kinds import Hints
from drivers.recording import SIMULATED_MARK, Recording, Track
from stream_core.errors import InputError
from stream_core.numeric.arrays import Floats
from stream_core.signals import MAX_CHANNELS


@dataclass(frozen=True, slots=True)
class Table:
    """The text of a table, and what its format tells about it.

    Attributes
    ----------
    format : str
    lines, passages : callable
        Each call starts from the top. `passages` is optional, and gives the same text faster.
    titles : tuple of (name, unit)
        Of the columns, in place of a header.
    units : tuple of str
        Of the columns, where the header gives only their names.
    rate : StatedRate, optional
        The format's own, which leaves its column of times unused.
    skip_damaged : bool
        Skip a garbled line with a notice, and do not refuse the file.
    """

    format: str
    lines: Source
    passages: Callable[[], Passages] | None = None
    titles: tuple[tuple[str, str], ...] = ()
    units: tuple[str, ...] = ()
    rate: StatedRate | None = None
    skip_damaged: bool = False


# A cell may hold infinity, or a number close to it.
@np.errstate(over="ignore", invalid="ignore")
def open_table(path: Path, table: Table, hints: Hints) -> Recording:
    """Parse a table, and make a recording of its signals."""
    has_second = any(override.name in ("2", "column_2") for override in hints.overrides)
    head = read_head(table.lines())
    layout = find_layout(head, table.titles, 2 if has_second else 0)
    if (width := len(layout.columns)) > MAX_CHANNELS + 1:
        raise InputError(f"There are {width} columns, over the {MAX_CHANNELS} allowed. Save one sample a line.")
    numbers = Numbers(table.passages() if table.passages else passages_of(table.lines()), layout, table.skip_damaged)
    stated = table.rate or stated_rate(layout.preamble)

    notices = []
    unused = [
        n for n, line in layout.preamble if not is_comment(line) and not (stated and stated.source == f"line {n}")
    ]
    if unused:
        notices.append(f"Skipped above the numbers: {LineList(unused)}.")
    notices += numbers.notices
    units = dict(enumerate(table.units))
    columns = [replace(column, unit=units.get(column.position) or column.unit) for column in layout.columns]
    roles = find_roles(columns, numbers, hints, notices)
    if not roles.signals:
        raise InputError(_no_signal(roles))
    if table.rate and roles.timer:
        notices.append(f"The column {roles.timer.column.label!r} is left out, since the rate is stated.")
        roles = replace(roles, timer=None)

    text_columns = layout.text_columns
    unread = [column.label for column in text_columns if is_plain_time(column.label, "")]
    is_sampled = stated is not None and len(roles.signals) > 1
    if by_name := signals_by_name(table.lines, head, layout, roles, numbers):
        groups, keys = by_name
        text_columns = tuple(column for column in text_columns if column not in keys)
        notices.append("The table has one row for each signal and time. Each signal is read as a channel.")
        tracks = group_tracks(groups, numbers, _clock(roles, numbers), hints.rate, stated, notices)
    elif not is_sampled and (beats := beat_track(path, roles, numbers, hints, notices)):
        tracks = [beats]
    elif unread and not (roles.timer or stated or hints.rate):
        raise InputError(
            f"The times in {unread[0]!r} are in no known form. Write them as seconds or as 17:05:43.745, "
            "or add --rate HZ with the number of rows a second."
        )
    else:
        tracks = _column_tracks(roles, numbers, hints.rate, stated, notices)
    left_out = [f"The column {column.label!r} holds text, and is left out." for column in text_columns]
    simulated = any(SIMULATED_MARK in line for _, line in layout.preamble)
    return Recording(table.format, tuple(tracks), (*left_out, *notices), simulated)


def _clock(roles: Roles, numbers: Numbers) -> tuple[Timer, Floats] | None:
    if roles.timer is None:
        return None
    return (roles.timer, numbers.spool.column(roles.timer.place, 0, numbers.spool.count))


def _column_tracks(
    roles: Roles, numbers: Numbers, rate: float | None, stated: StatedRate | None, notices: list[str]
) -> list[Track]:
    """One track for the columns that fill the rows, and more for those that are slower."""
    slower = slower_columns(roles, numbers)
    full = {p: column for p, column in roles.signals.items() if not any(p in group.signals for group in slower)}
    if slower:
        names = ", ".join(repr(column.label) for place, column in roles.signals.items() if place not in full)
        notices.append(f"These columns have a value only every few rows, and are read at their own rate: {names}.")
    if not full and roles.timer and rate is None:
        # The rows themselves may be uneven, where each signal brings its own.
        return group_tracks(slower, numbers, _clock(roles, numbers), None, None, notices)
    grid = find_grid(roles.timer, numbers, rate, stated, notices)
    channels = [channel_of(column, grid.rate) for column in full.values()]
    tracks = [spooled_track(numbers.spool, list(full), channels, grid)] if full else []
    return tracks + thinned_tracks(slower, numbers, grid) if slower else tracks


def _no_signal(roles: Roles) -> str:
    message = "The table has times but no signal. Export the channels too"
    if roles.timer is None or roles.timer.column.stamps:
        return f"{message}."
    return f'{message}, or add --channel "{roles.timer.column.label}=other" if that column is one.'
