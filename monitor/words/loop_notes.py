"""What a reader must be told about the loops of a recording."""

from stream_core.results.summary import Tally


def loop_notes(breaths: Tally) -> list[str]:
    """Why loop figures, or R and C, are missing or rest on only some of the breaths."""
    notes = []
    flags = breaths.flags
    with_flow = breaths.spread("mechanics_r2").count
    # Odd breaths, such as a cough or a swallow, deserve no note.
    many = 0.1 * breaths.count
    if (count := flags["unrelated_pressure"]) > many:
        notes.append(
            f"In {count} of {breaths.count} breaths the pressure has nothing to do with the flow, so their loop "
            "figures are withheld. Check the pressure's tube, and that it is the right channel (breaths.pressure)."
        )
    if (count := flags["off_scale"]) > many:
        notes.append(
            f"In {count} of {breaths.count} breaths the loops are too large or too small for the fixed axes, so they "
            "have no PV or PPP dimension. Check the units of pressure and flow."
        )
    if (count := flags["narrow_band"]) > many:
        notes.append(
            f"In {count} of {breaths.count} breaths the loop filter is too low for so fast a pace, and shrinks the "
            "loops and the work. Raise it, as with --set breaths.loop_cutoff_hz=4."
        )
    if 2 * flags["not_passive"] > with_flow:
        notes.append(
            "This pressure does not drive the flow, as at the mouth in unaided breathing. So R and C do not hold, and "
            "loops and work show the equipment and the pattern of breathing, not the lung."
        )
    elif (failed := flags["not_passive"] + flags["poor_fit"]) > many:
        notes.append(f"The fit of R and C fails in {failed} of {with_flow} breaths, which their medians leave out.")
    return notes
