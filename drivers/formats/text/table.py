"""A table of samples, whatever its source: find the header, parse the rows, find the columns, and fit the clock."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from drivers.formats.text.columns import Roles, find_roles
from drivers.formats.text.intervals import beat_track
from drivers.formats.text.layout import find_layout, is_comment, read_head
from drivers.formats.text.lines import Passages, Source, passages_of
from drivers.formats.text.parsing import LineList, Numbers
from drivers.formats.text.preamble import StatedRate, stated_rate
from drivers.formats.text.rows import spooled_track
from drivers.formats.text.timing import find_grid
from drivers.formats.text.titles import is_plain_time
from drivers.kinds import Hints, infer_kind
from drivers.recording import SIMULATED_MARK, Recording
from stream_core.errors import InputError
from stream_core.signals import MAX_CHANNELS, Channel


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
    layout = find_layout(read_head(table.lines()), table.titles, 2 if has_second else 0)
    if (width := len(layout.columns)) > MAX_CHANNELS + 1:
        raise InputError(f"There are {width} columns, over the {MAX_CHANNELS} allowed. Save one sample a line.")
    numbers = Numbers(table.passages() if table.passages else passages_of(table.lines()), layout, table.skip_damaged)
    stated = table.rate or stated_rate(layout.preamble)

    notices = [f"The column {name!r} holds text, and is left out." for name in layout.text_columns]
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

    is_sampled = stated is not None and len(roles.signals) > 1
    track = None if is_sampled else beat_track(path, roles, numbers, hints, notices)
    if track is None:
        unread = [name for name in layout.text_columns if is_plain_time(name, "")]
        if unread and not (roles.timer or stated or hints.rate):
            raise InputError(
                f"The times in {unread[0]!r} are in no known form. Write them as seconds or as 17:05:43.745, "
                "or add --rate HZ with the number of rows a second."
            )
        grid = find_grid(roles.timer, numbers, hints.rate, stated, notices)
        channels = [Channel(c.label, infer_kind(c.name, c.unit, grid.rate), c.unit) for c in roles.signals.values()]
        track = spooled_track(numbers.spool, list(roles.signals), channels, grid)
    simulated = any(SIMULATED_MARK in line for _, line in layout.preamble)
    return Recording(table.format, (track,), tuple(notices), simulated)


def _no_signal(roles: Roles) -> str:
    message = "The table has times but no signal. Export the channels too"
    if roles.timer is None or roles.timer.column.stamps:
        return f"{message}."
    return f'{message}, or add --channel "{roles.timer.column.label}=other" if that column is one.'
