"""What a replay or demo plays, in a form that can be handed to another process."""

import os

import msgspec

from drivers.recording import Recording
from drivers.simulator.blows import BlowRequests
from drivers.simulator.patient import simulate
from drivers.simulator.scenarios import Bronchodilator


class Files(msgspec.Struct, frozen=True, tag="files"):
    paths: tuple[bytes, ...]
    """As bytes, because a file's name need not be valid text."""
    channels: tuple[str, ...] = ()
    rate: float | None = None

    def open(self) -> Recording:
        from drivers.formats.opening import open_recording  # a demo or a live run needs none of the readers

        return open_recording(*map(os.fsdecode, self.paths), channels=self.channels, rate=self.rate)


class Simulation(msgspec.Struct, frozen=True, tag="simulation"):
    scenario: str
    seed: int

    def open(self, drug: Bronchodilator | None = None, blows: BlowRequests | None = None) -> Recording:
        return simulate(self.scenario, self.seed, drug=drug, blows=blows)


class Playback(msgspec.Struct, frozen=True):
    """A `speed` of None is as fast as the consumers can take it."""

    material: Files | Simulation
    speed: float | None = 1.0
    loop: bool = False
    duration: float | None = None
    seekable: bool = False
