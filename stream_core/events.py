"""What the engine reports. Each event is one JSON object; `t` is seconds of signal since the start."""

import math
from typing import Any, Literal

import msgspec

from stream_core.subject import Medication, Subject

Values = dict[str, float | None]
Mode = Literal["noise", "walk"]
Priority = Literal["low", "medium", "high"]
Stage = Literal["before", "after"]
# These go through the engine, which gives each its exact place among the samples.
AnalysisAction = Literal[
    "correct_subject", "undo_bronchodilator",
    "acknowledge", "learn_baseline", "subject", "start_trial", "cancel_trial", "accept_trial", "reject_trial",
    "bronchodilator", "standby", "monitor", "change_settings",
]  # fmt: skip
Phase = Literal["inspiration", "expiration"]


class _Event(msgspec.Struct, frozen=True, tag_field="type"):
    t: float


class Metric(_Event, frozen=True, tag="metric"):
    """Rolling MF-DFA of one `channel`, over the window that ends at `t`, in seconds.

    Attributes
    ----------
    values, flags
        "hurst", "width" and "r2", each a float or None, and the flags that qualify them; see docs/measures.md.
    mode : "noise", "walk" or None
    q, h : tuple, shape (q,)
        The orders, and h(q) at each.
    parted_from : str, or left out
        The raw channel, if these values are of the breathing that was parted from a forced oscillation in it.
    secondary : bool, or left out
        True for whichever of the raw and the parted values page and report do not show.
    """

    channel: str
    values: Values
    flags: tuple[str, ...]
    mode: Mode | None = None
    q: tuple[float, ...] = ()
    h: tuple[float | None, ...] = ()
    parted_from: str | msgspec.UnsetType = msgspec.UNSET
    secondary: bool | msgspec.UnsetType = msgspec.UNSET


class Measure(_Event, frozen=True, tag="measure"):
    """What a further `method` found in one `channel`, over the `duration` that ends at `t`, both in seconds.

    Attributes
    ----------
    values, flags
        Floats or None by name, and the flags that qualify them; see docs/measures.md.
    label : str
        The verdict in words, if the method has one.
    """

    channel: str
    method: str
    duration: float
    values: Values
    flags: tuple[str, ...]
    label: str = ""


class Breath(_Event, frozen=True, tag="breath"):
    """One breath, found in `channel`. Its inspiration starts at `t`, and it lasts for `duration`, both in seconds.

    Attributes
    ----------
    values, flags
        Floats or None, by names that end in their unit, and the flags that qualify them; see docs/measures.md.
    """

    duration: float
    values: Values
    flags: tuple[str, ...]
    channel: str


class Pause(_Event, frozen=True, tag="pause"):
    """10 s or more without a breath in `channel`. It is reported when breathing returns, or when the data ends.

    Attributes
    ----------
    t, duration : float, in seconds
    flags : tuple of str
        "gap" if samples were missing in it, and "incomplete" if the data ended first.
    """

    duration: float
    flags: tuple[str, ...]
    channel: str


class ScalingCurves(msgspec.Struct, frozen=True):
    """`h` at each `q`, and F(2) of a series of breaths and of its shuffled copies at each of `scales`, in breaths."""

    q: tuple[float, ...]
    h: tuple[float | None, ...]
    scales: tuple[int, ...]
    fluctuation: tuple[float | None, ...]
    shuffled_fluctuation: tuple[float | None, ...]


class Variability(_Event, frozen=True, tag="variability"):
    """The memory in the breaths of `channel`, over the `duration` that ends at `t`, both in seconds.

    Attributes
    ----------
    values : dict
        `interval_dfa` and `volume_dfa`, with their intervals and shuffled controls. They are None until
        `breaths_needed` is 0.
    flags : tuple of str
        "too_short", "regular", "poor_fit" and "many_left_out". With "volume_" before it, a flag is of volumes alone.
    curves : dict
        Of "interval" and "volume", where they have an exponent.
    """

    channel: str
    duration: float
    values: Values
    flags: tuple[str, ...]
    curves: dict[str, ScalingCurves] = {}


