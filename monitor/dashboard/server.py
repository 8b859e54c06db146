"""The HTTP server: cheroot, on a socket of our own."""

import errno
import os
import socket
import ssl
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Protocol

import flask
from cheroot import wsgi
from cheroot.server import HTTPConnection
from cheroot.ssl.builtin import BuiltinSSLAdapter

from monitor.dashboard.job import Access
from stream_core.errors import InputError

_LOOPBACK = "127.0.0.1"
_USUAL_PORT = 8050
MOST_STREAMS = 32
# Each stream of events holds a thread for as long as its page is open. These serve all other requests.
_SPARE_THREADS = 16
# How long a caller may keep a thread waiting, when every thread is taken and other requests need one.
_PATIENCE_S = 0.2


class _Place(Protocol):
    """Where to serve: the part of the dashboard's `Job` that the review page has too."""

    @property
    def access(self) -> Access: ...
    @property
    def port(self) -> int | None: ...
    @property
    def may_move(self) -> bool: ...


class _Tls(BuiltinSSLAdapter):  # type: ignore[misc]
    def wrap(self, sock: socket.socket) -> tuple[ssl.SSLSocket, dict[str, str]]:
        # cheroot would shake hands on the one thread that accepts connections, where a silent caller blocks all.
        wrapped = self.context.wrap_socket(sock, server_side=True, do_handshake_on_connect=False)
        return wrapped, {"wsgi.url_scheme": "https"}


class _Connection(HTTPConnection):  # type: ignore[misc]
    """A connection that knows how long its thread has been kept waiting by the caller, and can be dropped for it."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.is_new = True
        self.waiting_since: float | None = None
        self._request_began = 0.0
        self._is_dropped = False
        read = self.rfile.raw.readinto
        write = self.wfile.raw.write
        # Reads count from the request's start, so that sending it a byte at a time gains nothing.
        self.rfile.raw.readinto = lambda buffer: self._wait_for(self._request_began, read, buffer)
        self.wfile.raw.write = lambda data: self._wait_for(time.monotonic(), write, data)

    def _wait_for(self, since: float, transfer: Callable[..., Any], *arguments: Any) -> Any:
        self.waiting_since = since
        try:
            return transfer(*arguments)
        except OSError:
            if not self._is_dropped:
                raise
            # cheroot takes this error quietly, but would print a traceback for one of TLS.
            raise ConnectionResetError(errno.ECONNRESET, "dropped as too slow") from None
        finally:
            self.waiting_since = None

    def communicate(self) -> Any:
        self._request_began = time.monotonic()
        try:
            if isinstance(self.socket, ssl.SSLSocket):
                self._wait_for(self._request_began, self.socket.do_handshake)
        except OSError:
            return False
        return super().communicate()

    def drop(self) -> None:
        """End the connection from another thread, which frees the thread that waits on it."""
        self._is_dropped = True
        with suppress(OSError):
            # An SSLSocket's own method would take the TLS state from under the waiting thread.
            socket.socket.shutdown(self.socket, socket.SHUT_RDWR)


class _Server(wsgi.Server):  # type: ignore[misc]
    """cheroot on the socket `listener`. Slow callers cannot keep a request, such as a command, from a thread."""

    ConnectionClass = _Connection
    max_request_header_size = 1 << 16
    max_request_body_size = 1 << 20

    def __init__(self, listener: socket.socket, app: flask.Flask) -> None:
        address = listener.getsockname()[:2]
        super().__init__(address, app, numthreads=MOST_STREAMS + _SPARE_THREADS, request_queue_size=128)
        self._listener = listener
        self._has_queued = threading.Event()

    def bind(self, *_: Any, **__: Any) -> None:
        # cheroot's own would not let a restarted dashboard take over a port that the system chose.
        self.socket = self._listener

    def process_conn(self, conn: _Connection) -> None:
        if conn.is_new:
            # Browsers open connections ahead of need. Each waits without a thread until it has something to say.
            conn.is_new = False
            self.put_conn(conn)
        else:
            super().process_conn(conn)
            self._has_queued.set()

    def drop_slow_callers(self) -> None:
        """For ever: while requests wait for a thread, take the threads back from callers who keep them idle."""
        while self._has_queued.wait():
            self._has_queued.clear()
            time.sleep(_PATIENCE_S)
            if not self.requests.qsize:
                continue
            self._has_queued.set()
            connections = [worker.conn for worker in self.requests._threads]
            if None in connections:
                continue
            for connection in connections:
                since = connection.waiting_since
                if since is not None and time.monotonic() - since > _PATIENCE_S:
                    connection.drop()


def serve(app: flask.Flask, job: _Place) -> str:
    """Serve until the process ends. Return the page's address."""
    host = job.access.listen or _LOOPBACK
    tls = _tls(job.access.certificate)
    listener = _listen(host, job.port, job.may_move)
    port = listener.getsockname()[1]
    server = _Server(listener, app)
    server.ssl_adapter = tls
    # With this variable from systemd, cheroot would take some other socket.
    os.environ.pop("LISTEN_PID", None)
    threading.Thread(target=server.start, daemon=True).start()
    threading.Thread(target=server.drop_slow_callers, daemon=True).start()
    return f"{'https' if tls else 'http'}://{f'[{host}]' if ':' in host else host}:{port}/"


def _tls(certificate: bytes | None) -> _Tls | None:
    if certificate is None:
        return None
    path = os.fsdecode(certificate)
    try:
        return _Tls(path, path, private_key_password="")
    except OSError as error:
        raise InputError(f"--tls: {path} must hold a certificate and its key as PEM ({error.strerror}).") from None


def _listen(host: str, port: int | None, may_move: bool) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, _USUAL_PORT if port is None else port), family=family)
    except OSError as error:
        if may_move:
            return _listen(host, 0, False)
        reason = (error.strerror or "").partition(" (")[0]
        raise InputError(
            f"The dashboard cannot use {host}, port {port} ({reason}). Choose another --port or --listen."
        ) from None
