"""A panel is one part of the page: what it remembers of the run, and the three ways in which that reaches the screen.

- `waves` and `results` go to the page's scripts over the event stream, for canvases and the alarm banner.
- `texts` go the same way, and fill the elements that `components.live` made. They never wait for a callback.
- A `Region`, such as a chart or a table, is redrawn by a Dash callback when it has changed and is in sight.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import dash
import flask
import msgspec

from acquire.bus.messages import Command
from acquire.bus.wire import Message
from monitor.dashboard.cursor import PageCursor

if TYPE_CHECKING:
    from monitor.dashboard.state import DashboardState

Fields = dict[str, Any]
# How a text looks. A button that is "on" shows a state that lasts, and one that is "off" cannot be pressed.
Tone = Literal["", "warn", "calm", "stale", "on", "off", "hidden"]


class Text(msgspec.Struct, frozen=True, omit_defaults=True):
    """The words of one live element. `hint` shows on hover, and a button sends its `command` when it is pressed.

    The command travels with the label, so that a button always does what it says.
    """

    text: str
    tone: Tone = ""
    hint: str = ""
    command: Command | None = None


Texts = dict[str, Text]


class Choices(msgspec.Struct, frozen=True):
    """What the person at one page has chosen to see."""

    channel: str
    tiles: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Region:
    """A part of the page that a callback redraws.

    Attributes:
        draw: Gives the region's children.
        version: Given the chosen channel, something cheap that changes whenever the drawing would.
        period_s: The least time between two drawings.
        is_slow: `draw` is called without the state's lock, and takes it only while it reads.
    """

    draw: Callable[[Choices], object]
    version: Callable[[str], object]
    period_s: float = 0.0
    is_slow: bool = False


class Panel:
    """The base of all panels. `layout.py` and `tabs.py` ask each for its components, and put them in their places."""

    follows: tuple[type, ...] = ()
    """The types of message that `take` is given."""

    def __init__(self, state: "DashboardState") -> None:
        self.state = state
        self.info = state.info
        self.reset()

    def reset(self) -> None:
        """Forget the past: at the start, after each seek, and for each new subject."""

    def take(self, message: Message, now: float) -> None:
        """Take a message from the bus that it `follows`. `now` is the monotonic clock."""

    def setup(self) -> Fields:
        """Give what the scripts are told once."""
        return {}

    def waves(self, cursor: PageCursor) -> Fields:
        """Give what the scripts are told 21 times a second."""
        return {}

    def results(self, cursor: PageCursor, now: float) -> Fields:
        """Give what the scripts are told about 8 times a second."""
        return {}

    def texts(self, channel: str, now: float) -> Texts:
        """Give the words of its live elements by their keys, for a page that has chosen `channel`."""
        return {}

    def is_urgent(self, cursor: PageCursor) -> bool:
        """Say whether results and texts should go with the next waves, and not wait for their turn."""
        return False

    def check(self, command: Command) -> None:
        """Raise InputError if a page's command cannot be carried out. `state.lock` is not held."""

    def add_routes(self, server: flask.Flask) -> None:
        """Add any routes of its own. They must hold `state.lock` while they read."""

    def add_callbacks(self, app: dash.Dash) -> None:
        """Add the callbacks of its forms and dialogs. They must hold `state.lock` while they read."""
