"""LabVIEW measurement files (.lvm): segments of rows, each under a header."""

from decimal import Decimal, InvalidOperation
from functools import partial
from pathlib import Path

from drivers.formats.text.cells import Clock, looks_like_clock
from drivers.formats.text.clock_fit import roundest
from drivers.formats.text.lines import Lines, decode_head, numbered_lines
from drivers.formats.text.table import Table, open_table
from drivers.kinds import Hints
from drivers.recording import Recording
from stream_core.errors import InputError

_SIGNATURE = "LabVIEW Measurement"
_TIME_COLUMN = "X_Value"


def is_labview(_path: Path, head: bytes) -> bool:
    """Whether the text starts with LabVIEW's signature."""
    return decode_head(head).startswith(_SIGNATURE)


def open_labview(path: Path, hints: Hints) -> Recording:
    """Open the file's segments as one table."""
    return open_table(path, Table("LabVIEW", partial(_lines, path)), hints)


class _Segments:
    """Gives each row a time, for files that state only the step and each segment's start."""

    def __init__(self) -> None:
        self._clock = Clock()
        self._origin: tuple[float, float] | None = None
        self._rate = 0.0
        self._index = 0

    def begin(self, header: dict[str, list[str]], line: int) -> None:
        try:
            step, start = (Decimal(header[key][0].replace(",", ".")) for key in ("Delta_X", "X0"))
            # The step is rounded: 0.000977 stands for 1024 Hz.
            rate = roundest(
                float(1 / step), min(1e-3, float(Decimal(5).scaleb(int(step.as_tuple().exponent) - 1) / step))
            )
        except (LookupError, ArithmeticError, InvalidOperation, ValueError):
            raise InputError(
                f"The header above line {line} has no usable X0 and Delta_X. Save the file again."
            ) from None
        stamp = " ".join(header.get(key, [""])[0] for key in ("Date", "Time"))
        here = float(start), self._clock.seconds(stamp) if looks_like_clock(stamp) else 0.0
        if self._origin is None:
            self._origin = here
            self._rate = rate
        elif rate != self._rate:
            raise InputError(f"The rate changes at line {line}. Save those segments on their own.")
        due = round(((here[0] - self._origin[0]) or (here[1] - self._origin[1])) * rate)
        self._index = due if due > self._index + 1 else self._index

    def next_time(self) -> str:
        self._index += 1
        return repr((self._index - 1) / self._rate)


def _lines(path: Path) -> Lines:
    """The file as a plain table with one header and one column of times."""
    header: dict[str, list[str]] = {}
    segments = _Segments()
    separator = "\t"
    titles: list[str] = []
    names: list[str] = []
    in_header = True
    special = False
    for number, line in numbered_lines(path):
        if number == 1:
            separator = line[len(_SIGNATURE) :][:1] or "\t"
        cells = [cell.strip() for cell in line.split(separator)]
        key = cells[0]
        if key.endswith("_Special***") or special:
            special = key != "***End_Special***"
        elif key == _TIME_COLUMN:
            if header.get("X_Columns", ["One"])[0] == "No":
                segments.begin(header, number)
            if (new := _titles(cells, header)) != titles:
                if titles:
                    raise InputError(f"Channels or units change at line {number}. Save those segments on their own.")
                yield number, "\t".join(["time (s)", *new])
            titles = new
            names = cells
            in_header = False
        elif in_header or key in ("Channels", "Notes", "Test_Name"):
            header[key] = cells[1:] or [""]
            in_header = True
        elif any(cells):
            cells += [""] * (len(names) - len(cells))
            times = {cell for name, cell in zip(names, cells, strict=False) if name == _TIME_COLUMN}
            if len(times) > 1:
                raise InputError(f"The channels have different times at line {number}. Save one file for each rate.")
            time = segments.next_time() if header.get("X_Columns", ["One"])[0] == "No" else key
            yield number, "\t".join([time, *(cells[i] for i in _channel_positions(names))]).replace(",", ".")


def _channel_positions(names: list[str]) -> list[int]:
    return [i for i, name in enumerate(names) if name and name not in (_TIME_COLUMN, "Comment")]


def _titles(names: list[str], header: dict[str, list[str]]) -> list[str]:
    if any(dimension not in ("", "Time") for dimension in header.get("X_Dimension", [])):
        raise InputError("Its X axis is not time. Save the waveforms themselves.")
    units = header.get("Y_Unit_Label", []) + [""] * len(names)
    return [f"{names[i].removesuffix(f' ({units[i - 1]})')} [{units[i - 1]}]" for i in _channel_positions(names)]