class WithinBreath(msgspec.Struct, frozen=True):
    """MF-DFA of a short window within a breath, from `t` on."""

    t: float
    phase: Phase
    hurst: float | None
    width: float | None
    flags: tuple[str, ...]


class BreathScaling(_Event, frozen=True, tag="breath_scaling"):
    """MF-DFA of one `channel` over the breath that starts at `t`, in seconds.

    Attributes
    ----------
    values, flags, mode, parted_from, secondary
        As in `Metric`, with "hurst" and "width".
    within : tuple
        Short windows within the breath, each with its start `t`, `phase`, `hurst`, `width` and `flags`.
    """

    channel: str
    values: Values
    flags: tuple[str, ...]
    mode: Mode | None = None
    within: tuple[WithinBreath, ...] = ()
    parted_from: str | msgspec.UnsetType = msgspec.UNSET
    secondary: bool | msgspec.UnsetType = msgspec.UNSET


class Gap(_Event, frozen=True, tag="gap"):
    """Samples of a `stream` that are missing.

    Attributes
    ----------
    t, duration : float, in seconds
    samples : int
    lost_from : "signal", or "recording" if they were analysed but not stored
    """

    stream: str
    duration: float
    samples: int
    lost_from: Literal["signal", "recording"] = "signal"


class Alarm(_Event, frozen=True, tag="alarm"):
    """An alarm of some `category` and `priority` has entered a new `state` at `t`, in seconds.

    Attributes
    ----------
    channel : str
        For a technical alarm, this may be a stream, source, process or hook.
    message, code : str
        The cause for a person, and for a program; docs/alarms.md lists the codes.
    id : str
        The same through all states of one alarm.
    """

    channel: str
    category: Literal["physiological", "technical"]
    state: Literal["raised", "acknowledged", "cleared"]
    priority: Priority
    message: str
    code: str = ""
    id: str = ""


class Standby(_Event, frozen=True, tag="standby"):
    """Physiological alarms have begun to rest, or are on again.

    Attributes
    ----------
    t : float, in seconds
    state, reason
        "started" or "ended", and why, in words.
    scope, channels
        "all" for a full standby. With "mouthpiece", only the alarms of `channels` rest.
    """

    state: Literal["started", "ended"]
    reason: str
    scope: Literal["all", "mouthpiece"] = "all"
    channels: tuple[str, ...] = ()

    @property
    def in_words(self) -> str:
        """What has happened, for a list of notes."""
        resting = f" of {', '.join(self.channels)}" if self.scope == "mouthpiece" else ""
        return f"standby{resting} {self.state}: {self.reason}"


class Baseline(_Event, frozen=True, tag="baseline"):
    """What was learnt by `t`, in seconds, of a `channel` or of "breaths". `version` is that of this format.

    Attributes
    ----------
    recipe, mode
        The settings that it was learnt with, and whether the channel was taken as noise or as a walk.
    features : dict
        Each feature's centre and spread, by name.
    peak, h
        The usual RMS of a window's loudest 128 ms, in the channel's unit, and the usual h(q), shape (q,).
    """

    channel: str
    recipe: str
    mode: Mode | None
    features: dict[str, tuple[float | None, float | None]]
    peak: float
    h: tuple[float, ...]
    version: Literal[1] = 1


class SourceStarted(_Event, frozen=True, tag="source"):
    """A device has begun to deliver, at first or after a fault."""

    source: str
    device: str
    rate_hz: float
    resampled_from_hz: float | None = None


class ExcitationChanged(_Event, frozen=True, tag="excitation"):
    state: Literal["started", "stopped"]
    frequencies_hz: tuple[float, ...]
    reason: str = ""


class Marker(_Event, frozen=True, tag="marker"):
    """A note at a moment of the signal, by the operator or from a file's annotations.

    Attributes
    ----------
    t, duration : float, in seconds; the duration may be None
    text : str
    """

    text: str
    duration: float | None = None


class ChangedSetting(msgspec.Struct, frozen=True):
    """One key of a settings table, with its values as a rig file has them. None stands for the default."""

    target: str
    key: str
    before: Any
    after: Any

    def __hash__(self) -> int:
        # A list of limits has no hash.
        return hash((self.target, self.key))


