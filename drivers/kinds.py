"""The kind of a channel: inferred from its name and unit, or stated by the user."""

import re
from collections.abc import Sequence

import msgspec

from drivers.unit_factors import split_factor
from stream_core.errors import InputError, choices
from stream_core.signals import KINDS, Channel, Kind, Stream
from stream_core.units import FACTORS, STANDARD, standard_unit

LOWEST_SOUND_RATE_HZ = 1000
# Names of channels that have a flow, pressure or volume unit, but are not a breathing waveform.
_NOT_BREATHING = re.compile(
    r"leak|min\w* ?vent|tid\w* ?vol|flow ?lim|blood|arter|venous|co2|baro|ambient|cuff"
    r"|\bpuls|finger|finapres|\bppg|cardiac|aort|ventric|atrial|carotid|femoral|brachial|perfus|cranial"
    r"|\b(abp|art|bp|nibp|cvp|pap|icp|vt|tv|ve|mv|peep|pip|o2|spo2)\b"
)
_ECG_LEAD = re.compile(r"(lead ?|ml)?i{1,3}|av[rlf]|v[1-6]|mcl[1-6]")
# The 10-20 system and its extension to 10-10, alone or against a reference.
_ELECTRODE = r"(?:(?:fp|af|fc|ft|cp|tp|po|[fcpt])(?:[1-9]|10|z)|o[12z]|[in]z)"
_DERIVATION = re.compile(rf"({_ELECTRODE})(?:[ :/]*({_ELECTRODE}|[am][12]|ref|le|avg?|car))?")
# These also stand for a first pressure, a second thermometer, oxygen and the like.
_DOUBTFUL_ELECTRODE = re.compile(r"[pt]\d+|[fc][12]|o2")
# Belts and chest impedance follow the lung's volume.
_CHEST_MOVEMENT = (
    r"^(?!.*(rate|freq|sound|audio|\bmic|event|\brr\b|phase|period))"
    r".*(\b(resp|rsp|rip|pzt|abdo?|thor?)\d*\b|respirat|breathing|belt|thora[xc]|abdom|rib ?cage|effort|pneumogra)"
)
_BY_NAME: tuple[tuple[Kind, str], ...] = (
    ("ecg", r"\b(ecg|ekg)"),
    ("eeg", r"\beeg|^(fp|af|fc|cp|po|ft|tp)[1-8z]\b|^[fcpo]z\b"),
    ("temperature", r"\btemp(\b|erat)"),
    ("humidity", r"humid|\brh\b"),
    ("flow", r"flow|fluss|flujo|d[ée]bit|поток"),
    ("pressure", r"press|druck|presi[oó]n|давлен|\b(paw|awp|pao|pmo)\b"),
    ("volume", r"volume|\bvol\b"),
    ("flow", r"^resp.*(nasal|cannula)"),
    ("volume", _CHEST_MOVEMENT),
    ("sound", r"sound|audio|stetho|trache|chest|\bmic(\b|\d|roph)"),
)


class Override(msgspec.Struct, frozen=True):
    """One `--channel` flag. `name` may be a position, from 1. `turned` means a minus came before the unit."""

    name: str
    kind: Kind
    unit: str | None = None
    turned: bool = False

    @classmethod
    def parse(cls, text: str) -> "Override":
        """Read NAME=KIND[:UNIT]. Raises InputError for an unknown kind or unit."""
        name, equals, meaning = text.rpartition("=")
        word, _, unit = (part.strip() for part in meaning.partition(":"))
        turned = unit.startswith(("-", "−"))
        unit = unit.lstrip("-− ")
        if not equals or not name.strip():
            raise InputError(f"--channel takes NAME=KIND or NAME=KIND:UNIT, such as Flow=flow:L/min; got {text!r}.")
        kind = next((kind for kind in KINDS if kind == word.lower()), None)
        if kind is None:
            raise InputError(f"--channel {text}: there is no kind {word!r}. {choices(word, KINDS)}")
        if unit and kind in STANDARD and standard_unit(kind, split_factor(unit)[1]) is None:
            raise InputError(f"--channel {text}: {unit!r} is not a unit of {kind}. {choices(unit, FACTORS[kind])}")
        return cls(name.strip(), kind, unit or None, turned)

    def apply(self, channel: Channel) -> Channel:
        """The channel with this kind, unit and sign."""
        if self.turned:
            channel = msgspec.structs.replace(channel, gain=-channel.gain, offset=-channel.offset)
        return msgspec.structs.replace(channel, kind=self.kind, unit=self.unit or channel.unit)


