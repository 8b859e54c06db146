"""Kernels that keep each scale's tally of a sliding window.

Subtracting what leaves the window would lose the small moments to the large. So a scale has a ring of cells, one for
each hop that the window touches, and a segment belongs to the cell in which it starts. Each of the older, settled cells
holds the sum from itself to the last of them. A further row after the ring holds the sum of all later ones. The
window's tally is then one addition, and the ring is only walked when the settled cells have all left.
"""

from stream_core.fractal.detrending import COUNT, FIRST, OUTPUT, SCALE
from stream_core.fractal.moments import add_tally, clear_tally, copy_tally, tally_variances
from stream_core.fractal.plan import Plan
from stream_core.numeric.arrays import Floats, Integers
from stream_core.numeric.jit import kernel


@kernel
def _settle(cells: Floats, oldest: int, open_age: int, q: Floats) -> None:
    """Settle the finished cells. A cell's age counts from `oldest`, and the next segment will start at `open_age`."""
    ring = len(cells) - 1
    for age in range(open_age - 1, 0, -1):
        add_tally(cells[(oldest + age - 1) % ring], cells[(oldest + age) % ring], q)
    if open_age < ring:
        copy_tally(cells[ring], cells[(oldest + open_age) % ring])
    else:
        clear_tally(cells[ring])


@kernel
def tally_window(
    plan: Plan,
    variances: Floats,
    grids: Integers,
    hop: int,
    oldest: int,
    cells: Floats,
    settled: Integers,
    workspace: Floats,
    tallies: Floats,
) -> None:
    """Add the new segments to their cells, and fill `tallies` for the window that begins with the cell `oldest`.

    `cells` has the shape (scales, ring + 1, columns). `settled` gives each scale's first cell that is not settled.
    """
    q = plan.q
    ring = cells.shape[1] - 1
    first_place = oldest % ring
    for i in range(len(grids)):
        scale = grids[i, SCALE]
        first = grids[i, FIRST]
        count = grids[i, COUNT]
        output = grids[i, OUTPUT]
        own = cells[i]
        tally = tallies[i]
        done = 0
        while done < count:
            age = (first + done * scale) // hop
            is_last = first + (count - 1) * scale < (age + 1) * hop
            upto = count if is_last else -((first - (age + 1) * hop) // scale)
            in_cell = variances[output + done : output + upto]
            tally_variances(in_cell, q, plan.whole_q, plan.exponent_step, workspace, tally)
            place = first_place + age
            add_tally(own[place if place < ring else place - ring], tally, q)
            add_tally(own[ring], tally, q)
            done = upto
        if settled[i] <= oldest:
            open_age = min(ring, (first + count * scale) // hop)
            _settle(own, oldest, open_age, q)
            settled[i] = oldest + open_age
        copy_tally(tally, own[ring])
        if settled[i] > oldest:
            add_tally(tally, own[first_place], q)
