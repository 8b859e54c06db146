"""What Set-up's process is told when it starts, and what it tells its parent."""

import os
from pathlib import Path

import msgspec

from monitor.dashboard.job import Access

MODULE = "monitor.dashboard.set_up.process"


class SetUpJob(msgspec.Struct, frozen=True):
    """`reason` says why a session could not start. With `only_if_needed`, a rig that is ready gets no page."""

    rig_file: bytes
    reason: str
    only_if_needed: bool
    access: Access
    port: int | None
    note_file: bytes

    @property
    def may_move(self) -> bool:
        """Whether another port will do if the usual one is taken."""
        return self.port is None


class Note(msgspec.Struct, frozen=True):
    """The page's address, once there is one. `rig_to_run` is set when monitoring is to start."""

    url: str = ""
    rig_to_run: bytes = b""


def write_note(job: SetUpJob, note: Note) -> None:
    """Tell the parent."""
    Path(os.fsdecode(job.note_file)).write_bytes(msgspec.json.encode(note))


def read_note(path: Path) -> Note:
    """Read the note, which is empty until it has been written whole."""
    try:
        return msgspec.json.decode(path.read_bytes(), type=Note)
    except (OSError, msgspec.MsgspecError):
        return Note()