class Hints(msgspec.Struct, frozen=True):
    """What the user said about a file.

    `verify` asks for every byte to be checked on opening. `part` is what follows the # in FILE#PART.
    """

    rate: float | None = None
    overrides: tuple[Override, ...] = ()
    verify: bool = False
    part: str = ""


def infer_kind(name: str, unit: str, rate: float) -> Kind:
    """Guess a channel's kind from its name, its unit and its rate in Hz."""
    words = re.sub(r"[_.\-]", " ", name).lower()
    if _is_electrode(words.strip(), unit):
        return "eeg"
    # O2 is also an electrode.
    if _NOT_BREATHING.search(words) and not words.startswith("eeg"):
        return "other"
    named = next((kind for kind, pattern in _BY_NAME if re.search(pattern, words)), None)
    if named == "sound":
        if rate >= LOWEST_SOUND_RATE_HZ and "press" not in words:
            return named
        named = "volume" if "chest" in words and not re.search("sound|mic|stetho|press", words) else None
    for kind in KINDS:
        if standard_unit(kind, split_factor(unit)[1]):
            return kind
    if unit.lower().replace(" ", "") in ("°c", "degc", "ºc"):
        return "temperature"
    if named is None and unit.lower() == "mv" and _ECG_LEAD.fullmatch(words):
        return "ecg"
    return named or "other"


def _is_electrode(words: str, unit: str) -> bool:
    if (match := _DERIVATION.fullmatch(words)) is None:
        return False
    if re.fullmatch(r"[uµμ]v|micro ?volts?", unit.lower()):
        return True
    is_clear = match[2] in ("a1", "a2", "m1", "m2", "ref") or not _DOUBTFUL_ELECTRODE.fullmatch(match[1])
    return is_clear and unit.lower() in ("", "mv", "v", "counts")


def among_electrodes(channels: Sequence[Channel]) -> tuple[Channel, ...]:
    """The channels, with names such as P3 and T4 taken as EEG if they stand beside EEG in the same unit."""
    units = {channel.unit for channel in channels if channel.kind == "eeg"}
    return tuple(
        msgspec.structs.replace(channel, kind="eeg")
        if channel.kind == "other" and channel.unit in units and infer_kind(channel.name, "uV", 1) == "eeg"
        else channel
        for channel in channels
    )


def find_channel(override: Override, names: Sequence[str]) -> int | None:
    """The position among `names` of the channel that is meant."""
    for candidates, wanted in ((names, override.name), ([name.lower() for name in names], override.name.lower())):
        if candidates.count(wanted) == 1:
            return candidates.index(wanted)
    if override.name.isdecimal() and 1 <= int(override.name[:9]) <= len(names):
        return int(override.name) - 1
    return None


def chosen_columns(streams: Sequence[Stream], only: Sequence[str]) -> dict[str, list[int]]:
    """For each stream, the columns that `only` selects by name, kind or stream. An empty `only` selects all."""
    known = [word for stream in streams for c in stream.channels for word in (c.name, c.kind, stream.name)]
    for word in only:
        if word not in known:
            raise InputError(f"--only: there is no channel, kind or stream {word!r}. {choices(word, known)}")
    columns = {
        stream.name: [i for i, c in enumerate(stream.channels) if not only or {stream.name, c.kind, c.name} & set(only)]
        for stream in streams
    }
    return {name: kept for name, kept in columns.items() if kept}