class SettingsChange(msgspec.Struct, frozen=True):
    """The `settings` that were changed at once, and the baselines that the engine `relearns` because of it.

    Streams arrive at different times. `delays_s` says how long after the action the change begins in each.
    """

    settings: tuple[ChangedSetting, ...]
    relearns: tuple[str, ...] = ()
    delays_s: tuple[tuple[str, float], ...] = ()


class Action(_Event, frozen=True, tag="action"):
    """Something that the operator did.

    `subject` comes with "correct_subject", and with a "subject" that begins a visit. `medication` comes with
    "bronchodilator", and `change` with "change_settings". `offset_s` comes with a verdict in a resumed visit, whose
    `target` is later by that much than the trial's own `t`. Otherwise they are left out.
    """

    action: Literal["recording_started", "recording_stopped", "seek", "pause_audio", AnalysisAction]
    target: str = ""
    subject: Subject | msgspec.UnsetType = msgspec.UNSET
    medication: Medication | msgspec.UnsetType = msgspec.UNSET
    change: SettingsChange | msgspec.UnsetType = msgspec.UNSET
    offset_s: float | msgspec.UnsetType = msgspec.UNSET


class Artefact(msgspec.Struct, frozen=True):
    t: float
    duration: float
    reason: str


class Impedance(_Event, frozen=True, tag="impedance"):
    """Respiratory impedance over the stretch that ends at `t`, in seconds; see docs/lung-test.md.

    Attributes
    ----------
    frequencies_hz, resistance, reactance, coherence : tuple of float, shape (tones,)
        Resistance and reactance are in kPa·s/L, and coherence is from 0 to 1.
    values, interpolated, flags
        Indices such as "r5", the names of those that lie between tones, and the flags that qualify them.
    artefacts, used
        What was left out, each with `t`, `duration` and `reason`, and the share of the stretch that remained.
    """

    frequencies_hz: tuple[float, ...]
    resistance: tuple[float, ...]
    reactance: tuple[float, ...]
    coherence: tuple[float, ...]
    values: Values
    interpolated: tuple[str, ...]
    flags: tuple[str, ...]
    artefacts: tuple[Artefact, ...]
    used: float


class Trial(_Event, frozen=True, tag="trial"):
    """One oscillometry trial, measured from `t` for `duration`, in seconds; see docs/lung-test.md.

    Attributes
    ----------
    stage : "before" or "after" the bronchodilator
    breaths, impedance, values, flags
        The number of breaths, the `Impedance` or None, the trial's values by name, and the flags that qualify them.
    pressure, volume, delayed_pressure : list of float, shape (points,)
        The mean loops, in kPa, L and kPa.
    """

    duration: float
    stage: Stage
    breaths: int
    impedance: Impedance | None
    values: Values
    flags: tuple[str, ...]
    pressure: list[float]
    volume: list[float]
    delayed_pressure: list[float]


class Blow(_Event, frozen=True, tag="blow"):
    """A forced expiration whose time zero is `t`; see docs/test-rules.md.

    Attributes
    ----------
    duration : float
        In seconds, to the end of the inspiration after it, if there is one.
    channel, stage, values, flags
        Where it was found, "before" or "after" the bronchodilator, its values by name, and its faults.
    time_s, volume_l, flow_l_s : list of float, shape (points,)
        Its curves, thinned. Time counts from `t`, and expiration is positive.
    """

    duration: float
    channel: str
    stage: Stage
    values: Values
    flags: tuple[str, ...]
    time_s: list[float]
    volume_l: list[float]
    flow_l_s: list[float]


Event = (
    Metric | Breath | BreathScaling | Gap | Alarm | SourceStarted | ExcitationChanged | Marker | Action | Baseline
    | Impedance | Trial | Measure | Pause | Blow | Standby | Variability
)  # fmt: skip


def present(value: float) -> float | None:
    """The value as events carry it: None in place of NaN."""
    return float(value) if math.isfinite(value) else None
