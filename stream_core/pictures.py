"""Curves for a display. Unlike events they may be skipped: only the newest matter."""

import msgspec

from stream_core.plots import Plot

Curve = list[float | None]


class SpectrumPicture(msgspec.Struct, frozen=True, tag="spectrum"):
    """h(q), f(α) and the log-log fit of one window. `fluctuation` and `fitted` have a curve for each of `fit_q`."""

    t: float
    channel: str
    q: Curve
    h: Curve
    alpha: Curve
    f: Curve
    scales_s: Curve
    fit_q: Curve
    fluctuation: list[Curve]
    fitted: list[Curve]


class LoopPicture(msgspec.Struct, frozen=True, tag="loops"):
    """The closed loops of the breath that starts at `t`. `volume` is empty where it is not known."""

    t: float
    duration: float
    pressure: Curve
    volume: Curve
    delayed_pressure: Curve


class Watch(msgspec.Struct, frozen=True):
    """How far a baseline is learnt (0 to 1), why the channel cannot be watched, what has shifted, and the baseline."""

    progress: float
    fault: str | None
    complaint: str | None
    h: Curve
    alpha: Curve
    f: Curve


class WatchPicture(msgspec.Struct, frozen=True, tag="watch"):
    """`is_responding` means that a bronchodilator is taking effect, so that most shifts are expected.

    `standby` means a full standby. `off_mouthpiece` names the channels that rest during one of the mouthpiece alone.
    """

    channels: dict[str, Watch]
    standby: bool = False
    is_responding: bool = False
    off_mouthpiece: tuple[str, ...] = ()


class MethodPicture(msgspec.Struct, frozen=True, tag="method"):
    t: float
    channel: str
    method: str
    plots: list[Plot]


Picture = SpectrumPicture | LoopPicture | WatchPicture | MethodPicture
