"""`fractalung calibrate`."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from monitor.cli import options
from monitor.cli.output import print_table
from monitor.words.console import say, say_notices
from stream_core.errors import InputError

if TYPE_CHECKING:
    from stream_core.sensors.calibration import Stroke

_SPEEDS = ("slowly (about 6 s each)", "at a medium speed (3 s)", "fast (1 s)")
# Strokes whose flows differ by less say nothing of how linear the sensor is.
_LEAST_FLOW_RATIO = 2.0


def calibrate(
    rig_file: options.RigFile,
    only: Annotated[list[str] | None, Option(metavar="NAME", help="A channel to calibrate. Repeatable.")] = None,
    zero_only: Annotated[bool, Option("--zero-only", help="Zero the sensors, and leave the gain alone.")] = False,
    syringe: Annotated[float, Option(metavar="LITRES", help="The syringe's volume.")] = 3,
    strokes: Annotated[int, Option(min=2, max=40, metavar="N", help="Strokes; each pull or push is one.")] = 6,
    check: Annotated[bool, Option("--check", help="Only check the flow with the syringe, and change nothing.")] = False,
    yes: Annotated[bool, Option("--yes", help="Do not wait for Enter.")] = False,
) -> None:
    """Zero flow and pressure, find the flow's gain with a syringe, and save them in the rig file."""
    from acquire.rig import calibrating
    from acquire.rig.file import load_live_rig, load_rig

    def ask(instruction: str) -> None:
        say(instruction if yes else f"{instruction} Then press Enter.")
        try:
            if not yes:
                input()
        except EOFError:
            raise InputError("There is no keyboard to answer from. Nothing was changed; --yes does not ask.") from None

    def counted(done: int) -> None:
        say(f"Stroke {done} of {strokes}." if done else f"Now pull, then push, from stop to stop: {strokes} strokes.")

    if not 0.01 <= syringe <= 10:
        raise InputError(f"--syringe must be 0.01 to 10 L, got {syringe:g}.")
    rig = load_live_rig(rig_file)
    say_notices(filter(None, [rig.encoding_notice]))
    sensors = calibrating.choose_sensors(rig, only or [])
    if check:
        sensors = [sensor for sensor in sensors if sensor.table.kind == "flow"]
        if zero_only or not sensors:
            raise InputError("--check needs a flow channel, and does not go with --zero-only.")
    else:
        # An LSL source may leave its channels, or their units, to the stream.
        listed = {channel.name for source in load_rig(rig_file).sources for channel in source.channels}
        for table in (sensor.table for sensor in sensors):
            if table.name not in listed or not table.channel().calibrated:
                raise InputError(f"To calibrate {table.name}, list it under channels with a unit of {table.kind}.")
    ask("Leave the sensors open to still air, with no patient and the loudspeaker off.")
    zeros = calibrating.measure_zeros(sensors)
    fit = "Fit the {:g} L syringe to {}, in the patient's place, with its plunger pushed in."
    if check:
        for sensor in sensors:
            name = sensor.table.name
            ask(f"{fit.format(syringe, name)} {_speeds_wanted(strokes)}")
            _judge_strokes(name, calibrating.check_strokes(sensor, zeros[name], strokes, counted), syringe)
        return
    changes = {}
    rows = []
    for sensor in sensors:
        name = sensor.table.name
        gain = None
        if sensor.table.kind == "flow" and not zero_only:
            ask(fit.format(syringe, name))
            gain, volumes = calibrating.measure_gain(sensor, zeros[name], strokes, syringe, counted)
            print(f"Strokes of {name}: {', '.join(f'{volume:.3f}' for volume in volumes)} L")
        changes[name] = calibrating.new_keys(sensor, zeros[name], gain)
        rows += [(name, key, f"{getattr(sensor.table, key):g}", f"{new:g}") for key, new in changes[name].items()]
    print_table(("Channel", "Key", "Before", "Now"), rows)
    ask(f"These go into {rig_file}; Ctrl-C leaves it as it is.")
    say(f"Saved. The file as it was is {calibrating.save(rig_file, changes)}.")


def _speeds_wanted(strokes: int) -> str:
    """Tell the operator how fast to make each stroke. The strokes are shared out among the speeds."""
    speeds = _SPEEDS if strokes >= len(_SPEEDS) else (_SPEEDS[0], _SPEEDS[-1])
    counts = [len(range(first, strokes, len(speeds))) for first in range(len(speeds))]
    parts = (f"{count} {speed}" for count, speed in zip(counts, speeds, strict=True))
    return f"You will make {strokes} strokes: {', then '.join(parts)}."


def _judge_strokes(name: str, strokes: "list[Stroke]", syringe_l: float) -> None:
    """Print the strokes and the verdict. They are in litres with inspiration positive, and the first is a pull."""
    from stream_core.sensors.calibration import TOLERANCE

    errors = [abs(stroke.volume) / syringe_l - 1 for stroke in strokes]
    flows = [abs(stroke.volume) / stroke.seconds for stroke in strokes]
    rows = []
    for number, (stroke, error, flow) in enumerate(zip(strokes, errors, flows, strict=True), 1):
        direction = "in" if stroke.volume > 0 else "out"
        rows.append((str(number), direction, f"{abs(stroke.volume):.3f}", f"{100 * error:+z.1f}", f"{flow:.1f}"))
    print_table(("Stroke", "Read as", "Volume (L)", "Error (%)", "Flow (L/s)"), rows)
    remedy = "Check for leaks, then run `fractalung calibrate` without --check."
    if abs(worst := max(errors, key=abs)) > TOLERANCE:
        raise InputError(f"{name} failed the check: a stroke is off by {worst:+.1%}, over {TOLERANCE:.0%}. {remedy}")
    if strokes[0].volume < 0:
        raise InputError(f"{name} failed the check: the first stroke, a pull, was read as an expiration. {remedy}")
    print(f"{name} passed: every stroke is within {TOLERANCE:.0%} of {syringe_l:g} L.")
    print(f"The flows were {min(flows):.1f} to {max(flows):.1f} L/s.")
    if max(flows) < _LEAST_FLOW_RATIO * min(flows):
        print("These speeds are too alike to vouch for other flows. Repeat the check with slow and fast strokes.")
