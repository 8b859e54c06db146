"""Reading a rig file; see docs/rigs.md."""

import tomllib
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar

import msgspec

from acquire.hooks.tables import HOOKS, Hook
from acquire.outlet.layout import OutletTable
from acquire.protocols.file import load_protocol
from drivers import plug_ins
from drivers.excitation.table import ExcitationTable
from drivers.formats.code_pages import Decoded, decode
from drivers.live.device import SourceTable
from drivers.live.lsl.library import load_pylsl
from drivers.live.lsl.lookup import look_up
from drivers.live.lsl.source import LslSource
from drivers.live.plug_in import PlugInSource
from drivers.live.registry import DRIVERS, Source
from drivers.naming import naming
from stream_core.errors import InputError, choices
from stream_core.settings.alarms import AlarmSettings
from stream_core.settings.analysis import Settings
from stream_core.settings.validation import from_table
from stream_core.signals import Stream, check_streams

MAX_BYTES = 1 << 20
MAX_TABLES = 16
# Samples needed in each period of the highest tone, so that its peaks are seen to within 10%.
_GUARD_OVERSAMPLING = 7

_Table = TypeVar("_Table", bound=msgspec.Struct)


class Rig(msgspec.Struct, frozen=True):
    sources: tuple[Source, ...]
    settings: Settings
    excitation: ExcitationTable | None
    simulated: bool
    hooks: tuple[Hook, ...]
    encoding_notice: str = ""
    lsl_outlet: OutletTable | None = None
    lsl_notices: tuple[str, ...] = ()
    protocol: str = ""
    """The name of a shipped protocol, or the path of a protocol file from the rig file's folder."""

    @property
    def streams(self) -> tuple[Stream, ...]:
        return tuple(source.stream for source in self.sources)

    @property
    def notices(self) -> list[str]:
        own = [self.encoding_notice] if self.encoding_notice else []
        own += self.lsl_notices
        own += self.excitation.notices() if self.excitation else []
        return own + [notice for source in self.sources for notice in source.notices()]


class _TopLevelKeys(msgspec.Struct):
    version: Literal[1] = 1
    simulated: bool = False
    protocol: str = ""
    source: Any = []
    hook: Any = []
    alarms: Any = {}
    analysis: dict[str, Any] = {}
    excitation: Any = None
    lsl_outlet: Any = None


def read_text(path: Path) -> str:
    return _decoded(path).text


def _decoded(path: Path) -> Decoded:
    with path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InputError("This is over 1 MiB, too large for a rig file. To play a recording, use `fractalung replay`.")
    return decode(content)


def load_rig(path: Path, needs_sources: bool = True) -> Rig:
    with naming(path, "Check the path; `fractalung init` writes a rig file."):
        text, notice = _decoded(path)
        try:
            rig = parse_rig(text, needs_sources)
        except InputError as error:
            raise InputError(f"{error} The file {notice}" if notice else str(error)) from None
        if rig.protocol:
            load_protocol(rig.protocol, path.parent)
    if rig.settings.has_measures or any(isinstance(source, PlugInSource) for source in rig.sources):
        plug_ins.look_in(path.parent)
    # A comment does no harm, however it is read.
    if notice and not repr(tomllib.loads(text)).isascii():
        return msgspec.structs.replace(rig, encoding_notice=f"{path} {notice}")
    return rig


def load_live_rig(path: Path) -> Rig:
    """A rig whose devices are about to be opened. Unlike `load_rig`, this asks its LSL streams what they carry."""
    rig = load_rig(path)
    with naming(path):
        if rig.lsl_outlet:
            load_pylsl()
        found = [look_up(source) if isinstance(source, LslSource) else (source, []) for source in rig.sources]
        notices = tuple(notice for _, some in found for notice in some)
        rig = msgspec.structs.replace(rig, sources=tuple(source for source, _ in found), lsl_notices=notices)
        _check_channels(rig)
    return rig


def parse_tables(text: str) -> dict[str, Any]:
    """Read TOML. Raises InputError with a hint at the usual mistakes."""
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = "Text needs straight quotes, numbers a decimal point, and a backslash must be doubled."
        raise InputError(f"This is not valid TOML: {error}. {hint}") from None


