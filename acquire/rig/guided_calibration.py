"""The steps of a calibration and of a syringe check, as the terminal and the page both lead through them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from acquire.rig import calibrating
from acquire.rig.calibrating import Changes, Sensor
from acquire.rig.file import load_rig
from stream_core.errors import InputError
from stream_core.sensors.calibration import TOLERANCE, Stroke

_SPEEDS = ("slowly (about 6 s each)", "at a medium speed (3 s)", "fast (1 s)")
# Strokes whose flows differ by less say nothing of how linear the sensor is.
_LEAST_FLOW_RATIO = 2.0
_STILL_AIR = "Leave the sensors open to still air, with no patient and the loudspeaker off."


class Guide(Protocol):
    """How the operator is spoken to. Any method may raise InputError to end the steps."""

    def ask(self, instruction: str) -> None:
        """Wait until the operator has followed an instruction."""

    def say(self, words: str) -> None:
        """Say what is going on."""

    def report(self, words: str) -> None:
        """Give a result."""

    def tabulate(self, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        """Give a table of results."""


@dataclass(frozen=True, slots=True)
class Syringe:
    """A syringe's volume, and how many strokes are made with it."""

    litres: float = 3.0
    strokes: int = 6

    def fitting(self, name: str) -> str:
        """Tell the operator to fit it to a sensor."""
        return f"Fit the {self.litres:g} L syringe to {name}, in the patient's place, with its plunger pushed in."

    def counter(self, guide: Guide) -> Callable[[int], None]:
        """Give the function that tells the operator how many strokes are done."""
        first = f"Now pull, then push, from stop to stop: {self.strokes} strokes."
        return lambda done: guide.say(f"Stroke {done} of {self.strokes}." if done else first)


def measure_calibration(path: Path, sensors: list[Sensor], syringe: Syringe | None, guide: Guide) -> Changes:
    """Zero the sensors, and with a `syringe` find each flow's gain. Return the new keys, without saving them."""
    # An LSL source may leave its channels, or their units, to the stream.
    listed = {channel.name for source in load_rig(path).sources for channel in source.channels}
    for table in (sensor.table for sensor in sensors):
        if table.name not in listed or not table.channel().calibrated:
            raise InputError(f"To calibrate {table.name}, list it under channels with a unit of {table.kind}.")
    guide.ask(_STILL_AIR)
    zeros = calibrating.measure_zeros(sensors)
    changes = {}
    rows = []
    for sensor in sensors:
        name = sensor.table.name
        gain = None
        if sensor.table.kind == "flow" and syringe:
            guide.ask(syringe.fitting(name))
            counted = syringe.counter(guide)
            gain, volumes = calibrating.measure_gain(sensor, zeros[name], syringe.strokes, syringe.litres, counted)
            guide.report(f"Strokes of {name}: {', '.join(f'{volume:.3f}' for volume in volumes)} L")
        changes[name] = calibrating.new_keys(sensor, zeros[name], gain)
        rows += [(name, key, f"{getattr(sensor.table, key):g}", f"{new:g}") for key, new in changes[name].items()]
    guide.tabulate(("Channel", "Key", "Before", "Now"), rows)
    return changes


def check_with_syringe(flows: list[Sensor], syringe: Syringe, guide: Guide) -> None:
    """Check each flow's calibration, and change nothing. Raises InputError if one fails."""
    guide.ask(_STILL_AIR)
    zeros = calibrating.measure_zeros(flows)
    for sensor in flows:
        name = sensor.table.name
        guide.ask(f"{syringe.fitting(name)} {_speeds_wanted(syringe.strokes)}")
        strokes = calibrating.check_strokes(sensor, zeros[name], syringe.strokes, syringe.counter(guide))
        judge_strokes(name, strokes, syringe.litres, guide)


def _speeds_wanted(strokes: int) -> str:
    """Tell the operator how fast to make each stroke. The strokes are shared out among the speeds."""
    speeds = _SPEEDS if strokes >= len(_SPEEDS) else (_SPEEDS[0], _SPEEDS[-1])
    counts = [len(range(first, strokes, len(speeds))) for first in range(len(speeds))]
    parts = (f"{count} {speed}" for count, speed in zip(counts, speeds, strict=True))
    return f"You will make {strokes} strokes: {', then '.join(parts)}."


def judge_strokes(name: str, strokes: list[Stroke], syringe_l: float, guide: Guide) -> None:
    """Give the strokes and the verdict. They are in litres with inspiration positive, and the first is a pull."""
    errors = [abs(stroke.volume) / syringe_l - 1 for stroke in strokes]
    flows = [abs(stroke.volume) / stroke.seconds for stroke in strokes]
    rows = []
    for number, (stroke, error, flow) in enumerate(zip(strokes, errors, flows, strict=True), 1):
        direction = "in" if stroke.volume > 0 else "out"
        rows.append((str(number), direction, f"{abs(stroke.volume):.3f}", f"{100 * error:+z.1f}", f"{flow:.1f}"))
    guide.tabulate(("Stroke", "Read as", "Volume (L)", "Error (%)", "Flow (L/s)"), rows)
    remedy = "Check for leaks, then calibrate it again."
    if abs(worst := max(errors, key=abs)) > TOLERANCE:
        raise InputError(f"{name} failed the check: a stroke is off by {worst:+.1%}, over {TOLERANCE:.0%}. {remedy}")
    if strokes[0].volume < 0:
        raise InputError(f"{name} failed the check: the first stroke, a pull, was read as an expiration. {remedy}")
    guide.report(f"{name} passed: every stroke is within {TOLERANCE:.0%} of {syringe_l:g} L.")
    guide.report(f"The flows were {min(flows):.1f} to {max(flows):.1f} L/s.")
    if max(flows) < _LEAST_FLOW_RATIO * min(flows):
        guide.report(
            "These speeds are too alike to vouch for other flows. Repeat the check with slow and fast strokes."
        )
