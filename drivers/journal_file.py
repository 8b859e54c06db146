"""A visit's journal as a file beside its recordings, for the entries that were made after one of them was closed.

The file has one JSON object a line: a heading, and then the entries. It only ever grows, so a crash or a full disk can
damage nothing but its last line.
"""

import os
import re
from collections.abc import Iterable
from pathlib import Path

import msgspec

from stream_core.errors import InputError
from stream_core.lung_tests.journal import Journal, JournalEntry

VERSION = 1
_ENTRIES = msgspec.json.Decoder(JournalEntry)
_LONGEST_ID = 64


class _Heading(msgspec.Struct, frozen=True, tag_field="format", tag="fractalung-journal"):
    version: int


def journal_path(folder: Path, visit_id: str) -> Path:
    """Return where a visit's journal is kept. It goes by the visit, so that recordings can be renamed."""
    return folder / f"visit-{re.sub(r'[^A-Za-z0-9]', '-', visit_id)[:_LONGEST_ID]}.journal"


def journals_in(folders: Iterable[Path]) -> set[Path]:
    """Return the journals of all visits in these folders."""
    return {path for folder in folders for path in folder.glob("visit-*.journal")}


def read_journal(path: Path) -> tuple[Journal, list[str]]:
    """Return the intact entries, and notices of any damage. An absent file is an empty journal.

    Raises InputError if the file needs a newer release, since the visit would be wrong without it.
    """
    try:
        lines = path.read_bytes().splitlines()
    except FileNotFoundError:
        return Journal(), []
    except OSError as error:
        return Journal(), [f"{path.name} cannot be read ({error.strerror}), so later corrections are missing."]
    entries = []
    notices = []
    for line in filter(None, lines):
        try:
            if not line.startswith(b'{"format"'):
                entries.append(_ENTRIES.decode(line))
                continue
            version = msgspec.json.decode(line, type=_Heading).version
        except (msgspec.MsgspecError, UnicodeError, RecursionError):
            notices = [f"{path.name} is damaged, so a later correction may be missing."]
            continue
        if version > VERSION:
            raise InputError(f"Its journal {path.name} has format version {version}, which needs a newer Fractalung.")
    return Journal().merged(entries), notices


def extend_journal(path: Path, journal: Journal) -> None:
    """Add the entries that the file lacks, and force them to disk. Only its owner may read it. May raise OSError."""
    known = {entry.id for entry in read_journal(path)[0].entries}
    lines = [msgspec.json.encode(entry) for entry in journal.entries if entry.id not in known]
    if not lines:
        return
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with open(path, "a+b", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        if size := file.seek(0, os.SEEK_END):
            file.seek(size - 1)
            if file.read(1) != b"\n":
                # A line that was cut short must not take the next entry with it.
                lines.insert(0, b"")
        else:
            lines.insert(0, msgspec.json.encode(_Heading(VERSION)))
        file.write(b"\n".join(lines) + b"\n")
        file.flush()
        os.fsync(file.fileno())
