"""A MATLAB file of any version, as LabChart, AcqKnowledge or a script wrote it."""

from pathlib import Path

import numpy as np

from drivers.formats.arrays.series import Series, tracks_of
from drivers.formats.arrays.variables import Variables, signal_tracks
from drivers.formats.extra import reading
from drivers.formats.limits import check_count
from drivers.formats.matlab import version5, version73
from drivers.formats.matlab.labchart import count_pieces, is_labchart_export, labchart_recording
from drivers.formats.time_units import seconds_in
from drivers.kinds import Hints
from drivers.recording import Recording
from stream_core.errors import InputError


def open_matlab(path: Path, hints: Hints) -> Recording:
    """Open a MATLAB file of any version."""
    notices: list[str] = []
    with path.open("rb") as file:
        is_hdf5 = file.read(516)[512:] == b"\x89HDF"
    with reading("MATLAB"), np.errstate(all="ignore"):
        variables = version73.load(path) if is_hdf5 else version5.load(path, notices)
        if is_labchart_export(variables):
            check_count(count_pieces(variables), "arrays", path.stat().st_size)
            return labchart_recording(variables, hints.part, notices)
        if series := _from_biopac(variables, hints):
            name = "MATLAB from BIOPAC"
            tracks = tracks_of(path, series, hints, notices)
        else:
            name = "MATLAB"
            tracks = signal_tracks(path, variables, hints, notices)
    return Recording(name, tracks, tuple(notices))


def _from_biopac(variables: Variables, hints: Hints) -> list[Series]:
    """AcqKnowledge saves a column for each channel, and the time between samples as `isi`. Empty for other files."""
    data, interval, labels, units, unit = map(variables.get, ("data", "isi", "labels", "units", "isi_units"))
    if not (isinstance(data, np.ndarray) and isinstance(interval, np.ndarray) and isinstance(labels, list)):
        return []
    if not (data.size and data.ndim == 2 and len(labels) in data.shape and interval.size == 1 and interval.item() > 0):
        return []
    time_unit = "".join(unit) if isinstance(unit, list) else "ms"
    unit_s = seconds_in(time_unit)
    if unit_s is None and hints.rate is None:
        raise InputError(
            f"Its horizontal axis is in {time_unit!r}, which is no time. If it is a signal, add --rate HZ."
        )
    rate = 1 / unit_s / interval.item() if unit_s else None
    units = units if isinstance(units, list) and len(units) == len(labels) else [""] * len(labels)
    columns = data.T if data.shape[1] == len(labels) else data
    return [
        Series("", label, [column], [label], [unit], rate)
        for label, unit, column in zip(labels, units, columns, strict=True)
    ]
