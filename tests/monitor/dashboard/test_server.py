"""The HTTP server and its guard, around a small application."""

import json
import socket
import urllib.request
from contextlib import ExitStack
from types import SimpleNamespace
from urllib.parse import urlsplit

import flask
import msgspec
import pytest

from monitor.dashboard import server
from monitor.dashboard.access import guard
from monitor.dashboard.job import Access


@pytest.fixture(scope="module")
def app():
    app = flask.Flask(__name__)
    guard(app, Access.checked(None, [], None))
    app.add_url_rule("/echo", "echo", lambda: flask.request.get_data(), methods=["POST"])
    app.add_url_rule("/endless", "endless", lambda: flask.Response(iter(lambda: bytes(1 << 16), None)))
    app.add_url_rule("/json", "json", lambda: json.loads(flask.request.get_data()), methods=["POST"])
    app.add_url_rule("/msgspec", "msgspec", lambda: msgspec.json.decode(flask.request.get_data()), methods=["POST"])
    return app


@pytest.fixture(scope="module")
def url(app):
    with pytest.MonkeyPatch.context() as patch:
        # Only dropping a slow caller can then free a thread.
        patch.setattr(server._Server, "timeout", 3600)
        yield server.serve(app, SimpleNamespace(access=Access.checked(None, [], None), port=0, may_move=False))


@pytest.mark.parametrize(
    "sent",
    [
        b"POST /echo HT",
        b"POST /echo HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n\r\n{",
        b"GET /endless HTTP/1.1\r\nHost: localhost\r\n\r\n",
    ],
    ids=["half a header", "half a body", "never reads"],
)
def test_more_slow_callers_than_threads_do_not_block_a_request(url, sent, capfd):
    with ExitStack() as stack:
        for _ in range(60):
            stack.enter_context(socket.create_connection(("127.0.0.1", urlsplit(url).port))).sendall(sent)
        for _ in range(2):
            with urllib.request.urlopen(f"{url}echo", b"acknowledge", timeout=30) as answer:
                assert answer.read() == b"acknowledge"
    assert "Traceback" not in capfd.readouterr().err


@pytest.mark.parametrize("decoder", ["json", "msgspec"])
def test_deeply_nested_json_is_refused(app, decoder):
    answer = app.test_client().post(f"/{decoder}", data="[" * 100_000)
    assert (answer.status_code, answer.text) == (400, "The request is nested too deeply.")
