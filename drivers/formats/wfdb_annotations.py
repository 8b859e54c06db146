"""The annotation files of a WFDB record, as markers."""

import glob
import re
from collections.abc import Collection
from pathlib import Path

from drivers.formats.extra import library
from drivers.formats.folders import SUFFIXES
from stream_core.errors import InputError
from stream_core.events import Marker

# An annotator may have any name. Files with these suffixes are annotations even if they lack the proper end.
_USUAL = (".atr", ".qrs", ".ari", ".apn", ".st", ".breath", ".man", ".ann", ".wqrs", ".sqrs", ".gqrs", ".xqrs")
_LARGEST_BYTES = 1 << 24
_END = b"\0\0"
_KNOWN_DEFINITION = re.compile(rb"## (time resolution: [1-9]|annotation type definitions|end of definitions)")


def read_markers(header: Path, signal_files: Collection[str], rate: float, notices: list[str]) -> tuple[Marker, ...]:
    """Read every annotation file beside `header`. With several, each marker starts with its annotator's name."""
    found = {}
    for path in sorted(header.parent.glob(f"{glob.escape(header.stem)}.*")):
        is_other = path.name in signal_files or path.suffix.lower() in (*SUFFIXES, ".dat")
        if path.stem == header.stem and not is_other and _is_annotations(path):
            try:
                found[path] = _markers(path, rate, notices)
            except InputError as error:
                notices.append(f"The annotations in {path.name} are left out. {error}")
    return tuple(
        Marker(t, f"{path.suffix[1:]}: {text}" if len(found) > 1 else text)
        for path, some in found.items()
        for t, text in some
    )


def _is_annotations(path: Path) -> bool:
    if not path.is_file() or path.stat().st_size > _LARGEST_BYTES:
        return False
    return path.suffix in _USUAL or (path.stat().st_size % 2 == 0 and path.read_bytes().endswith(_END))


def _markers(path: Path, rate: float, notices: list[str]) -> list[tuple[float, str]]:
    content = path.read_bytes()
    known = _KNOWN_DEFINITION.findall(content)
    # The library never returns from a definition that it does not know, or from a second time resolution.
    if content.count(b"## ") > len(known) or sum(word.startswith(b"time") for word in known) > 1:
        raise InputError("They start with definitions that cannot be read.")
    with library("wfdb", "WFDB annotation") as wfdb:
        notes = wfdb.rdann(str(path.absolute().with_suffix("")), path.suffix[1:])
    if not content.endswith(_END):
        notices.append(f"{path.name} is cut short, so its last annotations are missing.")
    texts = (
        " ".join(filter(None, (symbol if isinstance(symbol, str) else "?", remark.strip("\0 "))))
        for symbol, remark in zip(notes.symbol, notes.aux_note, strict=False)
    )
    return [(sample / (notes.fs or rate), text) for sample, text in zip(notes.sample.tolist(), texts, strict=False)]
