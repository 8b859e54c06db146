"""Analysis settings, with defaults for each kind of channel. Times are in seconds."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta
from msgspec.structs import replace

from stream_core.events import Action, Baseline, ChangedSetting, Event, Metric, Mode, SettingsChange
from stream_core.settings.alarms import AlarmSettings
from stream_core.settings.impedance import ImpedanceSettings
from stream_core.settings.spirometry import SpirometrySettings
from stream_core.settings.validation import from_table
from stream_core.signals import BREATHING_KINDS, Channel

_Seconds = Annotated[float, Meta(gt=0, le=86400)]
_Hertz = Annotated[float, Meta(gt=0, le=200_000)]

# Raised whenever a change of defaults would make a stored recording replay differently from how it was seen live.
EDITION = 2


class ScalingSettings(msgspec.Struct, frozen=True, kw_only=True):
    """A channel's MF-DFA and further `measures`. What is None is left to a broader setting or a default.

    `edition` 1 gives the defaults and flags of the first release, with which its recordings were seen live.
    `band_low_hz`, `band_high_hz` and `notch_hz` filter the windows of the further measures, and nothing else.
    """

    window_s: _Seconds | None = None
    hop_s: Annotated[float, Meta(ge=0.01, le=86400)] | None = None
    min_scale_s: _Seconds | None = None
    max_scale_s: _Seconds | None = None
    scale_count: Annotated[int, Meta(ge=3, le=64)] | None = None
    order: Annotated[int, Meta(ge=1, le=3)] | None = None
    q_max: Annotated[int, Meta(ge=2, le=30)] | None = None
    mode: Literal["auto", "noise", "walk"] | None = None
    measures: tuple[str, ...] | None = None
    measure_window_s: _Seconds | None = None
    measure_hop_s: _Seconds | None = None
    measure_whole: bool | None = None
    entropy_m: Annotated[int, Meta(ge=1, le=16)] | None = None
    entropy_r: Annotated[float, Meta(gt=0, le=10)] | None = None
    wavelet: str | None = None
    band_low_hz: _Hertz | None = None
    band_high_hz: _Hertz | None = None
    notch_hz: _Hertz | None = None
    edition: Annotated[int, Meta(ge=1, le=EDITION)] | None = None

    @property
    def filter_hz(self) -> tuple[float | None, float | None, float | None]:
        """The edges of the band and the notch, each None if it is not set."""
        return self.band_low_hz, self.band_high_hz, self.notch_hz

    @property
    def has_filter(self) -> bool:
        """Whether the further measures get filtered windows."""
        return any(self.filter_hz)


class BreathSettings(msgspec.Struct, frozen=True, kw_only=True):
    """Breath detection and loops. `channel` and `pressure` override the automatic choice of channels."""

    channel: str | None = None
    pressure: str | None = None
    loop_cutoff_hz: Annotated[float, Meta(ge=0.2, le=20)] = 1.0
    smoothing_s: Annotated[float, Meta(ge=0.05, le=2)] = 0.5
    min_volume_l: Annotated[float, Meta(ge=0, le=5)] = 0.002
    inspiratory_pressure: Literal["auto", "high", "low"] = "auto"
    scaling: bool = True


_BREATHING = ScalingSettings(window_s=16.384, hop_s=0.512, min_scale_s=0.064, max_scale_s=1.024, scale_count=9)
_BY_KIND = {
    "sound": ScalingSettings(window_s=4.096, hop_s=0.128, min_scale_s=0.002, max_scale_s=0.064, scale_count=11),
    "rr": ScalingSettings(window_s=300, hop_s=10, min_scale_s=5, max_scale_s=50, scale_count=11),
    "eeg": ScalingSettings(window_s=8.192, hop_s=0.512, min_scale_s=0.032, max_scale_s=1.024, scale_count=11),
}
_COMMON = ScalingSettings(order=1, q_max=10, mode="noise", edition=EDITION)


class Settings(msgspec.Struct, frozen=True, kw_only=True):
    """All analysis settings. Make them with `from_tables`; docs/measures.md lists the keys.

    Attributes
    ----------
    scaling : dict
        MF-DFA and further methods, by "all", a kind or a channel's name. The most specific wins.
    breaths, alarms, impedance, spirometry
        The tables of these names.
    baselines : dict of str to Baseline
        By channel, to use in place of learning new ones.
    """

    scaling: dict[str, ScalingSettings] = {}
    breaths: BreathSettings = BreathSettings()
    alarms: AlarmSettings = AlarmSettings()
    impedance: ImpedanceSettings = ImpedanceSettings()
    spirometry: SpirometrySettings = SpirometrySettings()
    baselines: dict[str, Baseline] = {}

    @classmethod
    def from_tables(cls, tables: Mapping[str, Mapping[str, Any]]) -> "Settings":
        """Check and convert settings.

        Parameters
        ----------
        tables : mapping
            By target and key, as for `--set`: {"sound": {"window_s": 2}, "breaths": {"loop_cutoff_hz": "2"}}.

        Returns
        -------
        Settings
        """
        others = ("breaths", "alarms", "impedance", "spirometry")
        scaling = {name: table for name, table in tables.items() if name not in others}
        return cls(
            scaling={name: from_table(ScalingSettings, table, name) for name, table in scaling.items()},
            breaths=from_table(BreathSettings, tables.get("breaths", {}), "breaths"),
            alarms=from_table(AlarmSettings, tables.get("alarms", {}), "alarms"),
            impedance=from_table(ImpedanceSettings, tables.get("impedance", {}), "impedance"),
            spirometry=from_table(SpirometrySettings, tables.get("spirometry", {}), "spirometry"),
        )

    def to_tables(self) -> dict[str, dict[str, Any]]:
        """The inverse of `from_tables`.

        Returns
        -------
        dict
            Plain values by target and key, without the baselines.
        """
        alarms = _merged(self.alarms) | {"limit": [_merged(limit) for limit in self.alarms.limit]}
        scaling = {name: _merged(table) for name, table in self.scaling.items()}
        return scaling | {
            "impedance": _merged(self.impedance),
            "spirometry": _merged(self.spirometry),
            "breaths": _merged(self.breaths),
            "alarms": {k: v for k, v in alarms.items() if v != []},
        }

    def with_changes(self, changes: Sequence[ChangedSetting]) -> "Settings":
        """Apply changes that were made during a session.

        Parameters
        ----------
        changes : sequence of ChangedSetting
            In order. One is passed over unless its key has the value that it started from, so `--set` overrules it.

        Returns
        -------
        Settings
        """
        if not changes:
            return self
        tables = self.to_tables()
        for each in changes:
            table = tables.get(each.target, {})
            if table.get(each.key) == each.before:
                tables[each.target] = {k: v for k, v in (table | {each.key: each.after}).items() if v is not None}
        return replace(Settings.from_tables(tables), baselines=self.baselines)

    def holding(self, learnt: "LearntSettings") -> "Settings":
        """Carry what an earlier analysis has learnt into a new one.

        Parameters
        ----------
        learnt : LearntSettings

        Returns
        -------
        Settings
            A copy with its changes, its choices between noise and walk, and with its baselines in place of these.
        """
        modes = learnt.modes | {name: each.mode for name, each in learnt.baselines.items() if each.mode}
        changed = self.with_changes(learnt.changes)
        held = {name: replace(changed.scaling.get(name, ScalingSettings()), mode=mode) for name, mode in modes.items()}
        return replace(changed, scaling=changed.scaling | held, baselines=dict(learnt.baselines))

    def of_edition(self, edition: int) -> "Settings":
        """These settings, with the defaults of that edition for whatever they leave open.

        Parameters
        ----------
        edition : int
            That of the release which made a recording.

        Returns
        -------
        Settings
        """
        common = self.scaling.get("all", ScalingSettings())
        if edition == EDITION or common.edition is not None:
            return self
        return replace(self, scaling=self.scaling | {"all": replace(common, edition=edition)})

    @property
    def has_measures(self) -> bool:
        """Whether any further method is switched on."""
        return any(table.measures for table in self.scaling.values())

    def chosen_for(self, channel: Channel) -> dict[str, Any]:
        """Merge the `scaling` tables that apply to a channel.

        Parameters
        ----------
        channel : Channel

        Returns
        -------
        dict
            Only the keys that the user has set, without defaults.
        """
        return _merged(*(self.scaling.get(key, ScalingSettings()) for key in ("all", channel.kind, channel.name)))


class LearntSettings(msgspec.Struct):
    """What a restarted engine takes over from the last one: decisions between noise and walk, and baselines.

    `changes` are those that the operator has made to the session's settings. They alone outlast a visit.
    """

    modes: dict[str, Mode] = {}
    baselines: dict[str, Baseline] = {}
    changes: tuple[ChangedSetting, ...] = ()

    def take(self, event: Event) -> bool:
        """Return whether the event changed anything."""
        if isinstance(event, Metric) and event.mode and event.channel not in self.modes and not event.parted_from:
            self.modes[event.channel] = event.mode
        elif isinstance(event, Baseline):
            self.baselines[event.channel] = event
        elif isinstance(event, Action) and event.action == "learn_baseline":
            self.baselines.clear()
        elif isinstance(event, Action) and isinstance(event.change, SettingsChange):
            self.changes += event.change.settings
            self.baselines = {name: each for name, each in self.baselines.items() if name not in event.change.relearns}
        else:
            return False
        return True


def defaults_for(channel: Channel, edition: int = EDITION) -> dict[str, Any]:
    """Give the default MF-DFA settings for a channel's kind, as that edition had them."""
    defaults = _merged(_COMMON, _BY_KIND.get(channel.kind, _BREATHING))
    if edition == 1 and channel.kind not in ("sound", "rr"):
        return defaults | {"mode": "auto"}
    # Saatçi and Saatçi find these to be walks in most subjects.
    return defaults | {"mode": "walk"} if channel.kind in BREATHING_KINDS else defaults


def _merged(*layers: msgspec.Struct) -> dict[str, Any]:
    return {key: value for layer in layers for key, value in msgspec.structs.asdict(layer).items() if value is not None}
