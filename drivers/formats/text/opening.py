"""Telling the text formats apart, packed with gzip or not."""

from pathlib import Path

from drivers.formats.gzipped import GZIP_MARK
from drivers.formats.text.acqknowledge import is_acqknowledge, open_acqknowledge
from drivers.formats.text.bids import is_bids, open_bids
from drivers.formats.text.delimited import is_text, open_text
from drivers.formats.text.labchart import is_labchart, open_labchart
from drivers.formats.text.labview import is_labview, open_labview
from drivers.formats.text.opensignals import is_opensignals, open_opensignals
from drivers.formats.text.packed import unpacked_head
from drivers.formats.text.polar import is_polar, open_polar
from drivers.kinds import Hints
from drivers.recording import Recording
from stream_core.errors import InputError

# The first match wins.
TEXT_FORMATS = (
    (is_labchart, open_labchart),
    (is_labview, open_labview),
    (is_opensignals, open_opensignals),
    (is_acqknowledge, open_acqknowledge),
    (is_polar, open_polar),
    (is_bids, open_bids),
    (is_text, open_text),
)
_HEAD_BYTES = 4096


def is_gzip(_path: Path, head: bytes) -> bool:
    """Whether the file is packed with gzip."""
    return head.startswith(GZIP_MARK)


def open_gzip(path: Path, hints: Hints) -> Recording:
    """Open what is inside a gzip file."""
    head = unpacked_head(path, _HEAD_BYTES)
    if not head:
        raise InputError("The file is empty once unpacked. Check that it was saved whole.")
    reader = next((reader for recognises, reader in TEXT_FORMATS if recognises(path, head)), None)
    if reader is None:
        raise InputError("Only text, EDF and XDF are read through gzip. Unpack the file with gunzip first.")
    return reader(path, hints)
