"""BIOPAC AcqKnowledge's text export: the step, then two lines for each channel's name and unit, then a table."""

import re
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import dropwhile, islice
from pathlib import Path

from drivers.formats.text.cells import looks_numeric
from drivers.formats.text.lines import Lines, decode_head, numbered_lines
from drivers.formats.text.preamble import StatedRate
from drivers.formats.text.table import Table, open_table
from drivers.formats.time_units import seconds_in
from drivers.kinds import Hints
from drivers.recording import Recording
from stream_core.errors import InputError
from stream_core.signals import MAX_CHANNELS

_HEADER = re.compile(r"^(\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?) (\w+)/sample.*[\r\n]+(\d{1,4}) channels?\W*$", re.MULTILINE)
_STEP_WITHIN = 30


def is_acqknowledge(_path: Path, head: bytes) -> bool:
    """Whether the text starts with AcqKnowledge's lines for the step and the number of channels."""
    return _HEADER.search(decode_head(head).replace("\r", "\n")) is not None


def open_acqknowledge(path: Path, hints: Hints) -> Recording:
    """Open the export, with names, units and rate from its header."""
    with closing(numbered_lines(path)) as lines:
        head = [line.rstrip("\t,; ") for _, line in islice(lines, _STEP_WITHIN + 2 * MAX_CHANNELS)]
    at, match = next(((n, m) for n in range(len(head)) if (m := _HEADER.match("\n".join(head[n : n + 2])))), (0, None))
    step_s = float(match[1].replace(",", ".")) * (seconds_in(match[2]) or 0) if match else 0
    count = int(match[3]) if match else 0
    end = at + 2 + 2 * count
    if not step_s or not count or end >= len(head):
        raise InputError("The AcqKnowledge header is damaged or has no samples under it. Export the file again.")
    titles = [(head[n].strip(), head[n + 1].strip()) for n in range(at + 2, end, 2)]
    notices = []
    cells = re.split(r"[\t,; ]+", head[end].strip())
    if any(re.fullmatch(r"CH\d+", cell) for cell in cells):
        if not cells[0].startswith("CH"):
            titles.insert(0, ("time", "s"))
        end += 1
        counts = re.findall(r"\d+", under := head[end] if end < len(head) else "")
        # Without a column of times, only its being the same whole number throughout tells the row of counts.
        is_counts = len(set(counts)) == 1 and int(counts[0]) > 0 and "-" not in under and "." not in under
        if len(counts) == count and (
            "samples" in under or (not looks_numeric(under[:1]) and len(titles) > count) or is_counts
        ):
            end += 1
            if len(set(counts)) > 1:
                notices.append("The channels differ in their number of samples. All are read at the rate of the rows.")
    elif len(re.split(r"\t|;" if re.search(r"\t|;", head[end]) else r"[, ]+", head[end].strip())) > count:
        titles.insert(0, ("time", "s"))
    rate = StatedRate(float(f"{1 / step_s:.6g}"), f"line {at + 1}")
    table = Table("AcqKnowledge text", partial(_lines_after, path, end), titles=tuple(titles), rate=rate)
    recording = open_table(path, table, hints)
    return replace(recording, notices=(*notices, *recording.notices))


def _lines_after(path: Path, last: int) -> Lines:
    with closing(numbered_lines(path)) as lines:
        yield from dropwhile(lambda numbered: numbered[0] <= last, lines)
