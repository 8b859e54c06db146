"""The channels of an LSL source: what the rig file says, filled in from what the stream says."""

from collections import Counter

from msgspec.structs import replace

from drivers.kinds import infer_kind
from drivers.live.device import ChannelTable, Name
from drivers.live.lsl.finding import Description, Input
from stream_core.errors import InputError, choices
from stream_core.signals import Channel, Kind

# LSL's conventions spell units out.
_SYMBOLS = {"microvolts": "µV", "millivolts": "mV", "volts": "V", "celsius": "°C", "percent": "%"}


class LslChannel(ChannelTable, frozen=True, kw_only=True):
    """One channel of an LSL source. A kind or unit of None is left to the stream.

    `input` is a label in the stream, or a place from 1. `input_unit` is the unit that the stream must state.
    """

    kind: Kind | None = None  # type: ignore[assignment]
    unit: str | None = None  # type: ignore[assignment]
    input: Name | int | None = None
    input_unit: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.input, int) and self.input < 1:
            raise InputError(f"input must be a label, or a place from 1, got {self.input}.")
        # A unit from the stream may be any, as in a file: a belt in volts is an uncalibrated volume.
        self._as_table(self.kind if self.unit is not None and self.input_unit is None else None)

    @property
    def is_complete(self) -> bool:
        return self.kind is not None and self.unit is not None

    def channel(self, counts_per_reading: float = 1.0, limits: tuple[float, float] | None = None) -> Channel:
        return replace(self._as_table(None).channel(counts_per_reading, limits), kind=self.kind or "other")

    def _as_table(self, kind: Kind | None) -> ChannelTable:
        """The same keys as a plain `ChannelTable`, which checks them as it is made."""
        return ChannelTable(
            name=self.name,
            kind=kind or "other",
            unit=self.unit or "",
            gain=self.gain,
            offset=self.offset,
            polarity=self.polarity,
            range=self.range,
        )

    def column(self, stream: Description) -> int:
        """Find this channel's column in the stream. Raises InputError if it is absent, or its unit has changed."""
        wanted = self.input or self.name
        names = input_names(stream)
        if isinstance(wanted, int) and wanted > len(names):
            raise InputError(f"{self.name}: input = {wanted}, but the stream {stream.name} has {len(names)} channels.")
        if isinstance(wanted, str) and wanted not in names:
            raise InputError(f"The stream {stream.name} has no channel {wanted!r}. {choices(wanted, names)}")
        column = wanted - 1 if isinstance(wanted, int) else names.index(wanted)
        unit = stream.inputs[column].unit
        if self.input_unit not in (None, unit):
            raise InputError(
                f"{self.name} now comes in {unit!r}, not {self.input_unit!r}. Set its program back, or start afresh."
            )
        return column

    def completed(self, stream: Description) -> "LslChannel":
        """The same channel, with the kind and unit that were left to the stream filled in."""
        stated = stream.inputs[self.column(stream)]
        unit = _SYMBOLS.get(stated.unit.lower(), stated.unit) if self.unit is None else self.unit
        kind = self.kind or _kind_of(self.name, unit, stated, stream)
        return replace(self, kind=kind, unit=unit, input_unit=stated.unit)


def input_names(stream: Description) -> list[str]:
    """Each channel's label. One that is missing or shared gets the channel's place."""
    uses = Counter(each.label for each in stream.inputs)
    return [
        each.label if each.label and uses[each.label] == 1 else f"{each.label or stream.name}_{place}"
        for place, each in enumerate(stream.inputs, 1)
    ]


def _kind_of(name: str, unit: str, stated: Input, stream: Description) -> Kind:
    """Guess a channel's kind.

    The stream's own type comes last: an amplifier of the type EEG often carries other signals too.
    """
    for words in (name, stated.label, stated.type or stream.type):
        if (kind := infer_kind(words, unit, stream.rate)) != "other":
            return kind
    return "other"
