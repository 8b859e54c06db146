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
    """`session` describes the session's start, and `visit` the present one.

    The first file begins at `Start`; with `afresh`, at the next RestartAnalysis; and with `joins`, at once, in an
    analysis that goes on undisturbed. `resumes`: after a full disk, a new recorder will be started.
    """

    bus: Addresses
    names: FileNames
    session: RecordingHeader
    visit: VisitChange
    sorter: VisitSorter
    afresh: bool
    joins: tuple[LearntSettings, EngineState | None] | None
    resumes: bool
