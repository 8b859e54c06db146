"""Polar's .hrm files: sections in brackets, of which [HRData] holds RR intervals or the heart rate."""

import re
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

from drivers.formats.text.lines import Lines, decode_head, numbered_lines
from drivers.formats.text.preamble import StatedRate
from drivers.formats.text.table import Table, open_table
from drivers.kinds import Hints
from drivers.recording import Recording
from stream_core.errors import InputError

# "Interval" is the seconds between rows, except for these two codes.
_EVERY_BEAT = 238
_LAPS_ONLY = 204


def is_polar(_path: Path, head: bytes) -> bool:
    """Whether the text starts with Polar's section of settings."""
    text = decode_head(head).lstrip()
    return text.startswith("[Params]") and "Interval=" in text


def open_polar(path: Path, hints: Hints) -> Recording:
    """Open the RR intervals, or else the heart rate."""
    settings = "\n".join(line for _, line in _section(path, "[Params]"))
    match = re.search(r"^Interval=(\d{1,4})", settings, re.MULTILINE)
    interval = int(match[1]) if match else 0
    with closing(_section(path, "[HRData]")) as rows:
        if interval in (0, _LAPS_ONLY) or next(rows, None) is None:
            raise InputError("This Polar file holds no beats and no heart rate. Export a recording in R-R mode.")
    table = Table("Polar HRM", partial(_section, path, "[HRData]"), titles=(("rr", "ms"),))
    if interval != _EVERY_BEAT:
        table = replace(table, titles=(("heart rate", "bpm"),), rate=StatedRate(1 / interval, "its Interval"))
    recording = open_table(path, table, hints)
    return replace(recording, notices=(*recording.notices, "Only [HRData] is read; laps and notes are left out."))


def _section(path: Path, title: str) -> Lines:
    inside = False
    for number, line in numbered_lines(path):
        if line.startswith("["):
            inside = line.strip() == title
        elif inside and line.strip():
            yield number, line
