"""Plots as data. Reports and the dashboard draw them all in one way."""

from collections.abc import Sequence

import msgspec


class Line(msgspec.Struct, frozen=True):
    """A None in `y` breaks the line. Lines of one `style` look alike; by default each has its own.

    A line that `is_faint` is there for comparison, such as a baseline or an earlier breath.
    """

    name: str
    x: Sequence[float | None]
    y: Sequence[float | None]
    dots: bool = False
    joined: bool = True
    style: int | None = None
    is_faint: bool = False


class Shading(msgspec.Struct, frozen=True):
    """An image under the lines: `rows` from the top, of one byte a cell, evenly spaced on the plot's axes."""

    x: tuple[float, float]
    y: tuple[float, float]
    rows: list[bytes]


class Plot(msgspec.Struct, frozen=True):
    """A plot without labels has no axes. `categories` name the places 0, 1, ... of the x axis."""

    title: str
    lines: Sequence[Line]
    x_label: str = ""
    y_label: str = ""
    log_x: bool = False
    log_y: bool = False
    shading: Shading | None = None
    categories: tuple[str, ...] = ()
    least_span: float = 0.0
    """Of the y axis, so that a steady value looks steady."""
