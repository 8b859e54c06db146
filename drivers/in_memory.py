"""Samples that a script holds, as a recording: arrays, DataFrames and `Signals`."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from drivers.formats.arrays.series import Series, listed, tracks_of
from drivers.formats.combining import combine, delayed
from drivers.formats.opening import check_rate, interpreted, with_electrodes
from drivers.formats.text.titles import name_and_unit
from drivers.kinds import Hints, Override
from drivers.recording import Recording, Track
from drivers.signal_arrays import Signal, Signals
from stream_core.errors import InputError, choices
from stream_core.numeric.arrays import Samples
from stream_core.signals import MAX_CHANNELS, check_streams

_NAME = "arrays"
_FEWEST_SAMPLES = 8

Rates = float | Mapping[str, float] | None


def recording_of(data: object, channels: Sequence[str], rate: Rates) -> Recording:
    """Make a recording of whatever `fractalung.analyze` was given in place of a file."""
    overrides = tuple(map(Override.parse, channels))
    for each in rate.values() if isinstance(rate, Mapping) else [rate]:
        if each is not None and not isinstance(each, Real):
            raise InputError(f"--rate must be a number of samples a second, got {each!r:.60}.")
        check_rate(None if each is None else float(each))
    if isinstance(data, Signals):
        return _of_signals(data, overrides, rate)

    notices: list[str] = []
    columns = _named_columns(data, overrides, notices)
    series = [_series(title, column, rate) for title, column in columns.items()]
    names = [each.name for each in series]
    for name in rate if isinstance(rate, Mapping) else ():
        if name not in names and name not in columns:
            raise InputError(f"--rate names {name!r}, which is no channel. {choices(str(name), names)}")
    has_own_rates = isinstance(rate, Mapping) or all(isinstance(each, Signal) for each in columns.values())
    if not has_own_rates and len({each.length for each in series}) > 1:
        lengths = listed(f"{each.name!r} has {each.length}" for each in series)
        raise InputError(
            f"The arrays differ in length: {lengths}. Cut them to one length, or give each its own rate, as in "
            f"rate={{{names[0]!r}: 8000, {names[1]!r}: 100}}."
        )
    tracks = _tracks(series, overrides, notices)
    recording = combine([(Path(_NAME), Recording(_NAME, tracks, tuple(notices)))])
    check_streams(recording.streams)
    signals = {title: each for title, each in columns.items() if isinstance(each, Signal)}
    return interpreted(recording, (*(Override(title, each.kind) for title, each in signals.items()), *overrides))


def _of_signals(signals: Signals, overrides: Sequence[Override], rate: Rates) -> Recording:
    if rate is not None:
        raise InputError("`Signals` have their rates already. To correct them, give --rate to `read`.")
    if not overrides:
        return signals.recording
    changed = interpreted(signals.recording, overrides, trusted=list(signals))
    return replace(changed, notices=tuple(dict.fromkeys(changed.notices)))


def _named_columns(data: Any, overrides: Sequence[Override], notices: list[str]) -> dict[str, Any]:
    """Give each channel's samples by its title."""
    if isinstance(data, Signal):
        return {data.name: data}
    if isinstance(data, Mapping):
        columns = {str(title): column for title, column in data.items()}
    elif hasattr(data, "columns"):
        columns = _of_data_frame(data, notices)
    elif hasattr(data, "to_frame") and getattr(data, "name", None):
        columns = _of_data_frame(data.to_frame(), notices)
    else:
        columns = _of_unnamed_array(data, overrides)
    if not columns:
        raise InputError("There are no samples. Give at least one array or column of numbers.")
    return columns


def _of_data_frame(frame: Any, notices: list[str]) -> dict[str, Any]:
    """Take a DataFrame of pandas or polars. Neither is imported, since neither is needed."""
    titles = [str(title) for title in frame.columns]
    if len(set(titles)) < len(titles):
        raise InputError("Two columns have the same title. Give each its own.")
    columns = {}
    times = None
    left_out = []
    for title in frame.columns:
        if (seconds := _as_seconds(frame[title])) is not None and times is None:
            times = seconds
        elif _is_numbers(frame[title]):
            columns[str(title)] = frame[title]
        else:
            left_out.append(repr(title))
    if left_out:
        notices.append(f"These columns hold no numbers, and are left out: {listed(left_out)}.")
    index = getattr(frame, "index", None)
    if times is None and index is not None:
        times = _as_seconds(index)
    if times is not None and columns:
        return {"time (s)": times} | columns
    if index is not None and columns and _is_numbers(index):
        title = str(index.name or ("time" if index.dtype.kind == "f" else ""))
        if title and _series(title, index, None).is_time:
            return {title: index} | columns
    return columns


