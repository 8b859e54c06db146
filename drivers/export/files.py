"""Choosing the format and the files of an export. No file is replaced, and none is left half written."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import soundfile

from drivers.export.edf import write_edf
from drivers.export.mcap import write_mcap
from drivers.export.selection import Selection
from drivers.export.tables import write_csv, write_steps
from drivers.export.wav import write_wav
from stream_core.errors import InputError, choices

_BY_STREAM = {".wav": write_wav, ".csv": write_csv}


def export_signals(selection: Selection, path: Path) -> tuple[list[Path], list[str]]:
    """Write the selection in the format that the suffix names.

    Return the files written, and notices. WAV and CSV hold one rate, so each stream gets a file. Steps get a
    table beside any format but our own.
    """
    suffix = path.suffix.lower()
    streams = selection.streams
    if suffix == ".mcap":
        with created([path]):
            # The writer makes its own file, and never replaces one.
            path.unlink()
            return [path], write_mcap(selection, path)
    if suffix not in (".edf", *_BY_STREAM):
        raise InputError(f"{path}: the suffix must name the format. {choices(suffix, [*_BY_STREAM, '.edf', '.mcap'])}")
    paths = [path]
    if suffix in _BY_STREAM and len(streams) > 1:
        paths = [path.with_stem("_".join([path.stem, *re.findall(r"\w+", stream.name)])) for stream in streams]
    step_tables = [path.with_name(f"{path.stem}_steps.csv")] if selection.steps else []
    with created([*paths, *step_tables]):
        notices = write_edf(selection, path) if suffix == ".edf" else []
        for stream, own_path in zip(streams, paths, strict=True) if suffix in _BY_STREAM else ():
            notices += _BY_STREAM[suffix](selection, stream, own_path)
        for table in step_tables:
            write_steps(selection, table)
    return [*paths, *step_tables], notices


def check_creatable(paths: Sequence[Path]) -> None:
    """Raise InputError if the output cannot be created. Call it before long work, to fail early."""
    with created(paths):
        for path in paths:
            path.unlink()


@contextmanager
def created(paths: Sequence[Path]) -> Iterator[None]:
    """Create empty files that only their owner can read, and remove them if writing fails."""
    made = []
    path = paths[0]
    try:
        try:
            for path in paths:
                os.close(os.open(path, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o600))
                made.append(path)
            yield
        except BaseException:
            for each in made:
                each.unlink(missing_ok=True)
            raise
    except FileExistsError:
        raise InputError(f"{path} already exists. Choose another name, or remove it first.") from None
    except (OSError, soundfile.LibsndfileError) as error:
        raise InputError(f"{path} cannot be written ({error}). Check the folder and the space on its disk.") from None
