"""What both analysis processes do: gather frames into batches, and send pictures at intervals."""

import math
import time
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable

from msgspec.structs import replace

from acquire.analysis.inbox import Inbox
from acquire.analysis.job import Job
from acquire.bus.messages import (
    Batch,
    EngineCommand,
    Preview,
    RestartAnalysis,
)
from acquire.bus.wire import Message
from stream_core.events import Event
from stream_core.pictures import Picture
from stream_core.signals import Frame

PATIENCE_S = 0.1
_PICTURE_PERIOD_S = 1.0
# A replay that sends no batch for this long has paused.
_PAUSED_AFTER_S = 0.1
_MOST_FRAMES_HELD = 4096


class Analyst(ABC):
    """Holds each source's frames until its batch is complete, and then analyses them together."""

    def __init__(self, job: Job, inbox: Inbox) -> None:
        self._job = job
        self._inbox = inbox
        self._bus = inbox.bus
        self._sources = {stream.source for stream in job.streams}
        self._held: dict[str, list[Frame]] = defaultdict(list)
        self._pictures_due = 0.0
        self._shown_if_paused_at = math.inf
        self._visit = job.visit

    @property
    def patience_s(self) -> float:
        """How long to wait for a message, before `take` is given None."""
        return PATIENCE_S

    def take(self, message: Message | None) -> None:
        """Take the next message, or None if none has come within `patience_s`."""
        if isinstance(message, Frame):
            source = message.stream.source
            self._held[source].append(message)
            if source not in self._sources or len(self._held[source]) >= _MOST_FRAMES_HELD:
                self._push(self._release([source]))
        elif isinstance(message, Batch):
            self._push(self._release(list(self._held) if message.last else [message.source]), message.events)
            if message.last:
                self._finish()
            if message.last or time.monotonic() >= self._pictures_due:
                self._show()
            elif message.paced:
                self._shown_if_paused_at = time.monotonic() + _PAUSED_AFTER_S
            self._confirm(replace(message, events=()))
        elif isinstance(message, RestartAnalysis):
            self._restart(message)
        elif isinstance(message, EngineCommand):
            self._obey(message)
        elif message is None and time.monotonic() >= self._shown_if_paused_at:
            # Otherwise a paused page would show the spectra of an earlier moment than its numbers.
            self._show()

    def _release(self, sources: list[str]) -> list[Frame]:
        """Return the frames that are held of these sources, and forget them."""
        return [frame for source in sources for frame in self._held.pop(source, [])]

    def _show(self) -> None:
        """Send the pictures now."""
        self._pictures_due = time.monotonic() + _PICTURE_PERIOD_S
        self._shown_if_paused_at = math.inf
        for picture in self._pictures():
            self._bus.send(picture)

    @abstractmethod
    def _push(self, frames: list[Frame], passing: Iterable[Event] = ()) -> None:
        """Analyse frames and publish the results. `passing` are stored events, to be put in their place among them."""

    @abstractmethod
    def _finish(self) -> None:
        """Publish the last results, since the samples have ended."""

    @abstractmethod
    def _pictures(self) -> Iterable[Picture | Preview]:
        """Return the pictures that are new."""

    @abstractmethod
    def _confirm(self, batch: Batch) -> None:
        """Tell the others that a batch has been analysed."""

    @abstractmethod
    def _restart(self, order: RestartAnalysis) -> None:
        """Start the analysis afresh, for Record or a seek."""

    @abstractmethod
    def _obey(self, order: EngineCommand) -> None:
        """Carry out an operator's command."""
