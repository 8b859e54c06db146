"""What the hook process is given. It is kept apart, so that the supervisor need not load HTTP and TLS."""

import msgspec

from acquire.bus.connection import Addresses
from acquire.hooks.tables import Hooks

NAME = "hooks"
MODULE = "acquire.hooks.process"


class Job(msgspec.Struct, frozen=True):
    bus: Addresses
    hooks: Hooks
    session: str
    """The same for a successor, so that an alarm that is sent again keeps its delivery id."""
