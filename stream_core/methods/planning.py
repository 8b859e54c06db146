"""Which methods run on which channel, and on what windows."""

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING

from stream_core.errors import InputError, choices
from stream_core.methods import heart, nonlinear, portrait, scaling, sounds, uncertainty, wavelets
from stream_core.methods.classifying import model_method
from stream_core.methods.method import Method
from stream_core.numeric.filtering import filter_sections
from stream_core.processing.plan import MethodPlan, MethodPlans
from stream_core.rolling.plan import plan_scaling
from stream_core.settings.analysis import ScalingSettings, Settings
from stream_core.signals import BREATHING_KINDS, Channel, Stream
from stream_core.wavelets.multiresolution import filter_length

if TYPE_CHECKING:
    from stream_core.sounds.classifier import SoundModel

_MODULES = (scaling, wavelets, portrait, nonlinear, sounds, heart, uncertainty)
METHODS: dict[str, Method] = {method.name: method for module in _MODULES for method in module.METHODS}

_THINNED_TO_HZ = 100
_SHORTEST_WINDOW = 64
_MOST_WINDOWS_A_SECOND = 20


def methods_with(model: "SoundModel | None", plug_ins: Mapping[str, Method] | None = None) -> dict[str, Method]:
    """Give all methods by name: ours, that of a sound model, and the user's own."""
    return METHODS | ({"model": model_method(model)} if model else {}) | dict(plug_ins or {})


def foreign_names(settings: Settings) -> list[str]:
    """List the measures in the settings that are not ours: plug-ins, or mistakes."""
    asked = (name for table in settings.scaling.values() for name in table.measures or ())
    return [name for name in dict.fromkeys(asked) if name not in (*METHODS, "all", "model")]


def check_names(settings: Settings, plug_ins: Collection[str] = ()) -> None:
    """Raise InputError for a measure that is neither ours nor among the `plug_ins`."""
    for name in foreign_names(settings):
        if name not in plug_ins:
            raise InputError(f"There is no measure {name!r}. {choices(name, [*METHODS, *plug_ins, 'all'])}")


def plan_methods(
    streams: Sequence[Stream],
    settings: Settings,
    model: "SoundModel | None",
    plug_ins: Mapping[str, Method] | None = None,
) -> MethodPlans:
    """A method for "all" goes to the channels that suit it. A model goes to all sounds, unless some ask for it."""
    check_names(settings, plug_ins or ())
    methods = methods_with(model, plug_ins)
    channels = [(c, stream.rate) for stream in streams for c in stream.channels]
    asked = {target: table.measures for target, table in settings.scaling.items() if table.measures}
    if model and not any("model" in names for names in asked.values()):
        asked["all"] = (*asked.get("all", ()), "model")
    chosen: dict[str, set[str]] = {channel.name: set() for channel, _ in channels}
    for target, names in asked.items():
        meant = [channel for channel, _ in channels if target in ("all", channel.kind, channel.name)]
        for name in names if meant else ():
            for method, channel in _suited(name, target, meant, methods):
                chosen[channel.name].add(method.name)
    return {
        channel.name: tuple(
            _plan(m, channel, rate, settings) for m in methods.values() if m.name in chosen[channel.name]
        )
        for channel, rate in channels
        if chosen[channel.name]
    }


def _suited(
    name: str, target: str, meant: list[Channel], methods: Mapping[str, Method]
) -> list[tuple[Method, Channel]]:
    named = [method for method in methods.values() if name == method.name or (name == "all" and method.name in METHODS)]
    pairs = [(method, channel) for method in named for channel in meant if channel.kind in method.kinds]
    if named and not pairs:
        where = "there is none" if target == "all" else f"{target!r} is none"
        kinds = " or ".join(named[0].kinds)
        raise InputError(f"The measure {name!r} needs a channel of the kind {kinds}, and {where}. See --channel.")
    return pairs


def _plan(method: Method, channel: Channel, rate: float, settings: Settings) -> MethodPlan:
    options = ScalingSettings(**settings.chosen_for(channel))
    filter_length(options.wavelet or "db4")
    if channel.kind != "rr":
        try:
            filter_sections(rate, *options.filter_hz)
        except InputError as error:
            raise InputError(f"band_low_hz does not suit {channel.name!r}. {error}") from None
    stride = max(1, int(rate // _THINNED_TO_HZ)) if method.thinned and channel.kind in BREATHING_KINDS else 1
    longest = method.longest * stride
    is_model = method.name == "model"
    usual = round(method.window_s * rate) if method.window_s else plan_scaling(channel, rate, settings).window
    window = min(max(usual, _SHORTEST_WINDOW * stride), longest)
    whole = bool(options.measure_whole) and options.measure_window_s is None and not is_model
    if whole:
        window = longest
    elif options.measure_window_s is not None and not is_model:
        window = round(options.measure_window_s * rate)
        if not _SHORTEST_WINDOW * stride <= window <= longest:
            span = f"{_SHORTEST_WINDOW * stride / rate:.4g} to {longest / rate:.4g} s"
            raise InputError(f"For {method.name} of {channel.name!r} at {rate:g} Hz, measure_window_s must be {span}.")
    hop = options.measure_hop_s * rate if options.measure_hop_s else window * (1 if whole else method.cadence)
    hop = max(1, round(hop), round(rate / _MOST_WINDOWS_A_SECOND))
    return MethodPlan(method.name, method.title, dict(method.values), window, hop, stride, whole)
