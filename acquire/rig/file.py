"""Reading a rig file; see docs/rigs.md."""

import tomllib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import msgspec

from drivers.excitation.table import ExcitationTable
from drivers.formats.text.lines import decode_head
from drivers.live.registry import DRIVERS, Source
from stream_core.errors import InputError, choices
from stream_core.settings import Settings
from stream_core.signals import Stream, check_streams
from stream_core.tables import from_table

MAX_BYTES = 1 << 20
MAX_SOURCES = 16
# Samples to a period of the highest tone, so that its peaks are seen to within 10%.
_GUARD_OVERSAMPLING = 7


class Rig(msgspec.Struct, frozen=True):
    sources: tuple[Source, ...]
    settings: Settings
    excitation: ExcitationTable | None
    simulated: bool

    @property
    def streams(self) -> tuple[Stream, ...]:
        return tuple(source.stream for source in self.sources)

    @property
    def notices(self) -> list[str]:
        return [notice for source in self.sources for notice in source.notices()]


class _Top(msgspec.Struct):
    version: Literal[1] = 1
    simulated: bool = False
    source: Any = None
    analysis: dict[str, Any] = {}
    excitation: Any = None


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name on any complaint about it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path; `fractalung init` writes a rig file.") from None


def read_text(path: Path) -> str:
    with path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InputError("This is over 1 MiB, too large for a rig file. To play a recording, use `fractalung replay`.")
    return decode_head(content).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def load_rig(path: Path) -> Rig:
    with naming(path):
        return parse_rig(read_text(path))


def parse_rig(text: str) -> Rig:
    try:
        top = from_table(_Top, tomllib.loads(text), "")
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = "Text needs straight quotes, numbers a decimal point, and a backslash must be doubled."
        raise InputError(f"This is not valid TOML: {error}. {hint}") from None
    if not isinstance(top.source, list) or not 0 < len(top.source) <= MAX_SOURCES:
        raise InputError(f"A rig needs 1 to {MAX_SOURCES} sources, each under a line [[source]] with double brackets.")
    uses: Counter[str] = Counter()
    sources = tuple(_source(table, f"source[{number}]", uses) for number, table in enumerate(top.source, 1))
    excitation = None if top.excitation is None else from_table(ExcitationTable, top.excitation, "excitation")
    try:
        settings = Settings.from_tables(top.analysis)
    except InputError as error:
        raise InputError(f"Under [analysis]: {error}") from None
    rig = Rig(sources, settings, excitation, top.simulated)
    check_streams(rig.streams)
    if excitation is not None:
        _check_guard(excitation, rig.streams)
    return rig


def _source(table: object, where: str, uses: Counter[str]) -> Source:
    keys = dict(table) if isinstance(table, dict) else {}
    driver = str(keys.pop("driver", ""))
    if driver not in DRIVERS:
        problem = f"cannot be {driver!r}" if driver else "is missing"
        raise InputError(f"{where}.driver {problem}. {choices(driver, DRIVERS)}")
    uses[driver] += 1
    name = driver if uses[driver] == 1 else f"{driver}_{uses[driver]}"
    source: Source = from_table(DRIVERS[driver], {"name": name} | keys, where)
    return source


def _check_guard(excitation: ExcitationTable, streams: tuple[Stream, ...]) -> None:
    rates = {c.name: stream.rate for stream in streams for c in stream.channels if c.kind == "pressure"}
    name = excitation.pressure
    if name not in rates:
        remedy = choices(name, rates) if rates else "Add a channel of kind pressure."
        raise InputError(f"excitation.pressure must name a pressure channel, got {name!r}. {remedy}")
    if rates[name] < (needed := _GUARD_OVERSAMPLING * max(excitation.frequencies_hz)):
        raise InputError(
            f"excitation.pressure: {name!r} needs a rate of {needed:g} Hz or more to show the oscillation."
        )
