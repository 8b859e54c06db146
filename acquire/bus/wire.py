"""The wire format, version 1; see docs/wire-formats.md."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated, Any, Literal, get_args

import msgspec
import numpy as np

from acquire.bus.messages import Control
from stream_core.events import Event
from stream_core.pictures import Picture
from stream_core.signals import Frame, Stream

PREFIX = b"fl1/"
MAX_PART_BYTES = 1 << 22
MAX_HEADER_BYTES = 1 << 18

Message = Frame | Event | Picture | Control


class MalformedMessage(ValueError):
    """The parts that arrived are no message of this protocol."""

    pass


class _Header(msgspec.Struct):
    stream: msgspec.Raw
    index: Annotated[int, msgspec.Meta(ge=0, le=2**52)]
    stamp: float
    dtype: Literal["<i2", "<i4", "<f4", "<f8"]
    skew: Annotated[float, msgspec.Meta(ge=-1e9, le=1e9)] = 0.0


_ENCODER = msgspec.json.Encoder()
_HEADERS = msgspec.json.Decoder(_Header)
_DECODERS: dict[bytes, msgspec.json.Decoder[Any]] = {
    b"event": msgspec.json.Decoder(Event),
    b"picture": msgspec.json.Decoder(Picture),
    b"control": msgspec.json.Decoder(Control),
}


def topic(kind: type[Message]) -> bytes:
    """Return the topic of a type of message. That of a frame goes on with the stream's name."""
    if issubclass(kind, Frame):
        return PREFIX + b"frame/"
    family = "event" if issubclass(kind, Event) else "picture" if issubclass(kind, Picture) else "control"
    return PREFIX + f"{family}/{kind.__struct_config__.tag}/".encode()


_TOPICS = {kind: topic(kind) for kind in get_args(Message)}


def frame_topic(stream: Stream) -> bytes:
    """Return the topic of one stream's frames."""
    return topic(Frame) + stream.name.encode() + b"/"


def encode(message: Message) -> list[bytes]:
    """Return a message's parts: its topic, its JSON, and for a frame its samples."""
    if not isinstance(message, Frame):
        return [_TOPICS[type(message)], _ENCODER.encode(message)]
    samples = message.little_endian
    header = {"stream": message.stream, "index": message.index, "stamp": message.stamp, "dtype": samples.dtype.str}
    header["skew"] = message.skew
    return [frame_topic(message.stream), _ENCODER.encode(header), samples.tobytes()]


@lru_cache(maxsize=32)
def _stream_from(description: bytes) -> Stream:
    """Decode a stream's description. It is cached, since every frame repeats it."""
    return msgspec.json.decode(description, type=Stream)


def decode(parts: Sequence[bytes]) -> Message:
    """Return the message that these parts make. Raises MalformedMessage."""
    if len(parts[-1]) > MAX_PART_BYTES or (len(parts) == 3 and len(parts[1]) > MAX_HEADER_BYTES):
        raise MalformedMessage("a part is too large")
    family = parts[0].removeprefix(PREFIX).partition(b"/")[0] if parts[0].startswith(PREFIX) else b""
    try:
        if family == b"frame" and len(parts) == 3:
            header = _HEADERS.decode(parts[1])
            stream = _stream_from(bytes(header.stream))
            samples = np.frombuffer(parts[2], header.dtype).reshape(-1, len(stream.channels))
            return Frame(stream, header.index, samples, header.stamp, header.skew)
        if family in _DECODERS and len(parts) == 2:
            message: Message = _DECODERS[family].decode(parts[1])
            return message
    except (ValueError, RecursionError, msgspec.MsgspecError) as error:
        raise MalformedMessage(str(error)) from None
    raise MalformedMessage(f"no message has the topic {parts[0][:40]!r} and {len(parts)} parts")
