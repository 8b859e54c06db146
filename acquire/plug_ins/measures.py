"""The plug-in measures that the settings name, as methods for the engine."""

import math
import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from acquire.plug_ins import worker
from acquire.plug_ins.process import PlugInProcess
from acquire.plug_ins.worker import Reply
from drivers import plug_ins
from stream_core.engine.engine import Engine
from stream_core.errors import InputError
from stream_core.numeric.arrays import Floats
from stream_core.processing.plan import Analysis
from stream_core.processing.quantity import PLUG_IN_FAILED
from stream_core.settings.analysis import Settings
from stream_core.signals import Stream

if TYPE_CHECKING:
    from stream_core.methods.method import Method
    from stream_core.methods.plug_in import Answer
    from stream_core.sounds.classifier import SoundModel

PATIENCE_VARIABLE = "FRACTALUNG_PLUG_IN_TIMEOUT_S"
_PATIENCE_S = 20.0
# Live, the other further methods wait for a plug-in, and skip their windows when they are 10 s behind.
_LIVE_PATIENCE_S = 3.0
_LIVE_SHARE_OF_TIME = 0.25
_LIVE_REST_S = 30.0
_MOST_CRASHES = 3
_MOST_COMPLAINTS = 20
_TRIAL_SAMPLES = 4096
_TRIAL_RATE_HZ = 1000.0
_TRIAL_PATIENCE_S = 2.0

Functions = Mapping[str, Callable[..., Any]]
"""Plug-ins that a script has passed as they are, by name. They run in its own process."""


class _Caller:
    """Calls one plug-in, and keeps one that fails from holding up the rest.

    Live, it gets a share of the time, and is tried again after a rest. Otherwise it is given up after a hang or a few
    crashes.
    """

    def __init__(
        self, call: Callable[[Floats, float, float], Reply], is_live: bool, complain: Callable[[str], None]
    ) -> None:
        self._call = call
        self._is_live = is_live
        self._complain = complain
        self._patience_s = _LIVE_PATIENCE_S if is_live else _patience_s()
        self._complaints: set[str] = set()
        self._last_complaint = ""
        self._crashes = 0
        self._rests_until = 0.0
        self._time_paid_at = 0.0

    def ask(self, samples: Floats, rate: float) -> "Answer":
        from stream_core.methods.plug_in import Answer

        began = time.monotonic()
        if began < self._rests_until:
            return Answer({}, PLUG_IN_FAILED, self._last_complaint)
        if self._is_live and self._time_paid_at - began > _LIVE_PATIENCE_S / _LIVE_SHARE_OF_TIME:
            return Answer({}, "skipped")
        reply = self._call(samples, rate, self._patience_s)
        self._time_paid_at = max(self._time_paid_at, began) + (time.monotonic() - began) / _LIVE_SHARE_OF_TIME
        if "error" not in reply:
            return Answer(reply["values"])
        self._crashes += "crashed" in reply
        if "hung" in reply or ("crashed" in reply and self._crashes >= _MOST_CRASHES):
            self._rests_until = time.monotonic() + _LIVE_REST_S if self._is_live else math.inf
        # Each different complaint is tallied, so there must be an end to them.
        if reply["error"] not in self._complaints and len(self._complaints) < _MOST_COMPLAINTS:
            self._complaints.add(reply["error"])
            self._complain(reply["error"])
        self._last_complaint = reply["error"] if reply["error"] in self._complaints else "Other errors"
        return Answer({}, PLUG_IN_FAILED, self._last_complaint)


@contextmanager
def plug_in_methods(
    settings: Settings,
    functions: Functions | None = None,
    *,
    is_live: bool = False,
    while_waiting: Callable[[], None] = lambda: None,
    complain: Callable[[str], None] = lambda _: None,
) -> Iterator[dict[str, "Method"]]:
    """Start each plug-in that the settings name, and end them afterwards. Raises InputError if one cannot be loaded.

    `complain` is told of each new kind of failure.
    """
    if not settings.has_measures:
        yield {}
        return
    # These load much of scipy, which the main measures do without.
    from stream_core.methods.planning import check_names, foreign_names
    from stream_core.methods.plug_in import plug_in_method

    functions = functions or {}
    methods = {}
    with ExitStack() as processes:
        for name in foreign_names(settings):
            call: Callable[[Floats, float, float], Reply]
            if name in functions:
                call = partial(_call_here, functions[name], name)
                labels = worker.declared_labels(functions[name])
            elif target := plug_ins.target_of(name, plug_ins.MEASURES):
                process = processes.enter_context(closing(PlugInProcess(target, while_waiting)))
                call = process.call
                labels = _labels_on_start(process, target)
            else:
                continue
            caller = _Caller(call, is_live, partial(_tell, complain, name))
            methods[name] = plug_in_method(name, labels or _labels_from_trial(call, name), caller.ask)
        if len(methods) < len(foreign_names(settings)):
            check_names(settings, [*methods, *plug_ins.installed(plug_ins.MEASURES)])
        yield methods


def describe_analysis(streams: Sequence[Stream], settings: Settings, model: "SoundModel | None" = None) -> Analysis:
    """Say what an engine would compute. Raises InputError if the settings do not suit the streams."""
    with plug_in_methods(settings) as methods:
        return Engine(streams, settings, model, plug_ins=methods).describe()


def _call_here(function: Callable[..., Any], name: str, samples: Floats, rate: float, _patience_s: float) -> Reply:
    # Other methods share the window, so the function gets a copy.
    return worker.call(function, worker.own_name(name), samples.copy(), rate)


def _tell(complain: Callable[[str], None], name: str, error: str) -> None:
    complain(f"The plug-in {name} has failed. {error}.")


def _labels_on_start(process: PlugInProcess, target: str) -> dict[str, str]:
    reply = process.start()
    if "hung" in reply or "crashed" in reply:
        raise InputError(f"The plug-in {target} cannot be imported. {reply['error']}.")
    if "error" in reply:
        raise InputError(reply["error"])
    return dict(reply["labels"])


def _labels_from_trial(call: Callable[[Floats, float, float], Reply], name: str) -> dict[str, str]:
    """Learn the names of the values from one call on noise. Limits and tables need them before any sample comes."""
    noise = np.random.default_rng(1).normal(size=_TRIAL_SAMPLES)
    values = call(noise, _TRIAL_RATE_HZ, _TRIAL_PATIENCE_S).get("values")
    return {key: key for key in values or [worker.own_name(name)]}


def _patience_s() -> float:
    text = os.environ.get(PATIENCE_VARIABLE)
    try:
        seconds = float(text) if text else _PATIENCE_S
    except ValueError:
        seconds = math.nan
    if not seconds > 0:
        raise InputError(f"{PATIENCE_VARIABLE} must be a number of seconds above 0, got {text!r}.")
    return seconds
