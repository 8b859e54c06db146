"""What the recorder is given. It is kept apart, so that the supervisor need not load MCAP and its compressors."""

import msgspec

from acquire.bus.connection import Addresses
from acquire.bus.messages import VisitChange
from acquire.visits.file_names import FileNames
from acquire.visits.sorting import VisitSorter
from drivers.formats.mcap.schema import RecordingHeader
from stream_core.engine.state import EngineState
from stream_core.settings.analysis import LearntSettings

NAME = "recorder"
MODULE = "acquire.recording.recorder"


class Job(msgspec.Struct, frozen=True):
    """What to record, and where. `session` describes the session's start, and `visit` the present one.

    The first file begins at `Start`, unless one of the first two attributes says otherwise.

    Attributes:
        awaits_restart: The operator has pressed Record. The file begins at the next `RestartAnalysis`.
        analysis_under_way: This recorder succeeds another. The file begins at once, with what the engine holds.
        is_live: After a full disk, a new recorder will be started.
        serial: Counts the session's recorders.
    """

    bus: Addresses
    names: FileNames
    session: RecordingHeader
    visit: VisitChange
    sorter: VisitSorter
    awaits_restart: bool
    analysis_under_way: tuple[LearntSettings, EngineState | None] | None
    is_live: bool
    serial: int
