"""The settings that may be changed while a session runs, and a change in words."""

from collections.abc import Iterable, Mapping
from typing import Any

from stream_core.errors import InputError
from stream_core.events import ChangedSetting
from stream_core.settings.analysis import Settings

SCALING_KEYS = ("window_s", "min_scale_s", "max_scale_s", "scale_count")
ROOM_KEYS = ("temperature_c", "pressure_kpa", "humidity_percent", "exhaled_temperature_c")
# Nothing here may name code or a file, since a browser can set it. Any other target is a kind or a channel.
_KEYS_OF = {"alarms": ("sensitivity", "apnoea_s", "limit"), "spirometry": ROOM_KEYS, "breaths": (), "impedance": ()}


def check_adjustable(changes: Iterable[ChangedSetting]) -> None:
    """Raise InputError unless all these settings may be changed from a page."""
    for each in changes:
        if each.key not in _KEYS_OF.get(each.target, SCALING_KEYS):
            raise InputError(f"{each.target:.60}.{each.key:.60} can only be set in the rig file or with --set.")


def changes_to(settings: Settings, target: str, values: Mapping[str, Any]) -> tuple[ChangedSetting, ...]:
    """List what it takes to give a target these values. None stands for a key's default."""
    table = settings.to_tables().get(target, {})
    wanted = (ChangedSetting(target, key, table.get(key), value) for key, value in values.items())
    return tuple(each for each in wanted if each.before != each.after)


def changes_in_words(changes: Iterable[ChangedSetting]) -> str:
    """Say what has changed, such as "sound.window_s default → 2"."""
    parts = []
    for each in changes:
        if each.key != "limit":
            parts.append(f"{each.target}.{each.key} {_value_words(each.before)} → {_value_words(each.after)}")
            continue
        before = each.before or []
        after = each.after or []
        parts += [f"limit removed: {limit_in_words(limit)}" for limit in before if limit not in after]
        parts += [f"limit added: {limit_in_words(limit)}" for limit in after if limit not in before]
    return "; ".join(parts)


def limit_in_words(limit: Mapping[str, Any]) -> str:
    """Describe a limit that is given as its table, such as "hurst on chest above 0.9"."""
    bounds = [f"{side} {limit[side]:g}" for side in ("below", "above") if side in limit]
    bounds += [
        f"{side} {limit[f'{side}_percent']:g}% of baseline" for side in ("below", "above") if f"{side}_percent" in limit
    ]
    place = f" on {limit['channel']}" if "channel" in limit else ""
    return f"{limit['measure']}{place} {' or '.join(bounds)}"


def _value_words(value: object) -> str:
    return "default" if value is None else f"{value:g}" if isinstance(value, float) else str(value)
