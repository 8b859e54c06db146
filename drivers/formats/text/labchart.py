"""LabChart's text export: blocks of tab-separated rows, each under a header of "Key=" lines."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from drivers.formats.text.cells import looks_numeric, to_number
from drivers.formats.text.lines import decode_head, numbered_lines
from drivers.formats.text.rows import in_blocks
from drivers.formats.time_units import DAY_S, seconds_in
from drivers.kinds import Hints, infer_kind
from drivers.recording import Recording, Track
from stream_core.errors import InputError
from stream_core.events import Marker
from stream_core.signals import Channel, Stream

_HEADER_LINE = re.compile(r"([A-Za-z]+)=(\s|$)")
_INTERVAL = re.compile(r"([\d.,]+(?:[eE][+-]?\d+)?)\s*(\w+)")
# A comment starts with its channel's number, or a star for all.
_COMMENT_START = re.compile(r"#(?:\*|\d+) ")


@dataclass(slots=True)
class _Section:
    line: int
    header: dict[str, list[str]] = field(default_factory=dict)
    rows: int = 0
    leading: int = 0
    """The columns of date and time that come before the channels."""
    first_time: str = ""
    comments: list[tuple[int, str]] = field(default_factory=list)

    def entry(self, key: str, position: int = 0) -> str:
        cells = self.header.get(key, [])
        return cells[position] if position < len(cells) else ""

    @property
    def names(self) -> list[str]:
        if not self.header.get("ChannelTitle"):
            raise InputError(f"The block at line {self.line} has no ChannelTitle. Export with the block header on.")
        return self.header["ChannelTitle"]

    @property
    def units(self) -> list[str]:
        # A star means that no conversion was set, and the values are in the unit of the input range.
        stated = [self.entry("UnitName", i) if "UnitName" in self.header else "*" for i in range(len(self.names))]
        return [self.entry("Range", i).partition(" ")[2] if unit == "*" else unit for i, unit in enumerate(stated)]

    @property
    def rate(self) -> float:
        match = _INTERVAL.fullmatch(self.entry("Interval"))
        unit_s = seconds_in(match[2]) if match else None
        if not match or not unit_s or not looks_numeric(match[1]) or not _number(match[1], self.line):
            raise InputError(f"The Interval at line {self.line} is not a time such as 0.01 s. Export the file again.")
        return float(f"{1 / (_number(match[1], self.line) * unit_s):.9g}")

    @property
    def started(self) -> float | None:
        """The first row's time, in seconds of LabChart's calendar."""
        if not looks_numeric(self.entry("ExcelDateTime")):
            return None
        relative = self.entry("TimeFormat") == "StartOfBlock" and looks_numeric(self.first_time)
        days = _number(self.entry("ExcelDateTime"), self.line)
        return days * DAY_S + (_number(self.first_time, self.line) if relative else 0)


def is_labchart(_path: Path, head: bytes) -> bool:
    """Whether the text has LabChart's block header. With only a part of that, it is read as a plain table."""
    text = decode_head(head)
    return re.search(r"(^|[\r\n])Interval=\t", text) is not None and "ChannelTitle=" in text


def open_labchart(path: Path, _hints: Hints) -> Recording:
    """Open the export, with gaps between its blocks and its comments as markers."""
    sections: list[_Section] = []
    total = sum(1 for _ in _rows(path, sections))
    sections = [section for section in sections if section.rows]
    if not sections:
        raise InputError("The LabChart export has a header but no samples. Select the data and export it again.")
    first = sections[0]
    jumps = {}
    position = first.rows
    end = first.rows
    untimed = False
    for section in sections[1:]:
        if (section.rate, section.names, section.units) != (first.rate, first.names, first.units):
            raise InputError(
                f"Rate, channels or units change at line {section.line}. Export those blocks on their own."
            )
        index = 0
        if first.started is not None and section.started is not None:
            index = round((section.started - first.started) * first.rate)
        # Sampling stopped between blocks, so they are never joined.
        untimed |= index < end
        jumps[position] = max(index, end + 1)
        end = jumps[position] + section.rows
        position += section.rows

    notices = [f"The {len(sections)} blocks are kept apart by gaps."] if jumps else []
    if untimed:
        notices.append("The time between some blocks is not known; their gap is given as one sample.")
    pairs = zip(first.names, first.units, strict=True)
    stream = Stream("labchart", first.rate, tuple(Channel(n, infer_kind(n, u, first.rate), u) for n, u in pairs))
    track = Track(stream, total, end / first.rate, lambda _: in_blocks(_rows(path, []), jumps))
    markers = tuple(
        Marker((start + row) / first.rate, text.strip())
        for section, start in zip(sections, (0, *jumps.values()), strict=True)
        for row, text in section.comments
        if text.strip()
    )
    return Recording("LabChart text", (track,), tuple(notices), markers=markers)


def _rows(path: Path, sections: list[_Section]) -> Iterator[list[float]]:
    """Each row's channel values. Each block's header is added to `sections` on the way."""
    count = 0
    for number, line in numbered_lines(path):
        if key := _HEADER_LINE.match(line):
            if key[1] == "Interval":
                sections.append(_Section(number))
            if sections:
                sections[-1].header[key[1]] = [cell.strip() for cell in line.rstrip().split("\t")[1:]]
            continue
        data, *comments = re.split(r"\t#", line)
        cells = data.split("\t")
        if not sections or not line.strip() or line.startswith("#"):
            continue
        section = sections[-1]
        if not section.rows:
            count = len(section.names)
            section.leading = max(0, len("\t".join(cells).rstrip().split("\t")) - count, min(1, len(cells) - count - 1))
            section.first_time = cells[section.leading - 1] if section.leading else ""
        values = cells[section.leading : section.leading + count]
        if len(values) < count:
            raise InputError(f"Line {number} has {len(values)} of the {count} channels. Mend or remove it.")
        section.comments += [
            (section.rows, text) for text in _COMMENT_START.split("#" + " #".join(comments)) if comments
        ]
        section.rows += 1
        try:
            yield [float(cell) for cell in values]
        except ValueError:
            yield [_number(cell.strip(), number) for cell in values]


def _number(cell: str, line: int) -> float:
    try:
        return to_number(cell, "," if "," in cell else ".")
    except ValueError:
        raise InputError(
            f"Line {line} has {cell[:40]!r} where a number should be. Mend it or empty the cell."
        ) from None
