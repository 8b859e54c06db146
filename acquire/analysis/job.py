"""What an analysis process is told when it starts."""

import os
from typing import TYPE_CHECKING

import msgspec

from acquire.bus.connection import Addresses
from acquire.replay.playback import Files
from stream_core.engine.state import EngineState
from stream_core.processing.plan import MethodPlans
from stream_core.settings.analysis import LearntSettings, Settings
from stream_core.signals import Stream

if TYPE_CHECKING:
    from stream_core.sounds.classifier import SoundModel


class Job(msgspec.Struct, frozen=True):
    """`name` is ENGINE or METHODS. `model` is the path of a sound model.

    `state` is that of the engine before this one if `is_successor`, and otherwise that of a recording. It and
    `learnt` belong to the session's visit of the number `visit`, which began at `visit_began_s`.
    """

    name: str
    bus: Addresses
    streams: tuple[Stream, ...]
    settings: Settings
    methods: MethodPlans
    model: bytes | None
    is_live: bool
    learnt: LearntSettings
    state: EngineState | None
    is_successor: bool
    visit: int
    visit_began_s: float
    seekable_files: Files | None = None

    def load_model(self) -> "SoundModel | None":
        """Read the sound model, if there is one."""
        if self.model is None:
            return None
        from drivers.models import load_model  # slow to import, and seldom needed

        return load_model(os.fsdecode(self.model))
