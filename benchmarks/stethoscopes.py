"""The real stethoscope recordings with their labels, the room noises, and which are set aside for scoring."""

import csv
import subprocess
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from io import BytesIO
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import resample_poly

from tests.support.needs import DATA

TONAL = ("Wheeze", "Rhonchi", "Stridor", "Wheeze+Crackle")
CRACKLING = ("Fine Crackle", "Coarse Crackle", "Wheeze+Crackle")
_ICBHI_LABELS = {(0, 0): "Normal", (1, 0): "Fine Crackle", (0, 1): "Wheeze", (1, 1): "Wheeze+Crackle"}
_COACHING = (
    "Sit up straight, put the clip on your nose and breathe normally through the mouthpiece.",
    "Now take the biggest breath you can, and blow! Keep going, keep going, keep going, and breathe in.",
    "That was very good. We will rest for a minute and then do one more, if you feel all right.",
    "Hold your cheeks with both hands and keep your tongue down. You will hear a soft knocking sound.",
)


@dataclass(frozen=True)
class Stethoscope:
    """One recording. Nothing was fitted to one that is `held_out`. `events` hold start and end in s, and a label."""

    path: Path
    patient: int
    held_out: bool
    wheezes: bool
    crackles: bool
    normal: bool
    events: tuple[tuple[float, float, str], ...] = ()


@lru_cache(maxsize=8)
def read(path: Path) -> tuple[np.ndarray, int]:
    """The samples of a file, and their rate."""
    return soundfile.read(path)


def _sprsound() -> Iterator[Stethoscope]:
    """A third of the children are held out."""
    labels = {}
    events = defaultdict(list)
    for table in DATA.glob("sprsound*/events.tsv"):
        for row in csv.DictReader(table.read_text().splitlines(), delimiter="\t"):
            path = table.parent / row["file"]
            labels[path] = row["record_label"]
            if row["start_ms"]:
                events[path].append((int(row["start_ms"]) / 1000, int(row["end_ms"]) / 1000, row["event_label"]))
    for path in sorted(labels, key=lambda each: each.name):
        patient = int(path.name.split("_")[0])
        yield Stethoscope(
            path,
            patient,
            held_out=patient % 6 in (0, 2),
            wheezes="CAS" in labels[path],
            crackles="DAS" in labels[path],
            normal=labels[path] == "Normal",
            events=tuple(sorted(events[path])),
        )


def _kauh() -> Iterator[Stethoscope]:
    """Its patients all have odd numbers, so every second one is held out."""
    for path in sorted(DATA.glob("kauh/*.wav")):
        patient = int(path.name.split("_")[0].removeprefix("DP"))
        words = set(path.name.split(",")[1].split())
        yield Stethoscope(
            path,
            patient,
            held_out=patient % 4 == 3,
            wheezes="W" in words,
            crackles=bool(words & {"C", "Crep"}),
            normal=words == {"N"},
        )


def _icbhi() -> Iterator[Stethoscope]:
    """Its patients nearly all have even numbers, so every second one is held out."""
    paths = {path.stem: path for pattern in ("icbhi_more/*.flac", "icbhi/*.wav") for path in DATA.glob(pattern)}
    for _, path in sorted(paths.items()):
        rows = np.loadtxt(path.with_suffix(".txt"), ndmin=2)
        crackles, wheezes = rows[:, 2:].any(axis=0).tolist()
        patient = int(path.name[:3])
        yield Stethoscope(
            path,
            patient,
            held_out=patient % 4 == 2,
            wheezes=wheezes,
            crackles=crackles,
            normal=not (wheezes or crackles),
            events=tuple((start, end, _ICBHI_LABELS[crackle, wheeze]) for start, end, crackle, wheeze in rows.tolist()),
        )


@cache
def recordings(name: str) -> tuple[Stethoscope, ...]:
    """Those of "SPRSound", "KAUH" or "ICBHI"."""
    return tuple({"SPRSound": _sprsound, "KAUH": _kauh, "ICBHI": _icbhi}[name]())


def _at_rate(samples: np.ndarray, own_rate: int, rate: int) -> np.ndarray:
    return resample_poly(samples if samples.ndim == 1 else samples.mean(axis=1), rate, own_rate)


@cache
def room_noises(kind: str, held_out: bool, rate: int) -> list[np.ndarray]:
    """ESC-10's clips of a kind, such as "baby_cry". Clips that were cut from one recording stay together."""
    paths = sorted(DATA.glob(f"room_noise/{kind}/*.ogg"))
    sources = sorted({path.name.split("-")[1] for path in paths})
    chosen = [path for path in paths if (sources.index(path.name.split("-")[1]) % 3 == 1) == held_out]
    return [_at_rate(*soundfile.read(path), rate) for path in chosen]


@cache
def synthetic_speech(held_out: bool, rate: int) -> list[np.ndarray]:
    """A technician's coaching in several of espeak-ng's voices."""
    voices = ("en-us+m2", "en-gb+f4", "en-us+f5") if held_out else ("en-us", "en-gb+f2", "en-us+f3", "en-gb+m3")
    clips = []
    for voice in voices:
        for number, sentence in enumerate(_COACHING):
            command = ["espeak-ng", "--stdout", "-v", voice, "-p", str(35 + 15 * number), "-s", "150", sentence]
            spoken = subprocess.run(command, capture_output=True, check=True).stdout
            clips.append(_at_rate(*soundfile.read(BytesIO(spoken)), rate))
    return clips
