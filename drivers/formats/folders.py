"""The signal files in a folder."""

from pathlib import Path

from stream_core.errors import InputError

MAX_FILES = 100_000
SUFFIXES = (
    ".wav",
    ".flac",
    ".ogg",
    ".opus",
    ".mp3",
    ".aif",
    ".aiff",
    ".caf",
    ".m4a",
    ".mp4",
    ".aac",
    ".3gp",
    ".webm",
    ".weba",
    ".edf",
    ".bdf",
    ".edf.gz",
    ".bdf.gz",
    ".mcap",
    ".hea",
    ".acq",
    ".mat",
    ".npy",
    ".npz",
    ".tdms",
    ".xdf",
    ".xdfz",
    ".xdf.gz",
    ".lvm",
    ".csv",
    ".tsv",
    ".txt",
    ".xlsx",
    ".hrm",
    ".csv.gz",
    ".tsv.gz",
    ".txt.gz",
)


def signal_files(folder: Path, without: Path | None = None) -> list[Path]:
    """List the signal files at any depth, by their suffix. Hidden files and all under `without` are left out."""
    found: list[Path] = []
    for path in folder.rglob("*"):
        hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in path.relative_to(folder).parts)
        excluded = without is not None and path.resolve().is_relative_to(without.resolve())
        # A WFDB record may keep its samples in a .mat, and counts once.
        is_of_record = path.suffix == ".mat" and path.with_suffix(".hea").exists()
        if path.name.lower().endswith(SUFFIXES) and not (hidden or excluded or is_of_record or path.is_dir()):
            found.append(path)
        if len(found) > MAX_FILES:
            raise InputError(f"{folder} holds over {MAX_FILES} files. Name a folder further in.")
    if not found:
        raise InputError(f"{folder} holds no file that ends in {', '.join(SUFFIXES)}. List others in a table.")
    return sorted(found)
