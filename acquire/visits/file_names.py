"""Where recordings go, and what they are called."""

import os
import re
import unicodedata
from datetime import datetime
from itertools import count
from pathlib import Path

import msgspec

_LONGEST_CODE = 40


def safe_text(code: str) -> str:
    """Return a subject's code as part of a file's name, on any system: ASCII letters, digits and hyphens."""
    plain = unicodedata.normalize("NFKD", code).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9]+", "-", plain)[:_LONGEST_CODE].strip("-")


class FileNames(msgspec.Struct, frozen=True):
    """Files go into `folder`, named by time, subject and the session's process `pid`; or to `path`, and beside it."""

    folder: bytes
    path: bytes | None
    pid: int

    def wanted(self, visit_number: int, code: str, at: datetime) -> Path:
        """Return the path for a visit's file, taken or not. The first visit gets the very `path` that was asked for."""
        if self.path is None:
            parts = f"{at:%Y-%m-%d_%H%M%S}", safe_text(code), str(self.pid)
            return Path(os.fsdecode(self.folder)) / f"{'_'.join(filter(None, parts))}.mcap"
        path = Path(os.fsdecode(self.path))
        return path.with_stem(f"{path.stem}_{safe_text(code) or 'subject'}") if visit_number else path


def unused(wanted: Path) -> Path:
    """Return `wanted`, with a number added if a file has that name."""
    names = (wanted.with_stem(f"{wanted.stem}_{number}") if number > 1 else wanted for number in count(1))
    return next(name for name in names if not os.path.lexists(name))
