"""The control messages that keep the processes of one session in step."""

import msgspec


class Hello(msgspec.Struct, frozen=True, tag="hello"):
    """Sent until its sender hears it back, which proves that the sender's subscriptions are in force."""

    token: str


class Ready(msgspec.Struct, frozen=True, tag="ready"):
    name: str
    detail: str = ""


class Start(msgspec.Struct, frozen=True, tag="start"):
    """All are ready, and sources may send."""


class Batch(msgspec.Struct, frozen=True, tag="batch"):
    """A source has sent all its frames before `t`."""

    source: str
    number: int
    t: float
    last: bool = False


class Progress(msgspec.Struct, frozen=True, tag="progress"):
    """The engine has sent all events of a batch. `malformed` counts the messages that it has dropped so far."""

    batch: Batch
    malformed: int


class Done(msgspec.Struct, frozen=True, tag="done"):
    """A consumer has dealt with a batch and its events."""

    name: str
    batch: Batch


Control = Hello | Ready | Start | Batch | Progress | Done
