"""A simulated patient on real drivers: 12 channels through PortAudio, and two through a serial line."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from drivers.simulator.patient import FOT, RIG, simulate
from tests.support.command import Running
from tests.support.devices import SerialBoard, SoundCard

# A sound card may not carry flow or pressure. As "other", those channels get the same windows and scales.
MICROPHONES = ", ".join(
    f'{{ name = "{c.name}", kind = "{c.kind if c.kind == "sound" else "other"}" }}' for c in RIG.channels
)
SENSORS = ", ".join(
    f'{{ name = "{c.name}", kind = "{c.kind}", unit = "{c.unit}", gain = {c.gain}, offset = {c.offset} }}'
    for c in FOT.channels
)
RIG_FILE = f"""simulated = true
[[source]]
driver = "sound"
device = "rig"
channels = [{MICROPHONES}]
[[source]]
driver = "serial"
port = "PORT"
baud = 460800
counter = true
rate = 1000
channels = [{SENSORS}]
"""


@contextmanager
def full_rig(seconds: int, *flags: object, **environment: str) -> Iterator[tuple[Running, Path]]:
    """`fractalung run` with its dashboard, and the folder that holds its recording, out.mcap."""
    sounds, sensors = (
        np.concatenate([block.samples for block in track.read(0)]) for track in simulate("healthy", 1, seconds).tracks
    )

    def lines(first: int, stop: int) -> bytes:
        return b"".join(b"%d,%d,%d\r\n" % (n % 65536, *sensors[n % len(sensors)]) for n in range(first, stop))

    with tempfile.TemporaryDirectory() as name, SoundCard() as card, SerialBoard(Path(name, "tty"), lines):
        folder = Path(name)
        (folder / "rig.toml").write_text(RIG_FILE.replace("PORT", str(folder / "tty")))
        card.play(sounds)
        del sounds
        command = "run", folder / "rig.toml", "--no-browser", "--port", 0, "--record", folder / "out.mcap", *flags
        with Running(*command, env=card.env | environment) as run:
            yield run, folder
