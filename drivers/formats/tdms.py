"""National Instruments' TDMS, through npTDMS. The file is held in memory whole."""

import io
import logging
import re
import struct
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from drivers.formats.arrays.series import Series, listed, tracks_of
from drivers.formats.arrays.variables import stated_rate
from drivers.formats.extra import library, logged
from drivers.formats.limits import check_count, check_unpacked
from drivers.formats.text.titles import name_and_unit
from drivers.kinds import Hints
from drivers.recording import Recording

_LEAD_IN_BYTES = 28
_HAS_METADATA = 0x02
_BIG_ENDIAN = 0x40
_CHANNEL_PATH = re.compile(rb"/'(?:[^']|''){0,255}+'/'(?:[^']|''){0,255}+'")
# LabVIEW writes its epoch, in 1904, where a waveform has no date.
_EARLIEST_DATE = np.datetime64("1905-01-01")
_CUT = "The file is damaged or cut short. The samples before that are read."


def open_tdms(path: Path, hints: Hints) -> Recording:
    """Open a TDMS file, up to any damage."""
    with library("nptdms", "TDMS") as nptdms, logged("nptdms") as complaints, path.open("rb") as file:
        nptdms.log.log_manager.console_handler.setLevel(logging.CRITICAL)
        size = path.stat().st_size
        intact = _intact_bytes(file, size)
        file.seek(0)
        # Given an open file, the library does not trust an index beside it, which may be stale.
        source = file if intact == size else io.BytesIO(file.read(intact))
        outline = nptdms.TdmsFile.read_metadata(source)
        check_unpacked(sum(8 * len(channel) for group in outline.groups() for channel in group.channels()), size)
        source.seek(0)
        content = nptdms.TdmsFile.read(source)
        notices = [_CUT] if intact < size or content.file_status.incomplete_final_segment else []
        series = _all_series(content, notices)
        # Such as a scale that it cannot apply, which leaves the values raw.
        notices += [f"npTDMS warns: {text}" for text in dict.fromkeys(complaints) if _CUT not in notices][:3]
        tracks = tracks_of(path, series, hints, notices)
    return Recording("TDMS", tracks, tuple(notices))


def _intact_bytes(file: BinaryIO, size: int) -> int:
    """Where the segments end. After a loss of power, zeros may follow them.

    Raises InputError if there are too many: the library goes through all channels again for each segment.
    """
    position = 0
    channels = set[bytes]()
    most_objects = 0
    pieces = 0
    while position < size:
        file.seek(position)
        lead_in = file.read(_LEAD_IN_BYTES)
        if len(lead_in) < _LEAD_IN_BYTES or not lead_in.startswith(b"TDSm"):
            return position or size
        order = ">" if lead_in[4] & _BIG_ENDIAN else "<"
        segment_bytes, metadata_bytes = struct.unpack_from(f"{order}QQ", lead_in, 12)
        metadata = file.read(min(metadata_bytes, segment_bytes, size)) if lead_in[4] & _HAS_METADATA else b""
        if len(metadata) >= 4:
            channels.update(_CHANNEL_PATH.findall(metadata))
            # A damaged count is left to the library, which reads up to it.
            most_objects = max(most_objects, min(struct.unpack_from(f"{order}I", metadata)[0], len(metadata) // 12))
        objects = max(len(channels), most_objects)
        pieces += max(1, objects)
        check_count(objects, "arrays", size)
        check_count(pieces, "pieces of channels", size)
        position += _LEAD_IN_BYTES + segment_bytes
    return size


def _all_series(content: Any, notices: list[str]) -> list[Series]:
    series = []
    unread = []
    channels = [(group, channel) for group in content.groups() for channel in group.channels()]
    earliest = min((date for _, channel in channels if (date := _date(channel)) is not None), default=None)
    file_rate = stated_rate(content.properties)
    group_rates = {group.name: stated_rate(group.properties) for group in content.groups()}
    for group, channel in channels:
        values = channel[:] if len(channel) else np.empty(0)
        properties = channel.properties
        is_spectrum = str(properties.get("wf_xunit_string", "")).lower() == "hz"
        if len(values) < 2 or values.dtype.kind not in "biufM" or is_spectrum:
            unread.append(f"{group.name}.{channel.name}")
        elif values.dtype.kind == "M":
            series.append(Series(group.name, "time", [(values - values[0]) / np.timedelta64(1, "s")], ["time"], ["s"]))
        else:
            label, unit = name_and_unit(channel.name)
            unit = str(properties.get("unit_string") or properties.get("NI_UnitDescription") or unit).strip()
            if (period := float(properties.get("wf_increment") or 0)) > 0:
                start_s = float(properties.get("wf_start_offset") or 0)
                date = _date(channel)
                start_s += (
                    0.0 if date is None or earliest is None else float((date - earliest) / np.timedelta64(1, "s"))
                )
                # 1 s is also what LabVIEW writes when it was never told.
                source = "wf_increment" if period == 1 else ""
                series.append(Series(group.name, channel.name, [values], [label], [unit], 1 / period, source, start_s))
            else:
                rate, source = stated_rate(properties) or group_rates[group.name] or file_rate or (None, "")
                series.append(Series(group.name, channel.name, [values], [label], [unit], rate, source))
    if unread:
        notices.append(f"These channels hold text, a spectrum or no samples, and are left out: {listed(unread)}.")
    return series


def _date(channel: Any) -> np.datetime64 | None:
    date = channel.properties.get("wf_start_time")
    return date if isinstance(date, np.datetime64) and date > _EARLIEST_DATE else None