def _as_seconds(column: Any) -> Samples | None:
    """Count a column of dates or time spans in seconds from its first. None for any other column."""
    kind = getattr(column.dtype, "kind", None) or np.asarray(column).dtype.kind
    if kind not in "mM" or not len(column):
        return None
    moments = np.asarray(column, dtype="datetime64[ns]" if kind == "M" else "timedelta64[ns]")
    return np.asarray((moments - moments[0]) / np.timedelta64(1, "s"))


def _is_numbers(column: Any) -> bool:
    return (getattr(column.dtype, "kind", None) or np.asarray(column).dtype.kind) in "biuf"


def _of_unnamed_array(data: object, overrides: Sequence[Override]) -> dict[str, Samples]:
    """Split an array into its channels. They take the names in `channels`, if that has one for each."""
    try:
        array = _samples("It", data)
    except InputError:
        raise InputError(
            "analyze takes a file's path, an array of real numbers, a dict of arrays, a DataFrame or Signals; got "
            f"{type(data).__name__}. For several files, call it once for each."
        ) from None
    if array.ndim > 2 or (array.ndim == 2 and min(array.shape) > MAX_CHANNELS):
        raise InputError(f"The array has the shape {array.shape}. Give samples × channels, up to {MAX_CHANNELS}.")
    matrix = np.atleast_2d(array)
    # A recording has more samples than channels.
    columns = list(matrix if array.ndim == 1 or matrix.shape[0] < matrix.shape[1] else matrix.T)
    names = [override.name for override in overrides if not override.name.isdecimal()]
    usual = ["signal"] if len(columns) == 1 else [f"column_{number + 1}" for number in range(len(columns))]
    is_named = len(set(names)) == len(columns) and set(names).isdisjoint(usual)
    return dict(zip(dict.fromkeys(names) if is_named else usual, columns, strict=True))


def _samples(label: str, values: Any) -> Samples:
    """Convert to an array of real numbers, with NaN for whatever is masked or absent."""
    try:
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(float), np.nan)
        elif hasattr(values, "isna") and _is_numbers(values) and values.isna().any():
            values = values.to_numpy(dtype=float, na_value=np.nan)
        array = np.asarray(values)
        if array.dtype.kind == "O" and array.ndim == 1:
            array = array.astype(float)
    except (TypeError, ValueError):
        array = np.array(None)
    if array.dtype.kind not in "biuf" or array.ndim == 0:
        advice = " A sample rate goes in --rate." if isinstance(values, Real) else ""
        raise InputError(f"{label} must be an array of real numbers, got {values!r:.60}.{advice}")
    return array


def _series(title: str, values: object, rate: Rates) -> Series:
    if isinstance(values, Signal):
        start_s = float(values.times[0]) if len(values) else 0.0
        return Series("", title, [_column(title, values.values)], [title], [values.unit], values.rate, "", start_s)
    name, unit = name_and_unit(title)
    own_rate = rate.get(name, rate.get(title)) if isinstance(rate, Mapping) else rate
    return Series("", name, [_column(title, values)], [name], [unit], own_rate and float(own_rate))


def _column(title: str, values: object) -> Samples:
    column = _samples(repr(title), values)
    if column.size < _FEWEST_SAMPLES:
        raise InputError(f"{title!r} has {column.size} samples, and needs at least {_FEWEST_SAMPLES}.")
    if column.squeeze().ndim != 1:
        raise InputError(f"{title!r} has the shape {column.shape}. Give each channel a one-dimensional array.")
    return column.squeeze()


def _tracks(series: Sequence[Series], overrides: tuple[Override, ...], notices: list[str]) -> tuple[Track, ...]:
    """Make one track of the arrays that are sampled together."""
    clocks = [each for each in series if each.is_time]
    together = defaultdict(list)
    for each in series:
        if not each.is_time:
            together[each.length, each.rate, each.start_s].append(each)
    if not together:
        raise InputError("There are only times. Give at least one array or column of samples.")
    origin = min(start_s or 0.0 for _, _, start_s in together)
    return tuple(
        with_electrodes(delayed(track, (start_s or 0.0) - origin))
        for (_, _, start_s), some in together.items()
        for track in tracks_of(Path(_NAME), [*some, *clocks], Hints(overrides=overrides), notices)
    )
