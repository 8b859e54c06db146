"""A session's samples, from files or the simulator."""

from acquire.bus.messages import ENGINE, Compiling, Progress, Status
from acquire.bus.wire import Message
from acquire.processes.process import Child
from acquire.replay import player
from acquire.replay.playback import Files, Playback
from acquire.replay.sound_search import SearchPlan
from acquire.session.feed import FeedContext, require_alive
from stream_core.processing.plan import Analysis
from stream_core.settings.analysis import Settings


class ReplayFeed:
    """Runs the player. `analysis` is the engine's with these `settings`, and `stay` outlasts the last sample."""

    is_live = False
    ended_safely = True

    def __init__(self, playback: Playback, analysis: Analysis, settings: Settings, stay: bool) -> None:
        self._playback = playback
        self._events_per_second = analysis.events_per_second
        is_searched = playback.speed is None and any(analysis.detectors.values())
        self._search = SearchPlan(settings, analysis.detectors) if is_searched else None
        self._stay = stay
        material = playback.material
        self.seekable_files = material if playback.seekable and isinstance(material, Files) else None
        self._player: Child | None = None
        self._t = 0.0
        self._ended = self._stopping = self._engine_trails = False

    def prepare(self, context: FeedContext) -> frozenset[str]:
        job = player.Job(
            context.addresses, self._playback, tuple(context.consumers), self._events_per_second, self._search
        )
        self._player = Child(player.__name__, job)
        return frozenset((player.NAME,))

    def begin(self, now: float) -> None:
        pass

    def take(self, message: Message, now: float) -> None:
        if isinstance(message, Progress):
            self._ended = message.batch.last
            if not self._engine_trails:
                self._t = message.batch.t
        elif isinstance(message, Compiling) and message.name == ENGINE:
            self._engine_trails = message.state != "done"
            if message.t is not None:
                self._t = message.t

    def poll(self, now: float) -> None:
        if not self._stopping:
            require_alive(player.NAME, self._player)

    def extend_deadlines(self, seconds: float) -> None:
        pass

    def time(self, now: float) -> float:
        return self._t

    def status(self) -> Status:
        return Status(())

    def is_over(self, now: float) -> bool:
        return self._ended and not self._stay

    def stop(self, now: float) -> None:
        self._stopping = True

    def conclude(self, now: float) -> None:
        for child in self.children():
            child.ask_to_stop()

    def children(self) -> list[Child]:
        return [self._player] if self._player else []
