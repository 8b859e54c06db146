"""Where a session's recordings go."""

import os
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

from acquire.visits.file_names import FileNames
from drivers.formats.mcap.schema import RecordingHeader
from stream_core.errors import InputError

# About a minute of the full rig. With less, a new file would fail at once.
_ROOM_TO_RESUME = 12 << 20


@dataclass(frozen=True, slots=True)
class RecordingPlan:
    """Files go into `folder`, named by their time and subject; or to `path`, and later ones beside it."""

    session: RecordingHeader
    folder: Path
    path: Path | None
    from_start: bool

    def check(self) -> None:
        """Raise InputError unless the first recording can be made."""
        if self.path is not None and os.path.lexists(self.path):
            raise InputError(f"{self.path} already exists, and a recording is never replaced. Choose another name.")
        folder = self.path.parent if self.path else self.folder
        try:
            tempfile.TemporaryFile(dir=folder if self.path or folder.exists() else folder.parent).close()
        except OSError as error:
            raise InputError(
                f"No recording can be made in {folder} ({error.strerror}). Choose another place."
            ) from None

    def has_room(self) -> bool:
        """Whether a disk that was full has room for a new file."""
        try:
            return shutil.disk_usage(self.path.parent if self.path else self.folder).free >= _ROOM_TO_RESUME
        except OSError:
            return False

    @property
    def names(self) -> FileNames:
        """How the recorder names its files."""
        return FileNames(bytes(self.folder), None if self.path is None else bytes(self.path), os.getpid())

    @property
    def folders(self) -> tuple[Path, ...]:
        """Where recordings are looked for. This session's go into the first."""
        return (self.path.parent, self.folder) if self.path else (self.folder,)
