"""Remembering the rig file that was used last, for `fractalung start`."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Literal
from urllib.parse import quote_from_bytes, unquote_to_bytes

import msgspec
from platformdirs import user_config_path


class _LastUsed(msgspec.Struct):
    """`rig` is the file's path with percent signs as in a URL, so that it can hold any bytes."""

    version: Literal[1]
    rig: str


def _folder() -> Path:
    return Path(os.environ.get("FRACTALUNG_CONFIG") or user_config_path("fractalung", appauthor=False))


def last_rig() -> Path | None:
    """Give the path of the rig file that was used last, even if that has gone since."""
    try:
        note = msgspec.json.decode((_folder() / "last-rig.json").read_bytes(), type=_LastUsed)
    except (OSError, msgspec.MsgspecError, UnicodeError):
        return None
    return Path(os.fsdecode(unquote_to_bytes(note.rig)))


def remember_rig(path: Path) -> None:
    """Note that this rig file is in use. A session runs just as well if that cannot be written."""
    note = _LastUsed(version=1, rig=quote_from_bytes(bytes(path.absolute())))
    with suppress(OSError):
        _folder().mkdir(parents=True, exist_ok=True)
        (_folder() / "last-rig.json").write_bytes(msgspec.json.encode(note))


def first_rig() -> Path:
    """Give the place of the rig file that Set-up writes for someone who has none."""
    return _folder() / "rig.toml"
