"""The bus of one session, and a process's connection to it. It can be reached from this computer only."""

import secrets
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Self

import msgspec
import zmq

from acquire.bus import wire
from acquire.bus.messages import Alive, Batch, Done, Hello
from stream_core.errors import InputError
from stream_core.signals import Stream

# Messages that may wait for one peer. A replay keeps far fewer than this in flight.
QUEUE_LENGTH = 5000
_LINGER_MS = 500
_MOST_GATHERED = 200
HEARTBEAT_S = 0.25
# As plain numbers, since combining the flags would cost more than sending.
_AT_ONCE = int(zmq.NOBLOCK)
_MORE_AT_ONCE = int(zmq.NOBLOCK | zmq.SNDMORE)


class Addresses(msgspec.Struct, frozen=True):
    """Messages are pushed to the inlet and published from the outlet.

    On Linux, the session's own processes reach both by `shortcuts`: Unix sockets, which cost less than TCP.
    """

    inlet: str
    outlet: str
    shortcuts: tuple[str, str] | None = None


def _socket(context: "zmq.Context[zmq.Socket[bytes]]", kind: int) -> "zmq.Socket[bytes]":
    socket = context.socket(kind)
    socket.sndhwm = QUEUE_LENGTH
    socket.rcvhwm = QUEUE_LENGTH
    # A part up to this size is counted as malformed. For a larger one, ZeroMQ disconnects its sender.
    socket.maxmsgsize = 4 * wire.MAX_PART_BYTES
    socket.linger = _LINGER_MS
    return socket


def _bind_shortcuts(inlet: "zmq.Socket[bytes]", outlet: "zmq.Socket[bytes]") -> tuple[str, str] | None:
    """Also bind both sockets to Unix addresses, and return those. None if the system has none."""
    if sys.platform != "linux":
        return None
    # A name that begins with @ has no file, so a session that is killed leaves none behind.
    name = f"ipc://@fractalung-{secrets.token_hex(8)}"
    try:
        inlet.bind(f"{name}-inlet")
        outlet.bind(f"{name}-outlet")
    except zmq.ZMQError:
        return None
    return f"{name}-inlet", f"{name}-outlet"


class Bus:
    """Forwards from inlet to outlet. A subscriber that stalls loses its own messages, and holds nobody up."""

    def __init__(self, port: int | None = None) -> None:
        self._context = zmq.Context()
        inlet = _socket(self._context, zmq.PULL)
        outlet = _socket(self._context, zmq.PUB)
        try:
            outlet.bind(f"tcp://127.0.0.1:{port or '*'}")
            inlet.bind("tcp://127.0.0.1:*")
        except zmq.ZMQError as error:
            self._context.destroy()
            raise InputError(f"The bus cannot use port {port} ({error.strerror}). Choose another --bus-port.") from None
        public = inlet.getsockopt_string(zmq.LAST_ENDPOINT), outlet.getsockopt_string(zmq.LAST_ENDPOINT)
        self.addresses = Addresses(*public, _bind_shortcuts(inlet, outlet))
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
    """A process's way to send and receive. Use it from one thread.

    Once `join` has returned, every message of the `kinds` asked for is received. `malformed` counts those dropped.
    """

    def __init__(self, addresses: Addresses, kinds: Iterable[type[wire.Message]]) -> None:
        self.malformed = 0
        self._beat_due = 0.0
        self._timeout_ms = -1
        self._has_backlog = False
        self._context = zmq.Context()
        self._push = _socket(self._context, zmq.PUSH)
        self._subscriber = _socket(self._context, zmq.SUB)
        inlet, outlet = addresses.shortcuts or (addresses.inlet, addresses.outlet)
        self._push.connect(inlet)
        self._subscriber.connect(outlet)
        for kind in kinds:
            self._subscriber.subscribe(wire.topic(kind))

    def follow(self, stream: Stream) -> Self:
        """Also receive the frames of this one stream."""
        self._subscriber.subscribe(wire.frame_topic(stream))
        return self

    def join(self, stop: threading.Event) -> Self:
        """Wait until the subscriptions are in force, or `stop` is set."""
        # Twice: a new socket sends its subscriptions in any order, so only the second Hello proves all are active.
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

    def send(self, *messages: wire.Message) -> None:
        """Send without waiting. If the bus has stopped taking messages they are lost, and receivers see a gap."""
        # Encoded first, so that they go in one burst and wake the other side once.
        for parts in [wire.encode(message) for message in messages]:
            self._send(parts)

    def send_to_hook_topic(self, name: str, body: bytes) -> None:
        """Publish a hook's `body` on the topic of that hook's name."""
        self._send([wire.PREFIX + f"hook/{name}/".encode(), body])

    def confirm(self, name: str, batch: Batch) -> None:
        """Tell that the consumer `name` has finished with a batch, if anybody waits for that."""
        if batch.paced or batch.last:
            self.send(Done(name, batch))

    def heartbeat(self, name: str) -> None:
        """Tell that the process `name` is alive, if that is due. Call it on every turn of a main loop."""
        if (now := time.monotonic()) >= self._beat_due:
            self._beat_due = now + HEARTBEAT_S
            self.send(Alive(name))

    def _send(self, parts: list[bytes]) -> None:
        with suppress(zmq.Again):
            for part in parts[:-1]:
                self._push.send(part, _MORE_AT_ONCE)
            self._push.send(parts[-1], _AT_ONCE)

    def receive(self, timeout_s: float) -> wire.Message | None:
        """Return the next message. None if there is none in time, or if it is malformed, which is counted."""
        # A timeout on the socket costs far less than a poll before each message.
        if (timeout_ms := round(1000 * max(0.0, timeout_s))) != self._timeout_ms:
            self._subscriber.rcvtimeo = timeout_ms
            self._timeout_ms = timeout_ms
        try:
            parts = [part := self._subscriber.recv(copy=False)]
            while part.more:
                parts.append(part := self._subscriber.recv(copy=False))
            return wire.decode([part.bytes for part in parts])
        except zmq.Again:
            return None
        except wire.MalformedMessage:
            self.malformed += 1
            return None

    def gather(self, period_s: float, at_once: bool) -> list[wire.Message]:
        """Receive a period's messages together, which saves CPU. With `at_once`, return as soon as any are there."""
        if not (at_once or self._has_backlog):
            time.sleep(period_s - time.monotonic() % period_s)
        messages: list[wire.Message] = []
        while len(messages) < _MOST_GATHERED:
            message = self.receive(period_s if at_once and not messages else 0)
            if message is None:
                break
            messages.append(message)
        self._has_backlog = len(messages) == _MOST_GATHERED
        return messages

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._context.destroy()
