"""The control messages that keep the processes of one session in step."""

from datetime import datetime
from typing import Annotated, Literal

import msgspec

from drivers.live.timeline import Place
from drivers.visit import Visit
from stream_core.engine.state import EngineState
from stream_core.events import Action, Alarm, AnalysisAction, ChangedSetting, Event, Measure
from stream_core.lung_tests.journal import Journal
from stream_core.lung_tests.spirometry.memory import BlowMemory
from stream_core.lung_tests.steps.protocol import PlannedStep
from stream_core.pictures import Picture
from stream_core.settings.analysis import LearntSettings
from stream_core.subject import Medication, Subject

MAX_TEXT = 500
ENGINE = "engine"
# The name of the process that runs the optional measures.
METHODS = "measures"
NO_TRIAL_YET = "The measures are not running yet. Start the trial once they are."


class Hello(msgspec.Struct, frozen=True, tag="hello"):
    """Sent until its sender hears it back, which proves that the sender's subscriptions are in force."""

    token: str


class Ready(msgspec.Struct, frozen=True, tag="ready"):
    """A process has joined the bus. `detail` is the recorder's file, or the dashboard's address."""

    name: str
    detail: str = ""
    serial: int = 0
    """Tells a recorder from the one that it has replaced."""


class Start(msgspec.Struct, frozen=True, tag="start"):
    """All are ready, and sources may send. `at` is the date and time at t = 0."""

    at: datetime


class Batch(msgspec.Struct, frozen=True, tag="batch"):
    """A source has sent all its frames before `t`. `last` ends the data of all sources."""

    source: str
    number: int
    t: float
    last: bool = False
    events: tuple[Event, ...] = ()
    """Stored events, such as markers, for the engine to put in their place."""
    paced: bool = False
    """The source waits for each consumer's `Done`, as a replay does. Otherwise only the last batch is confirmed."""


class SoundResults(msgspec.Struct, frozen=True, tag="sound_results"):
    """What a replay's player has found in the sounds of the next batch, so that the engine need not search them."""

    measures: tuple[Measure, ...]


class Progress(msgspec.Struct, frozen=True, tag="progress"):
    """The engine has sent all events of a batch. `malformed` counts the messages that it has dropped so far."""

    batch: Batch
    malformed: int


class Done(msgspec.Struct, frozen=True, tag="done"):
    """A consumer has finished with a batch and its events."""

    name: str
    batch: Batch


class Alive(msgspec.Struct, frozen=True, tag="alive"):
    """A heartbeat, sent from a process's main loop."""

    name: str


# "waiting": the further methods wait for the engine.
CompilingState = Literal["compiling", "waiting", "catching_up", "done"]


class Compiling(msgspec.Struct, frozen=True, tag="compiling"):
    """Sent regularly by an analysis process from when it begins to compile kernels until it has caught up.

    It holds its messages meanwhile. `t` is the time of the latest batch among them.
    """

    name: str
    state: CompilingState
    t: float | None = None
    has_room: bool = True
    has_dropped: bool = False


class Failure(msgspec.Struct, frozen=True, tag="failure"):
    """Why a process is about to exit. If `fatal`, trying again will not help."""

    name: str
    message: str
    fatal: bool


class StateUpdate(msgspec.Struct, frozen=True, tag="state_update"):
    """What a successor of the engine would go on from. `learnt` is only given when it has changed.

    It is sent ahead of the `events` that led to it, so that the supervisor can announce them if the engine dies first.
    """

    state: EngineState
    commands_done: int
    learnt: LearntSettings | None = None
    events: tuple[Event, ...] = ()
    visit: int = 0
    """The number of the visit that this and the engine's next events belong to. It began at `visit_began_s`."""
    visit_began_s: float = 0.0


class HookState(msgspec.Struct, frozen=True, tag="hook_state"):
    """What is wrong with a `hook`. The `problem` is None when it works again."""

    hook: str
    problem: str | None


class Undelivered(msgspec.Struct, frozen=True, tag="undelivered"):
    """The names of the hooks that are still to get an alarm. None means every hook that wants it."""

    alarm: Alarm
    hooks: tuple[str, ...] | None = None


