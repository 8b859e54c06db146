"""The HTTP server: cheroot, on a socket of our own."""

import os
import socket
import ssl
import threading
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
    is_new = True

    def communicate(self) -> Any:
        try:
            if isinstance(self.socket, ssl.SSLSocket):
                self.socket.do_handshake()
        except OSError:
            return False
        return super().communicate()


class _Server(wsgi.Server):  # type: ignore[misc]
    ConnectionClass = _Connection
    max_request_header_size = 1 << 16
    max_request_body_size = 1 << 20
    listener: socket.socket

    def bind(self, *_: Any, **__: Any) -> None:
        # cheroot's own would not let a restarted dashboard take over a port that the system chose.
        self.socket = self.listener

    def process_conn(self, conn: _Connection) -> None:
        # Browsers open connections ahead of need. Each waits without a thread until it has something to say.
        is_new = conn.is_new
        conn.is_new = False
        (self.put_conn if is_new else super().process_conn)(conn)


def serve(app: flask.Flask, job: _Place) -> str:
    """Serve until the process ends. Return the page's address."""
    host = job.access.listen or _LOOPBACK
    tls = _tls(job.access.certificate)
    listener = _listen(host, job.port, job.may_move)
    port = listener.getsockname()[1]
    server = _Server((host, port), app, MOST_STREAMS + _SPARE_THREADS, request_queue_size=128)
    server.listener = listener
    server.ssl_adapter = tls
    # With this variable from systemd, cheroot would take some other socket.
    os.environ.pop("LISTEN_PID", None)
    threading.Thread(target=server.start, daemon=True).start()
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
