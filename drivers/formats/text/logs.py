"""Logs of a serial port: lines with a monitor's stamp in front, or with "name:value" pairs, or both."""

import re
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

from drivers.formats.text.cell_units import without_cell_units
from drivers.formats.text.cells import is_value, looks_like_clock
from drivers.formats.text.layout import Head, find_separator, is_comment, last_half, read_head, split
from drivers.formats.text.lines import Lines, Source
from drivers.formats.text.table import Table, open_table
from drivers.formats.text.titles import is_unit, name_and_unit
from drivers.kinds import Hints
from drivers.recording import Recording

_FORMAT = "serial log"
_STAMP_TITLE = "time of arrival"
# Arduino's monitor writes "stamp -> ", PlatformIO's "stamp > ", and terminals "[stamp] ".
_STAMP = re.compile(r"\[(\d[^\]]{4,40})\]:? ?|(\d[\d:.,/ T-]{4,40}?) ?-?> ?|(\d\d:\d\d:\d\d[.:]\d+):? (?=[^\W\d])")
_PAIR = re.compile(
    r"""[\s,;|{>]*["']?(?P<name>[^\W\d][^:=,;|\t"']{0,60}?)["']?\s*[:=]\s*"""
    r"(?P<value>[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|(?i:nan|null|-?inf)\b)(?![\d.:])"
)
_WORD_AFTER = re.compile(r" ?([^\s,;|:=}]{1,12})(?=\s*(?:[,;|\t}]|$)|(?P<more> +[^\s:=]))")
_TEXT_PAIR = re.compile(r"""[\s,;|{]*["']?(?P<name>\w+)["']?\s*[:=]\s*(?:"[^"]*"|[^\W\d]\w*)""")
_NUMBER_FIRST = re.compile(r"[+-]?\.?\d|nan$", re.IGNORECASE)
_MOST_NAMES_LEFT_OUT = 20


def open_log(path: Path, source: Source, head: Head, hints: Hints) -> Recording | None:
    """Open the text as a serial log. None if its first lines are not those of one."""
    body = last_half([line for _, line in head])[-100:]
    stamps, texts = zip(*map(_unstamped, body), strict=True) if body else ((), ())
    is_stamped = 2 * sum(map(bool, stamps)) > len(body)
    rows = [pairs for text in texts if (pairs := _pairs(text)[0])]
    if 2 * len(rows) > len(body):
        seen = Counter(name for pairs in rows for name in pairs)
        spellings = Counter((name, unit) for pairs in rows for name, (_, unit) in pairs.items())
        units = dict(spelling for spelling, _ in reversed(spellings.most_common()))
        names = [name for text in _texts(head) for name in _pairs(text)[0] if 10 * seen[name] >= max(seen.values())]
        if max(seen.values()) > 1:
            return _open_pairs(path, source, {name: units[name] for name in names}, is_stamped, hints)
    if not is_stamped:
        return None
    # A board prints a decimal point, so a comma is a separator.
    separator = find_separator(_texts(head), width=2)
    if any(map(is_unit, re.findall(r"\d ?([^\d\s.,;|][^\s,;|]*)", texts[-1]))):
        separator = next((each for each in "\t;|," if each in texts[-1]), "\t")
    table = Table(_FORMAT, partial(_stamped_rows, source, separator), skip_damaged=True)
    return open_table(path, without_cell_units(table, read_head(table.lines())), hints)


def _texts(head: Head) -> list[str]:
    return [_unstamped(line)[1] for _, line in head]


def _unstamped(line: str) -> tuple[str, str]:
    """The stamp, if there is one, and the rest."""
    match = _STAMP.match(line)
    if match and looks_like_clock(stamp := match[match.lastindex or 0].strip()):
        return stamp, line[match.end() :]
    return "", line


def _pairs(text: str) -> tuple[dict[str, tuple[str, str]], list[str]]:
    """Each name's value and unit, and the names that have words. Both are empty unless the whole line is pairs."""
    pairs = {}
    wordy = []
    position = 0
    while True:
        if match := _PAIR.match(text, position):
            after = _WORD_AFTER.match(text, match.end())
            unit = ""
            position = match.end()
            if after and not is_value(after[1]) and (not after["more"] or is_unit(after[1])):
                unit = after[1]
                position = after.end()
            pairs[match["name"].strip()] = match["value"], unit
        elif match := _TEXT_PAIR.match(text, position):
            wordy.append(match["name"])
            position = match.end()
        else:
            return ({}, []) if text[position:].strip(" \t,;|}") else (pairs, wordy)


def _stamped_rows(source: Source, separator: str) -> Lines:
    for number, line in source():
        stamp, text = _unstamped(line)
        cells = split(text, separator)
        if is_comment(text) or not any(cells):
            yield number, text
        elif any(map(_NUMBER_FIRST.match, cells[:2])) and not (cells[0][:2].isalpha() and separator == " "):
            yield number, "\t".join([stamp, *cells])
        else:
            yield number, "\t".join([_STAMP_TITLE, *cells]) if separator != "\t" or len(cells) > 1 else _title(text)


def _title(text: str) -> str:
    """A lone word over a single column is its name only if it has a unit. Otherwise it is a banner."""
    return f"{_STAMP_TITLE}\t{text}" if is_unit(name_and_unit(text)[1]) else text


def _open_pairs(path: Path, source: Source, units: dict[str, str], is_stamped: bool, hints: Hints) -> Recording:
    titles = [(name, unit) if unit else name_and_unit(name) for name, unit in units.items()]
    if is_stamped:
        titles.insert(0, (_STAMP_TITLE, ""))
    left_out: set[str] = set()
    lines = partial(_paired_rows, source, units, is_stamped, left_out)
    recording = open_table(path, Table(_FORMAT, lines, titles=tuple(titles), skip_damaged=True), hints)
    if not left_out:
        return recording
    notice = f"Left out for coming seldom or holding text: {', '.join(map(repr, sorted(left_out)))}."
    return replace(recording, notices=(*recording.notices, notice))


def _paired_rows(source: Source, units: dict[str, str], is_stamped: bool, left_out: set[str]) -> Lines:
    """A row may be spread over several lines. It ends when a name comes again."""
    row: dict[str, str] = {}
    first = 0
    front = [""]
    known = set(units)
    messages: list[tuple[int, str]] = []

    def finished() -> Lines:
        if row:
            yield first, "\t".join([*front, *(row.get(name, "") for name in units)])
        yield from messages

    for number, line in source():
        stamp, text = _unstamped(line)
        pairs, wordy = _pairs(text)
        if len(left_out) < _MOST_NAMES_LEFT_OUT and not known.isdisjoint(pairs):
            left_out.update(wordy, pairs.keys() - known)
        if known.isdisjoint(pairs):
            if text.strip():
                # Marked as words, so that no part of a garbled line is taken for a row.
                messages.append((number, text if is_comment(text) else f"message: {' '.join(text.split())}"))
            continue
        if not row or not row.keys().isdisjoint(pairs):
            yield from finished()
            row = {}
            messages = []
            first = number
            front = [stamp] if is_stamped else []
        # A value in another unit keeps it, so that the row counts as garbled.
        row |= {n: value if unit == units[n] else value + unit for n, (value, unit) in pairs.items() if n in known}
    yield from finished()
