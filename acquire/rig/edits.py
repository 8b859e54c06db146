"""The changes that Set-up and `calibrate` make to a rig file. None of them can touch a hook or a plug-in."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import tomlkit

from acquire.protocols.file import SHIPPED
from acquire.rig.editing import Tables
from drivers.kinds import infer_kind
from drivers.live.registry import DRIVERS
from stream_core.errors import InputError, choices
from stream_core.events import ChangedSetting
from stream_core.settings.adjustable import check_adjustable
from stream_core.settings.alarms import Limit
from stream_core.settings.validation import from_table
from stream_core.signals import KINDS
from stream_core.units import STANDARD

Keys = Mapping[str, Any]

_CHANGED_MEANWHILE = "The rig file has been changed meanwhile. Look at it again."
_NAMING_A_CHANNEL = ("channel", "flow", "pressure")


def sources_in(tables: Tables) -> list[Tables]:
    """List the tables of the sources. A bad file may have anything in their place."""
    return _listed(tables, "source")


def channels_in(source: Tables) -> list[Tables]:
    """List the tables of a source's channels."""
    return _listed(source, "channels")


def set_source(tables: Tables, place: int | None, keys: Keys, names: Sequence[str]) -> None:
    """Change the source at `place`, or add one. Its channels become those of these `names`, in that order."""
    source: Tables = {} if place is None else item_at(sources_in(tables), place)
    if source and keys.get("driver", source.get("driver")) != source.get("driver"):
        raise InputError(_CHANGED_MEANWHILE)
    port = keys.get("port")
    # pyserial's addresses can reach the network, and write files.
    if port and "://" in port and port != source.get("port"):
        raise InputError("An address such as socket://… can only be set in the rig file. Choose a port.")
    if not names:
        raise InputError("Name at least one channel.")
    _update(source, keys)
    present = {str(each.get("name")): each for each in channels_in(source)}
    if list(present) != list(names):
        channels = [present.get(name) or _new_channel(name, source) for name in names]
        source["channels"] = _inline(channels)
    if place is None:
        _append(tables, "source", source)


def remove_source(tables: Tables, place: int) -> None:
    """Remove the source at `place`."""
    if str(item_at(sources_in(tables), place).get("driver")) not in DRIVERS:
        raise InputError("A source with a driver of your own can only be removed in the rig file.")
    _remove(tables, "source", place)


def set_channel(tables: Tables, name: str, keys: Keys) -> None:
    """Change a channel. If it gets another name, the settings that are for it follow."""
    found = [each for source in sources_in(tables) for each in channels_in(source) if each.get("name") == name]
    _update(item_at(found, 0), keys)
    if (new_name := keys.get("name", name)) == name:
        return
    analysis = tables.get("analysis", {})
    alarms = tables.get("alarms", {})
    naming_it = [tables.get("excitation", {}), analysis.get("breaths", {}), analysis.get("impedance", {})]
    # Where a kind may stand too, "flow" still means the kind.
    if name not in KINDS:
        naming_it += _listed(alarms, "limit")
        if name in alarms.get("mouthpiece", ()):
            alarms["mouthpiece"] = [new_name if each == name else each for each in alarms["mouthpiece"]]
        for old, new in ((name, new_name), (f"{name}_breathing", f"{new_name}_breathing")):
            if old in analysis and new in (*analysis, *KINDS, "all"):
                raise InputError(f"The settings for {name!r} cannot go under the name {new_name!r}. Choose another.")
            if old in analysis:
                analysis[new] = analysis.pop(old)
    for table in naming_it:
        _update(table, {key: new_name for key in _NAMING_A_CHANNEL if table.get(key) == name})


def set_protocol(tables: Tables, name: str) -> None:
    """Choose a shipped protocol, or none. A protocol file can only be named in the rig file."""
    if name not in ("", *SHIPPED, tables.get("protocol")):
        raise InputError(f"There is no protocol {name!r:.60}. {choices(name, SHIPPED)}")
    _update(tables, {"protocol": name or None})


def change_settings(tables: Tables, changes: Sequence[ChangedSetting]) -> None:
    """Write changed settings under [alarms] and [analysis]."""
    check_adjustable(changes)
    for each in changes:
        path = ["alarms"] if each.target == "alarms" else ["analysis", each.target]
        table = tables
        for key in path:
            if key not in table:
                table[key] = {}
            table = table[key]
        if each.key == "limit":
            _change_limits(table, each.before or [], each.after or [])
        else:
            _update(table, {each.key: each.after})


def _change_limits(alarms: Tables, before: list[Tables], after: list[Tables]) -> None:
    """Remove and add just the limits that differ, since the file may have others than the session."""
    added = [limit for limit in after if limit not in before]
    for limit in (limit for limit in before if limit not in after):
        written = [_as_limit(each) for each in _listed(alarms, "limit")]
        if _as_limit(limit) not in written:
            continue
        place = written.index(_as_limit(limit))
        if added:
            _update(alarms["limit"][place], dict.fromkeys(limit) | added.pop(0))
        else:
            _remove(alarms, "limit", place)
    for limit in added:
        _append(alarms, "limit", dict(limit))


def _as_limit(table: Tables) -> Limit | None:
    with suppress(InputError):
        return from_table(Limit, _plain(table), "limit")
    return None


def _new_channel(name: str, source: Tables) -> Tables:
    if source.get("driver") == "sound":
        return {"name": name, "kind": "sound"}
    kind = infer_kind(name, "", float(source.get("rate", 1)))
    # A volume needs a unit, and a belt's readings would then pass for litres.
    kind = "other" if kind == "volume" else kind
    return {"name": name, "kind": kind} | ({"unit": STANDARD[kind]} if kind in STANDARD else {})


def _update(table: Tables, keys: Keys) -> None:
    """Set keys, and remove those whose value is None. One that stays the same keeps its spelling."""
    for key, value in keys.items():
        if value is None:
            table.pop(key, None)
        elif table.get(key) != value:
            table[key] = value


def _listed(table: Tables, key: str) -> list[Tables]:
    value = table.get(key)
    return value if isinstance(value, list) and all(isinstance(each, dict) for each in value) else []


def item_at(tables: Sequence[Tables], place: int) -> Tables:
    """Give the table at `place`, or raise InputError if it has gone."""
    if not 0 <= place < len(tables):
        raise InputError(_CHANGED_MEANWHILE)
    return tables[place]


def _append(table: Tables, key: str, item: Tables) -> None:
    if key in table:
        table[key].append(item)
    else:
        table[key] = [item]


def _remove(table: Tables, key: str, place: int) -> None:
    del table[key][place]
    if not table[key]:
        del table[key]


def _plain(table: Any) -> Any:
    return table.unwrap() if hasattr(table, "unwrap") else table


def _inline(tables: Sequence[Tables]) -> Any:
    """Make a list with one table on each line, as the presets have them."""
    array = tomlkit.array()
    for table in tables:
        inline = tomlkit.inline_table()
        inline.update(_plain(table))
        array.append(inline)
    return array.multiline(True)