class HookBacklog(msgspec.Struct, frozen=True, tag="hook_backlog"):
    """What a new hook process must deliver before anything else, oldest first."""

    alarms: tuple[Undelivered, ...]


class Health(msgspec.Struct, frozen=True, tag="health"):
    """A driver's periodic report. It is sent only while samples arrive."""

    source: str
    place: Place
    measured_rate: float | None


class Oscillation(msgspec.Struct, frozen=True, tag="oscillation"):
    """The size of the forced oscillation, as measured at the mouth."""

    peak_to_peak_kpa: float


class SourceStatus(msgspec.Struct, frozen=True):
    """How a live source is doing. Rates are in Hz, and `lost` counts samples."""

    name: str
    state: Literal["connecting", "running", "lost"]
    rate: float
    measured_rate: float | None
    wrong_rate: bool
    lost: int


class Status(msgspec.Struct, frozen=True, tag="status"):
    """The session's state, sent regularly so that late joiners get it. `alarms` are all the active ones."""

    sources: tuple[SourceStatus, ...]
    alarms: tuple[Alarm, ...] = ()
    oscillation_kpa: float | None = None
    audio_paused_s: float = 0.0
    recording: str | None = None
    """The name of the file that is being written."""
    recording_visit: int = 0
    """The number of that file's visit, which trails the present one for a moment."""
    recording_since: float | None = None
    """The time of that file's first sample, once it has one."""
    compiling: dict[str, CompilingState] = {}
    """The analysis processes that give no current results yet."""


class RestartAnalysis(msgspec.Struct, frozen=True, tag="afresh"):
    """Resets the rolling windows. It travels in order with the frames, so engine and recorder switch at one sample.

    For Record, `state` is only the latest that the supervisor has: the engine goes on from its own, and sends that as a
    `RecordingStart`. For a seek, the next samples are those from the time `since`; 0 means from the very first.
    """

    action: Action
    learnt: LearntSettings = msgspec.field(default_factory=LearntSettings)
    state: EngineState | None = None
    since: float = 0.0


class Preview(msgspec.Struct, frozen=True, tag="preview"):
    """Results for display only, from after a seek until `CaughtUp`. The alarms are not known meanwhile.

    `progress` is the share of the recording up to here that the engine has analysed. Only the engine gives it.
    """

    events: tuple[Event, ...] = ()
    pictures: tuple[Picture, ...] = ()
    progress: float | None = None


class Recap(msgspec.Struct, frozen=True, tag="seek_recap"):
    """Discards the previews. The alarms that stood at `covers_from` follow, and then all events since that time.

    `earlier` are the other alarms, and the gaps, markers, actions and trials, from before that time.
    """

    covers_from: float
    earlier: tuple[Event, ...]


class CaughtUp(msgspec.Struct, frozen=True, tag="caught_up"):
    """Follows the events of a `Recap`. The engine is now where an unbroken replay would be."""


class RecordingStart(msgspec.Struct, frozen=True, tag="recording_start"):
    """What the engine held at the very sample where it started afresh for Record. The recording stores it."""

    learnt: LearntSettings
    state: EngineState


class Resend(msgspec.Struct, frozen=True, tag="recap"):
    """An earlier event again, for the process `to`, which has been restarted."""

    event: Event
    to: str


class VisitChange(msgspec.Struct, frozen=True):
    """A visit, and its `number` among those of this session. One that is resumed gets a new number."""

    number: int
    visit: Visit
    changes: tuple[ChangedSetting, ...] = ()
    """For the engine and the page: all that the operator has changed of the session's settings."""

    @property
    def first_learnt(self) -> LearntSettings:
        """Nothing is learnt of a new subject yet, but changed settings stay."""
        return LearntSettings(changes=self.changes)

    @property
    def first_state(self) -> EngineState | None:
        """What the analysis starts from. A blow that nobody asked for takes its stage from the engine."""
        return EngineState(blows=BlowMemory(stage="after")) if self.visit.earlier.bronchodilator else None


class VisitSoFar(msgspec.Struct, frozen=True, tag="visit_so_far"):
    """The present visit with all its tests, for the process `to`, which has missed some of them."""

    change: VisitChange
    to: str


