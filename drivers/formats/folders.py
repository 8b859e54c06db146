"""The signal files in a folder."""

from pathlib import Path

from stream_core.errors import InputError

MAX_FILES = 100_000
_SUFFIXES = (
    ".wav", ".flac", ".ogg", ".mp3", ".aif", ".aiff", ".edf", ".bdf", ".mcap", ".hea", ".acq", ".lvm", ".csv", ".tsv",
    ".txt", ".xlsx",
)  # fmt: skip


def signal_files(folder: Path, without: Path | None = None) -> list[Path]:
    """At any depth, by their suffix. Hidden files are left out, as is all under the folder `without`."""
    found: list[Path] = []
    for path in folder.rglob("*"):
        hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in path.relative_to(folder).parts)
        excluded = without is not None and path.resolve().is_relative_to(without.resolve())
        if path.suffix.lower() in _SUFFIXES and not (hidden or excluded or path.is_dir()):
            found.append(path)
        if len(found) > MAX_FILES:
            raise InputError(f"{folder} holds over {MAX_FILES} files. Name a folder further in.")
    if not found:
        raise InputError(f"{folder} holds no file that ends in {', '.join(_SUFFIXES)}. List others in a table.")
    return sorted(found)
