"""The header of an EDF or BDF file."""

import math
import re
from dataclasses import dataclass
from datetime import datetime
from typing import BinaryIO

from stream_core.errors import InputError

_MAX_SIGNALS = 4096
# Width of each field of a signal, in the order of the file.
SIGNAL_FIELDS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
# Our own exports fill gaps, and say so in annotations that start with this and end with the stream's name.
EQUIPMENT = "Fractalung"
NO_SAMPLES = "No samples in "
# Where they shorten or respell a channel's name, an annotation holds this, the label, " = " and the name.
FULL_NAME = "Channel name: "


@dataclass(frozen=True, slots=True)
class Signal:
    """What the header says of one signal. `length` is its number of samples in a record."""

    label: str
    transducer: str
    unit: str
    physical: tuple[float, float]
    digital: tuple[float, float]
    length: int
    offset: int
    """The samples that come before this signal's in a record."""

    @property
    def holds_annotations(self) -> bool:
        """Whether it carries text in place of samples."""
        return self.label in ("EDF Annotations", "BDF Annotations")


@dataclass(frozen=True, slots=True)
class Header:
    """What the header says of the file. `duration` is that of one record, in seconds."""

    name: str
    recording: str
    started: datetime | None
    discontinuous: bool
    records: int
    duration: float
    signals: tuple[Signal, ...]

    @property
    def sample_bytes(self) -> int:
        """The size of one sample."""
        return 3 if self.name == "BDF" else 2

    @property
    def size(self) -> int:
        """The size of the header, in bytes."""
        return 256 * (1 + len(self.signals))

    @property
    def record_bytes(self) -> int:
        """The size of one record."""
        return self.sample_bytes * sum(signal.length for signal in self.signals)


def read_header(file: BinaryIO) -> Header:
    """Read the header from the start of a file. Raises InputError if it is damaged."""
    fixed = file.read(256)
    count = int(_number(fixed[252:256], "number of signals", 1, _MAX_SIGNALS))
    columns = [[file.read(width) for _ in range(count)] for width in SIGNAL_FIELDS]
    if file.tell() < 256 * (1 + count):
        raise InputError("The file ends within its header. Copy it again.")
    signals = []
    offset = 0
    for label, transducer, unit, *ranges, _, length, _ in zip(*columns, strict=True):
        bottom, top, low, high = (_number(field or b"0", "range of a signal") for field in map(bytes.strip, ranges))
        samples = int(_number(length, "length of a signal", 0))
        signals.append(
            Signal(decoded(label), decoded(transducer), decoded(unit), (bottom, top), (low, high), samples, offset)
        )
        offset += samples
    return Header(
        name="BDF" if fixed[0] == 0xFF else "EDF",
        recording=decoded(fixed[88:168]),
        started=_started(decoded(fixed[168:184]), decoded(fixed[88:168])),
        discontinuous=fixed[192:197] in (b"EDF+D", b"BDF+D"),
        records=int(_number(fixed[236:244], "number of records", -1)),
        duration=_number(fixed[244:252], "duration of a record", 0),
        signals=tuple(signals),
    )


def _number(field: bytes, what: str, least: float = -1e99, most: float = 1e99) -> float:
    try:
        value = float(field.strip(b" \0").replace(b",", b"."))
    except ValueError:
        value = math.nan
    if not least <= value <= most:
        raise InputError(f"The header is damaged: the {what} is {decoded(field)!r}. Export or copy the file again.")
    return value


def decoded(field: bytes) -> str:
    """Decode a field or an annotation. Whatever the standard says, both UTF-8 and Latin-1 are written."""
    try:
        return field.decode().strip(" \0")
    except UnicodeError:
        return field.decode("cp1252", "replace").strip(" \0")


def _started(field: str, recording: str) -> datetime | None:
    try:
        day, month, year, hour, minute, second = map(int, re.findall(r"\d\d", field))
        started = datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)
    except ValueError:
        return None
    return None if recording.startswith("Startdate X") else started
