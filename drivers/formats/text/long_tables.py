"""Tables with one row for each signal and time, in which a column names the signal."""

import re
from array import array
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from drivers.formats.metadata_tables import word_key
from drivers.formats.text.cells import MISSING, is_value
from drivers.formats.text.columns import Roles
from drivers.formats.text.layout import Column, Head, Layout, is_comment, split
from drivers.formats.text.lines import Source
from drivers.formats.text.parsing import Numbers
from drivers.formats.text.row_groups import RowGroup
from drivers.formats.text.titles import is_unit, name_and_unit, words_of
from stream_core.errors import InputError

_MOST_SIGNALS = 64
_NAMES_SIGNALS = re.compile(
    r"(signal|channel|chan|ch|variable|parameter|param|sensor|metric|quantity|field|track|kanal)( (name|id|type|no))?"
)
_HOLDS_ANY_VALUE = re.compile(r"|(\w+ )?(values?|val|reading|data|measurement|amplitude|wert|valeur|valor)|[vy]")
_OFTEN = 0.3


def signals_by_name(
    lines: Source, head: Head, layout: Layout, roles: Roles, numbers: Numbers
) -> tuple[list[RowGroup], set[Column]] | None:
    """Each signal's rows, and the columns that give their names and units. None for any other layout."""
    cells = [split(line, layout.separator) for n, line in head if n >= layout.first_line and not is_comment(line)]
    cells = [row for row in cells if len(row) >= layout.width and any(map(is_value, row))]
    candidates = [*layout.text_columns, *(column for column in roles.signals.values() if _is_titled_as_key(column))]
    units = next(
        (c for c in layout.text_columns if words_of(c.name) in ("unit", "units") or _holds_units(c, cells)), None
    )
    candidates = sorted((column for column in candidates if column is not units), key=_is_titled_as_key, reverse=True)
    key = next((column for column in candidates if _names_signals(column, roles, cells)), None)
    if key is None:
        return None

    titles, code_by_line = _read_titles(lines, layout, key, units)
    codes = code_by_line[numbers.lines_of(np.arange(numbers.spool.count))]
    values = {place: column for place, column in roles.signals.items() if column is not key}
    groups = []
    for code, (name, unit) in enumerate(titles):
        if (rows := np.flatnonzero(codes == code)).size:
            label = f"{key.label} {name}" if is_value(name) else name
            groups.append(RowGroup(rows, {p: _titled(c, label, unit, len(values) > 1) for p, c in values.items()}))
    if len(groups) < 2:
        return None
    return groups, {key, units or key}


def _titled(column: Column, label: str, unit: str, is_one_of_several: bool) -> Column:
    name = f"{label} {column.label}" if is_one_of_several or not _is_one_value([column]) else label
    return replace(column, name=name, unit=unit or column.unit)


def _is_titled_as_key(column: Column) -> bool:
    return not column.unit and _NAMES_SIGNALS.fullmatch(words_of(column.name)) is not None


def _is_one_value(columns: Sequence[Column]) -> bool:
    """Whether there is just one column of values, with a title that does not say what they are."""
    return len(columns) == 1 and _HOLDS_ANY_VALUE.fullmatch(words_of(columns[0].name)) is not None


def _holds_units(column: Column, cells: Sequence[Sequence[str]]) -> bool:
    return all(map(is_unit, {row[column.position] for row in cells}))


def _names_signals(key: Column, roles: Roles, cells: Sequence[Sequence[str]]) -> bool:
    """Judge by the first rows. A column of phases or remarks changes seldom, and stands beside named signals."""
    names = [row[key.position] for row in cells]
    values = [column for column in roles.signals.values() if column is not key]
    are_few = 0 < len(set(names)) <= min(len(names) / 4, _MOST_SIGNALS)
    if not values or not are_few or MISSING.intersection(names):
        return False
    changes = [before != after for before, after in pairwise(names)]
    takes_turns = np.mean(changes) > _OFTEN
    is_text = key not in roles.signals.values()
    if is_text and _is_one_value(values) and (_is_titled_as_key(key) or takes_turns):
        return True
    if roles.timer is None or not takes_turns:
        return False
    times = [row[roles.timer.column.position] for row in cells]
    return len(set(times)) < (1 - _OFTEN) * len(times) and len(set(zip(times, names, strict=True))) == len(times)


def _read_titles(
    lines: Source, layout: Layout, key: Column, units: Column | None
) -> tuple[list[tuple[str, str]], NDArray[np.int8]]:
    """Each signal's name and unit, and for each line of the file the number of its signal, or -1."""
    found: dict[tuple[str, str], int] = {}
    # Spellings that differ only in case or width are one name.
    first_spellings: dict[str, str] = {}
    key_of = cache(word_key)
    codes = array("b")
    with closing(lines()) as source:
        for number, line in source:
            codes.extend([-1] * (number + 1 - len(codes)))
            cells = split(line, layout.separator)
            if number < layout.first_line or len(cells) <= key.position or not any(map(is_value, cells)):
                continue
            unit = cells[units.position] if units and units.position < len(cells) else ""
            name = first_spellings.setdefault(key_of(cells[key.position]), cells[key.position])
            codes[number] = found.setdefault((name, unit), len(found))
            if len(found) > _MOST_SIGNALS:
                raise InputError(
                    f"It has one row for each signal and time, and {key.label!r} names over {_MOST_SIGNALS} signals. "
                    "Save one column for each signal."
                )
    titles = [(name_and_unit(name)[0], unit or name_and_unit(name)[1]) for name, unit in found]
    return titles, np.asarray(codes, np.int8)
