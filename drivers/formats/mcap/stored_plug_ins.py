"""Taking plug-ins out of the settings that a recording holds, so that opening a file never imports anything."""

from collections.abc import Sequence

from msgspec.structs import replace

from stream_core.errors import InputError
from stream_core.settings.analysis import Settings
from stream_core.signals import Stream


def without_plug_ins(settings: Settings, streams: Sequence[Stream], notices: list[str]) -> Settings:
    """Give the settings without their plug-in measures, and without the limits on the values of those."""
    if not settings.has_measures:
        return settings
    from stream_core.methods.planning import foreign_names  # slow to import, and seldom needed

    if not (names := foreign_names(settings)):
        return settings
    scaling = {}
    for target, table in settings.scaling.items():
        scaling[target] = replace(table, measures=tuple(m for m in table.measures or () if m not in names) or None)
    kept = replace(settings, scaling=scaling)
    if not kept.has_measures:
        # A filter is only for further measures, and is refused without any.
        unfiltered = {"band_low_hz": None, "band_high_hz": None, "notch_hz": None}
        kept = replace(kept, scaling={target: replace(table, **unfiltered) for target, table in scaling.items()})
    usable = with_usable_limits(kept, streams)
    notice = f"It was recorded with the plug-in {', '.join(map(ascii, names))}, which runs only if --measure names it."
    if usable != kept:
        notice += " Limits on its values are watched only with the rig file."
    notices.append(notice)
    return usable


def with_usable_limits(settings: Settings, streams: Sequence[Stream]) -> Settings:
    """Leave out the limits on values that these streams and settings do not give."""

    def with_limits(*limits: object) -> Settings:
        return replace(settings, alarms=replace(settings.alarms, limit=limits))

    return with_limits(*(limit for limit in settings.alarms.limit if _can_be_applied(with_limits(limit), streams)))


def _can_be_applied(settings: Settings, streams: Sequence[Stream]) -> bool:
    from stream_core.engine.engine import Engine

    try:
        Engine(streams, settings)
    except InputError:
        return False
    return True