def parse_rig(text: str, needs_sources: bool = True) -> Rig:
    top = from_table(_TopLevelKeys, parse_tables(text), "")
    sources = _sources(top.source)
    if needs_sources and not sources:
        raise InputError("A rig needs at least one [[source]]. `fractalung init` writes an example.")
    hooks = _typed_tables(top.hook, "hook", "type", HOOKS)
    if len({hook.name for hook in hooks}) < len(hooks):
        raise InputError("Two hooks have the same name. Give each its own.")
    alarms = from_table(AlarmSettings, top.alarms, "alarms")
    excitation = None if top.excitation is None else from_table(ExcitationTable, top.excitation, "excitation")
    if "alarms" in top.analysis:
        raise InputError("Alarm settings go under [alarms], not [analysis.alarms].")
    try:
        settings = Settings.from_tables(top.analysis)
    except InputError as error:
        raise InputError(f"Under [analysis]: {error}") from None
    if excitation is not None and settings.impedance.frequencies_hz is None:
        impedance = msgspec.structs.replace(settings.impedance, frequencies_hz=excitation.frequencies_hz)
        settings = msgspec.structs.replace(settings, impedance=impedance)
    rig = Rig(
        sources,
        msgspec.structs.replace(settings, alarms=alarms),
        excitation,
        top.simulated,
        hooks,
        protocol=top.protocol,
    )
    if top.lsl_outlet is not None:
        rig = msgspec.structs.replace(rig, lsl_outlet=from_table(OutletTable, top.lsl_outlet, "lsl_outlet"))
    if all(source.is_complete for source in sources if isinstance(source, LslSource)):
        _check_channels(rig)
    return rig


def _sources(tables: object) -> tuple[Source, ...]:
    """Parse the [[source]] tables. A driver that is not ours may be a plug-in, which is not imported yet."""
    shapes: dict[str, type[Source]] = dict(DRIVERS)
    if isinstance(tables, list):
        tables = list(tables)
        for place, table in enumerate(tables):
            driver = str(table.get("driver", "")) if isinstance(table, dict) else ""
            if driver and driver not in DRIVERS and (target := plug_ins.target_of(driver, plug_ins.DRIVERS)):
                shapes[driver] = PlugInSource
                common = {key: table[key] for key in ("driver", *SourceTable.__struct_fields__) if key in table}
                options = {key: value for key, value in table.items() if key not in common}
                tables[place] = common | {"function": target, "options": options}
    return _typed_tables(tables, "source", "driver", shapes)


def _check_channels(rig: Rig) -> None:
    if rig.sources:
        check_streams(rig.streams)
    if rig.excitation is not None:
        _check_guard(rig.excitation, rig.streams)


def _typed_tables(tables: object, heading: str, key: str, shapes: Mapping[str, type[_Table]]) -> tuple[_Table, ...]:
    """Parse the [[heading]] tables. Each one's `key` chooses its type, and is also its default name."""
    if not isinstance(tables, list) or len(tables) > MAX_TABLES:
        raise InputError(
            f"Each {heading} goes under a line [[{heading}]] with double brackets, and {MAX_TABLES} at most."
        )
    uses: Counter[str] = Counter()
    converted = []
    for number, table in enumerate(tables, 1):
        keys = dict(table) if isinstance(table, dict) else {}
        where = f"{heading}[{number}]"
        word = str(keys.pop(key, ""))
        if word not in shapes:
            problem = f"cannot be {word!r}" if word else "is missing"
            raise InputError(f"{where}.{key} {problem}. {choices(word, shapes)}")
        uses[word] += 1
        name = word if uses[word] == 1 else f"{word}_{uses[word]}"
        converted.append(from_table(shapes[word], {"name": name.replace(":", "_")} | keys, where))
    return tuple(converted)


def _check_guard(excitation: ExcitationTable, streams: tuple[Stream, ...]) -> None:
    rates = {
        c.name: stream.rate for stream in streams for c in stream.channels if c.kind == "pressure" and c.calibrated
    }
    name = excitation.pressure
    if name not in rates:
        remedy = choices(name, rates) if rates else "Add a channel of kind pressure, with a unit of pressure."
        raise InputError(f"excitation.pressure must name a pressure channel, got {name!r}. {remedy}")
    if rates[name] < (needed := _GUARD_OVERSAMPLING * max(excitation.frequencies_hz)):
        raise InputError(
            f"excitation.pressure: {name!r} needs a rate of {needed:g} Hz or more to show the oscillation."
        )
