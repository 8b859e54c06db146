"""Variables as a script saves them: the signals among them, with the rates, units and names that lie beside them."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from drivers.formats.arrays.series import Series, listed, tracks_of
from drivers.formats.limits import check_count
from drivers.formats.text.titles import name_and_unit
from drivers.formats.time_units import seconds_in
from drivers.kinds import Hints
from drivers.recording import Track
from stream_core.numeric.arrays import Samples
from stream_core.signals import MAX_CHANNELS

Value = Samples | list[str] | None
"""Real numbers, lines of text, or None for anything else."""
Variables = Mapping[str, Value]
"""By their full names, such as data(2).flow."""

_RATES = (
    "fs",
    "srate",
    "samplerate",
    "samplingrate",
    "samplingfrequency",
    "samplefrequency",
    "samplingfreq",
    "samplefreq",
    "sampfreq",
    "samprate",
    "sfreq",
    "fsample",
    "fsamp",
    "sr",
    "rate",
    "hz",
)
_PERIODS = ("dt", "sampleinterval", "samplinginterval", "sampleperiod", "samplingperiod", "interval")
# The names of a rate or a period, the best first. A period has the seconds in its unit, and a rate has None.
_RATE_NAMES: dict[str, float | None] = {
    **{name + unit: None for name in _RATES for unit in ("", "hz")},
    **{name + unit: seconds_in(unit or "s") for name in _PERIODS for unit in ("", "s", "ms", "us")},
}
_UNITS = ("units", "unit")
_LABELS = (
    "labels",
    "label",
    "channelnames",
    "channellabels",
    "channames",
    "chnames",
    "channels",
    "names",
    "titles",
    "title",
    "name",
)
_NAMELESS = re.compile(r"values?|data|signal|samples|y", re.IGNORECASE)
_SHORTEST_SIGNAL = 8

_Folder = dict[str, tuple[str, Value]]
"""Each variable's full name and value, by its own name in lower case letters and digits."""


def signal_tracks(path: Path, variables: Variables, hints: Hints, notices: list[str]) -> tuple[Track, ...]:
    """Find the signals among a file's variables, and make tracks of them."""
    folders = defaultdict[str, _Folder](dict)
    for name, value in variables.items():
        folder, _, own = name.rpartition(".")
        folders[folder][_key(own)] = name, value
    long_arrays = [
        n for n, value in variables.items() if isinstance(value, np.ndarray) and value.size >= _SHORTEST_SIGNAL
    ]
    file_bytes = path.stat().st_size
    check_count(len(long_arrays), "arrays", file_bytes)
    arrays_in = Counter(name.rpartition(".")[0] for name in long_arrays)
    # A header struct beside the signals may hold the rate.
    stated = [rate for folder, held in folders.items() if "(" not in folder and (rate := _rate_in(held, ""))]
    general = stated[0] if len({rate for rate, _ in stated}) == 1 else None
    series = []
    unread = []
    columns = 0
    for name, value in variables.items():
        if isinstance(value, list) or (value is not None and value.size < _SHORTEST_SIGNAL):
            continue
        if value is None or value.squeeze().ndim > 2 or min(np.atleast_2d(value.squeeze()).shape) > MAX_CHANNELS + 1:
            unread.append(name)
        elif _key(name.rpartition(".")[2]) not in _RATE_NAMES or np.ptp(value) > 0:
            matrix = np.atleast_2d(value.squeeze())
            columns += min(matrix.shape)
            check_count(columns, "columns", file_bytes)
            is_alone = arrays_in[name.rpartition(".")[0]] == 1
            series.append(_series(name, matrix, folders, general, is_alone))
    if unread:
        notices.append(
            f"These are not vectors or matrices of up to {MAX_CHANNELS} real signals, and are left out: "
            f"{listed(unread)}. Save the columns of a table or an object as plain arrays."
        )
    return tracks_of(path, series, hints, notices)


def stated_rate(values: Mapping[str, object]) -> tuple[float, str] | None:
    """The rate in Hz among named numbers, and the name that gave it."""
    numbers = {_key(name): (name, np.array(v)) for name, v in values.items() if isinstance(v, int | float | np.number)}
    return _rate_in(dict(numbers), "")


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _series(
    path: str, matrix: Samples, folders: Mapping[str, _Folder], general: tuple[float, str] | None, is_alone: bool
) -> Series:
    """Describe one array. It `is_alone` if no other signal lies in its folder."""
    folder, _, name = path.rpartition(".")
    held = folders[folder]
    # A recording has more samples than channels.
    columns = list(matrix if matrix.shape[0] < matrix.shape[1] else matrix.T)
    rates = (_rate_in(folders.get(around, {}), name) for around in _outwards(folder))
    rate, source = next(filter(None, rates), general) or (None, "")
    is_main = is_alone or len(columns) > 1 or _NAMELESS.fullmatch(name) is not None
    labels = _texts(held, name, _LABELS, len(columns), len(columns) > 1 or _NAMELESS.fullmatch(name) is not None)
    if labels is None:
        own = folder.rpartition(".")[2] if folder and "(" not in folder and _NAMELESS.fullmatch(name) else name
        labels = [own] if own and len(columns) == 1 else [f"{own or 'column'}_{n + 1}" for n in range(len(columns))]
    labels, own_units = map(list, zip(*map(name_and_unit, labels), strict=True))
    units = _texts(held, name, _UNITS, len(columns), is_main) or own_units
    return Series(folder, name, columns, labels, units, rate, source)


def _outwards(folder: str) -> Iterator[str]:
    while folder:
        yield folder
        folder = folder.rpartition(".")[0]
    yield ""


def _rate_in(held: _Folder, signal: str) -> tuple[float, str] | None:
    """One that is named after the signal, as fs_flow is, comes first."""
    for own in dict.fromkeys((_key(signal), "")):
        for word, unit_s in _RATE_NAMES.items():
            path, value = held.get(own + word) or held.get(word + own) or ("", None)
            if isinstance(value, np.ndarray) and value.size and 0 < value.min() == value.max() < np.inf:
                return (1 / unit_s / float(value.min()) if unit_s else float(value.min())), path
    return None


def _texts(held: _Folder, signal: str, words: tuple[str, ...], count: int, is_main: bool) -> list[str] | None:
    """A text for each column, from a variable that is named after the signal, or else from a general one."""
    keys = [key for word in words for key in (_key(signal) + word, word + _key(signal))]
    for key in [*keys, *words] if is_main else keys:
        value = held.get(key, ("", None))[1]
        if isinstance(value, list) and len(value) == count:
            return value
        if isinstance(value, list) and len(value) == 1 and words is _UNITS:
            return value * count
    return None
