"""Text in no maker's format: a table, a serial monitor's log, or channels that each lie along a line."""

import re
from contextlib import closing
from functools import partial
from itertools import zip_longest
from pathlib import Path

from drivers.formats.text.cell_units import without_cell_units
from drivers.formats.text.cells import is_value
from drivers.formats.text.layout import last_half, read_head
from drivers.formats.text.lines import MAX_LINE, Lines, decode_head, file_passages, numbered_lines, open_decoded
from drivers.formats.text.logs import open_log
from drivers.formats.text.table import Table, open_table
from drivers.kinds import Hints
from drivers.recording import Recording
from stream_core.errors import InputError
from stream_core.signals import MAX_CHANNELS

# Python prints a row as a list, a tuple or bytes, and a spreadsheet quotes a row that it took for one cell.
_WRAPPED = re.compile(r"""\[([^\[\]]*)\],?|\(([^()]*,[^()]*)\),?|b'([^']*)'|"(?P<quoted>[^"#]*)\"""")
_MOST_SIDEWAYS_CHARACTERS = 1 << 24
_MOST_SIDEWAYS_LINES = 32
_LEAST_VALUES_IN_ONE_LINE = 16


def is_text(_path: Path, head: bytes) -> bool:
    """Whether the file's start has hardly any control characters."""
    text = decode_head(head)
    return sum(letter < " " and letter not in "\t\r\n\x1a" for letter in text) <= 1 + len(text) // 100


def open_text(path: Path, hints: Hints) -> Recording:
    """Open text as a log if it is one, and otherwise as a table."""
    if channels := _channels_along_lines(path):
        return open_table(path, Table("delimited text, one channel a line", partial(_turned, channels)), hints)
    table = Table("delimited text", partial(numbered_lines, path), partial(file_passages, path))
    head = read_head(table.lines())
    body = last_half([line for _, line in head])
    if 2 * sum(_unwrapped(line) != line for line in body) > len(body):
        table = Table(table.format, partial(_unwrapped_lines, path))
        head = read_head(table.lines())
    return open_log(path, table.lines, head, hints) or open_table(path, without_cell_units(table, head), hints)


def _unwrapped(line: str) -> str:
    match = _WRAPPED.fullmatch(line.strip())
    if match is None or (match["quoted"] and is_value(match["quoted"])):
        return line
    return match[match.lastindex or 0].removesuffix("\\n").removesuffix("\\r").replace("\\t", "\t")


def _unwrapped_lines(path: Path) -> Lines:
    with closing(numbered_lines(path)) as lines:
        yield from ((number, _unwrapped(line)) for number, line in lines)


def _cells(line: str) -> list[str]:
    separator = next((each for each in ("\t", ";", ", ", " ", ",") if 8 * line.count(each) > line.count(",")), " ")
    cells = line.strip(" []\x1a").split(None if separator == " " else separator)
    return [cell.strip(' "') for cell in (cells if not cells or cells[-1].strip() else cells[:-1])]


def _channels_along_lines(path: Path) -> list[list[str]]:
    """The cells of each line, if there are too many in a line for them to be channels."""
    with open_decoded(path) as file:
        text = file.read(MAX_LINE)
        lines = [line for line in text.split("\n") if line.strip()]
        if len(lines) > _MOST_SIDEWAYS_LINES:
            return []
        least = _LEAST_VALUES_IN_ONE_LINE if len(lines) == 1 else MAX_CHANNELS + 1
        cells = _cells(max(lines, key=len, default=""))
        if len(cells) <= least or 2 * sum(map(is_value, cells[:100])) < len(cells[:100]):
            return []
        text += file.read(_MOST_SIDEWAYS_CHARACTERS)
        if text.count("\n") > _MOST_SIDEWAYS_LINES:
            return []
        if file.read(1):
            raise InputError("Its samples lie along the lines, and are too many to turn. Save one sample a line.")
    channels = [_cells(line) for line in re.findall(r".*\S.*", text) if not line.startswith("#")]
    # A title may stand over a single line of samples.
    if len(channels) == 2 and len(channels[0]) < 4:
        return [[" ".join(channels[0]), *channels[1]]]
    if 2 * min(map(len, channels), default=0) < max(map(len, channels), default=0):
        raise InputError("Its samples lie along lines of unequal length. Save one sample a line.")
    return channels


def _turned(channels: list[list[str]]) -> Lines:
    """The channels as lines of one sample each, numbered by the sample's place in the file's line."""
    for number, cells in enumerate(zip_longest(*channels, fillvalue=""), 1):
        yield number, "\t".join(cells)
