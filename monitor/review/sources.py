"""What a saved table is of. A CSV has no page around it, so each of its rows says so in further columns."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from acquire.batch.assignments import Recipe
from acquire.review.review import Review
from monitor.review.shell_words import shell_line
from monitor.words.text import printable

if TYPE_CHECKING:
    from acquire.review.selection import Measured

Source = dict[str, str | float]


def source_of_recording(review: Review) -> Source:
    """The columns for a table of events, by their titles."""
    return {
        "file": " + ".join(printable(path.absolute()) for path in review.paths),
        "settings": "as recorded" if review.progress().stored else _flags(review.recipe) or "default",
    }


def source_of_selections(sides: Sequence[tuple[Review, "Measured"]]) -> Source:
    """The columns for the tables of one selection, or of two that are compared, by their titles."""
    prefixes = ("a_", "b_") if len(sides) == 2 else ("",)
    return {
        prefix + title: value
        for prefix, side in zip(prefixes, sides, strict=True)
        for title, value in _of_selection(*side).items()
    }


def _of_selection(review: Review, measured: "Measured") -> Source:
    """Names and times are those of the file that holds the channel, as in the copied command."""
    selection = measured.selection
    origin = review.origins[selection.channel]
    plan = measured.plan
    rate = measured.track.stream.rate
    used = {
        "window_s": f"{plan.window / rate:.6g}",
        "hop_s": f"{plan.hop / rate:.6g}",
        "min_scale_s": f"{plan.scales[0] / rate:.6g}",
        "max_scale_s": f"{plan.scales[-1] / rate:.6g}",
        "scale_count": len(plan.scales),
        "q_max": f"{plan.q[-1]:g}",
        "order": plan.order,
        "mode": measured.mode or "auto",
    }
    return {
        "file": printable(origin.path.absolute()),
        "channel": origin.name,
        "start_s": max(0, round(selection.start - origin.delay, 6)),
        "end_s": round(selection.end - origin.delay, 6),
        "settings": " ".join([*(f"{key}={value}" for key, value in used.items()), _flags(measured.recipe)]).strip(),
    }


def _flags(recipe: Recipe) -> str:
    """What was asked for on the command line and in the page's fields."""
    values = {
        "channel": recipe.channels,
        "rate": [f"{recipe.rate:.15g}"] if recipe.rate else [],
        "model": [os.fsdecode(recipe.model)] if recipe.model else [],
        "set": recipe.sets,
        "measure": recipe.measures,
    }
    words = [word for flag, given in values.items() for value in given for word in (f"--{flag}", value)]
    # Without the word before them, a spreadsheet would take the dashes for a formula.
    return f"with {shell_line(words)}" if words else ""
