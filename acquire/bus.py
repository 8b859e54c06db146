"""The bus of one session, and a process's connection to it. Both listen on loopback only."""

import secrets
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Self

import msgspec
import zmq

from acquire import wire
from acquire.messages import Alive, Hello
from stream_core.errors import InputError
from stream_core.signals import Stream

# Messages that may wait for one peer. A replay keeps far fewer than this under way.
QUEUE_LENGTH = 5000
_LINGER_MS = 500
HEARTBEAT_S = 0.25


class Addresses(msgspec.Struct, frozen=True):
    """Messages are pushed to the inlet and published from the outlet."""

    inlet: str
    outlet: str


def _socket(context: "zmq.Context[zmq.Socket[bytes]]", kind: int) -> "zmq.Socket[bytes]":
    socket = context.socket(kind)
    socket.sndhwm = socket.rcvhwm = QUEUE_LENGTH
    socket.maxmsgsize = wire.MAX_PART_BYTES
    socket.linger = _LINGER_MS
    return socket


class Bus:
    """Forwards from inlet to outlet. A subscriber that stalls loses its own messages, and holds nobody up."""

    def __init__(self, port: int | None = None) -> None:
        self._context = zmq.Context()
        inlet, outlet = _socket(self._context, zmq.PULL), _socket(self._context, zmq.PUB)
        try:
            outlet.bind(f"tcp://127.0.0.1:{port or '*'}")
            inlet.bind("tcp://127.0.0.1:*")
        except zmq.ZMQError as error:
            self._context.destroy()
            raise InputError(f"The bus cannot use port {port} ({error.strerror}). Choose another --bus-port.") from None
        self.addresses = Addresses(*(each.getsockopt_string(zmq.LAST_ENDPOINT) for each in (inlet, outlet)))
        self._thread = threading.Thread(target=self._forward, args=(inlet, outlet), name="bus", daemon=True)
        self._thread.start()

    @staticmethod
    def _forward(inlet: "zmq.Socket[bytes]", outlet: "zmq.Socket[bytes]") -> None:
        with inlet, outlet, suppress(zmq.ContextTerminated):
            zmq.proxy(inlet, outlet)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._context.term()
        self._thread.join()


class Connection:
    """For one thread. Once `join` has returned, no message of the `kinds` asked for is missed by having come early."""

    def __init__(self, addresses: Addresses, kinds: Iterable[type[wire.Message]]) -> None:
        self.malformed = 0
        self._beat_due = 0.0
        self._context = zmq.Context()
        self._push, self._subscriber = _socket(self._context, zmq.PUSH), _socket(self._context, zmq.SUB)
        self._push.connect(addresses.inlet)
        self._subscriber.connect(addresses.outlet)
        for kind in kinds:
            self._subscriber.subscribe(wire.topic(kind))

    def follow(self, stream: Stream) -> Self:
        """Also receive the frames of this one stream."""
        self._subscriber.subscribe(wire.frame_topic(stream))
        return self

    def join(self, stop: threading.Event) -> Self:
        # A socket sends its first subscriptions in any order, so the second greeting's is made on a live connection.
        for _ in range(2):
            hello = Hello(secrets.token_hex(8))
            own_topic = wire.topic(Hello) + hello.token.encode()
            self._subscriber.subscribe(own_topic)
            heard = False
            while not heard and not stop.is_set():
                self._send([own_topic, wire.encode(hello)[1]])
                while not heard and self._subscriber.poll(20):
                    heard = self._subscriber.recv_multipart()[0] == own_topic
            self._subscriber.unsubscribe(own_topic)
        return self

    def send(self, message: wire.Message) -> None:
        """Never waits. If the bus has stopped taking messages they are lost, and receivers see a gap."""
        self._send(wire.encode(message))

    def send_to_hook_topic(self, name: str, body: bytes) -> None:
        self._send([wire.PREFIX + f"hook/{name}/".encode(), body])

    def heartbeat(self, name: str) -> None:
        """Call it on every turn of a main loop."""
        if (now := time.monotonic()) >= self._beat_due:
            self._beat_due = now + HEARTBEAT_S
            self.send(Alive(name))

    def _send(self, parts: list[bytes]) -> None:
        with suppress(zmq.Again):
            self._push.send_multipart(parts, zmq.NOBLOCK)

    def receive(self, timeout_s: float) -> wire.Message | None:
        """The next message. None if there is none in time, or if it is malformed, which is counted."""
        if not self._subscriber.poll(round(1000 * max(0.0, timeout_s))):
            return None
        try:
            return wire.decode(self._subscriber.recv_multipart())
        except wire.MalformedMessage:
            self.malformed += 1
            return None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._context.destroy()