class JournalUpdate(msgspec.Struct, frozen=True, tag="journal"):
    """The whole journal of the visit of this number. It is sent at each entry, so that a lost message does no harm."""

    visit: int
    journal: Journal


class FileBegun(msgspec.Struct, frozen=True, tag="file_begun"):
    """The recorder has created a file for the visit of this number. It is sent once for each file."""

    visit: int


class FileOpened(msgspec.Struct, frozen=True, tag="file_opened"):
    """The recorder now writes to a file of another name, for the visit of this number."""

    file: str
    visit: int


class Stored(msgspec.Struct, frozen=True, tag="stored"):
    """What the recorder has written of each stream: the first index, the end, and the skew there."""

    file: str
    spans: dict[str, tuple[int, int, float]]
    visit: int = 0
    entries: int = 0
    """How many entries of that visit's journal the file holds."""


class RecordingFailed(msgspec.Struct, frozen=True, tag="recording_failed"):
    """The recorder can write no more. `problem` completes a sentence that begins with the file.

    The file's name holds a subject's code, so it is kept apart: an alarm may outlast the visit.
    """

    file: str
    problem: str
    cause: Literal["full", "deleted", "moved", "other"]


class Gone(msgspec.Struct, frozen=True, tag="gone"):
    """A consumer has exited, so a replay must stop waiting for it."""

    name: str


StepVerb = Literal[
    "choose_protocol", "begin_step", "skip_step", "correct_step", "undo_step", "finish_steps", "overrule_check"
]  # fmt: skip


class StepDetails(msgspec.Struct, frozen=True):
    """What a command about steps refers to: a step or check by its `key`, or a `place` in the protocol.

    `plan` describes a step that is added, changed or corrected. `start_t` corrects its start, on the visit's clock.
    """

    key: str = ""
    place: int | None = None
    plan: PlannedStep | None = None
    start_t: float | None = None


class Command(msgspec.Struct, frozen=True, tag="command"):
    """A command from the operator. `number` is a time or a speed (0 for the fastest); `text` a marker, name or id."""

    verb: Literal[
        "pause", "resume", "speed", "seek", "record", "stop_recording", "mark", "open", "pause_audio", "new_subject",
        "resume_visit", "correct_visit", "quit", "set_up", AnalysisAction, StepVerb,
    ]  # fmt: skip
    number: Annotated[float, msgspec.Meta(ge=0, le=1e9)] = 0.0
    text: Annotated[str, msgspec.Meta(max_length=MAX_TEXT)] = ""
    subject: Subject | None = None
    medication: Medication | None = None
    id: Annotated[str, msgspec.Meta(max_length=64)] = ""
    """With an id, the command gets an `Answer`, and is carried out once however often it comes."""
    visit: int | None = None
    """The number of the visit that it is meant for. It is refused if another has begun."""
    step: StepDetails | None = None
    changes: tuple[ChangedSetting, ...] = ()


class Answer(msgspec.Struct, frozen=True, tag="answer"):
    """The supervisor has accepted the command of this `id` and stored its entry, unless there is a `problem`."""

    id: str
    problem: str | None = None


class EngineCommand(msgspec.Struct, frozen=True, tag="engine_command"):
    """A command that the supervisor passes on at the time `t`. Each engine's are numbered from 1, and may repeat."""

    number: int
    t: float
    command: Command
    visit: VisitChange | None = None
    """With it, the frames after this message's first copy are another subject's. See `VisitSorter`."""
    is_repeat: bool = False


class Transport(msgspec.Struct, frozen=True, tag="transport"):
    """How a replay is playing."""

    paused: bool
    speed: float | None


Control = (
    Hello | Ready | Start | Batch | Progress | Done | Alive | Failure | StateUpdate | Health | Oscillation | Status
    | RestartAnalysis | Gone | Command | Transport | HookState | Undelivered | HookBacklog | Resend | Stored
    | RecordingStart | EngineCommand | VisitSoFar | FileOpened | Compiling | Preview | Recap | CaughtUp
    | JournalUpdate | Answer | RecordingFailed | FileBegun | SoundResults
)  # fmt: skip
