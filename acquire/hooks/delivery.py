"""Handing one alarm to one hook."""

import hashlib
import hmac
import http.client
import os
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import closing, suppress
from urllib.parse import urlsplit

import msgspec

from acquire.hooks.tables import CommandHook, Hook, Hooks, PythonHook, WebHook
from stream_core.events import Alarm

_FIRST_RETRY_S = 0.5
_LONGEST_RETRY_S = 30.0
_WORTH_RETRYING = (408, 429)
_LAST_WORDS = 200


class HookFailed(Exception):
    pass


def payload(alarm: Alarm, session: str, replayed: bool) -> tuple[str, bytes]:
    """An id that is the same for every try at this change of this alarm, and the event as a line of JSON."""
    delivery = hashlib.sha256(f"{session} {alarm.id} {alarm.state}".encode()).hexdigest()[:32]
    event = msgspec.to_builtins(alarm) | {"delivery": delivery, "replayed": replayed}
    return delivery, msgspec.json.encode(event) + b"\n"


class Courier:
    """For one hook. It raises HookFailed; a bus hook is its caller's to publish."""

    def __init__(self, hook: Hook, hooks: Hooks, stop: threading.Event) -> None:
        self.hook = hook
        self._hooks, self._stop = hooks, stop
        self._running: subprocess.Popen[bytes] | None = None

    def deliver(self, delivery: str, body: bytes) -> None:
        hook = self.hook
        if isinstance(hook, CommandHook):
            self._run(hook.command, body)
        elif isinstance(hook, PythonHook):
            # In a process of its own, where it can be stopped and can crash nothing else.
            self._run((sys.executable, "-P", "-m", "acquire.hooks.call", hook.function), body)
        elif isinstance(hook, WebHook):
            self._post(hook, delivery, body)

    def abort(self) -> None:
        """End a command that is still running, with whatever it has started."""
        if (process := self._running) is not None and process.poll() is None:
            with suppress(OSError):
                if sys.platform == "win32":
                    process.kill()
                else:
                    os.killpg(process.pid, signal.SIGKILL)

    def _run(self, command: tuple[str, ...], body: bytes) -> None:
        secrets = {table.secret_env for table in self._hooks.tables if isinstance(table, WebHook)} | {
            "FRACTALUNG_TOKEN"
        }
        environment = {name: value for name, value in os.environ.items() if name not in secrets}
        try:
            with tempfile.TemporaryFile() as errors:
                self._running = process = subprocess.Popen(
                    command, stdin=subprocess.PIPE, stderr=errors, cwd=os.fsdecode(self._hooks.folder), env=environment,
                    start_new_session=True,
                )  # fmt: skip
                try:
                    process.communicate(body, self.hook.timeout_s)
                except subprocess.TimeoutExpired:
                    self.abort()
                    process.communicate()
                    raise HookFailed(f"It took over {self.hook.timeout_s:g} s, and was stopped.") from None
                if process.returncode:
                    errors.seek(max(0, errors.seek(0, 2) - _LAST_WORDS))
                    last = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
                    raise HookFailed(f"It ended with status {process.returncode}. {last}".rstrip())
        except OSError as error:
            raise HookFailed(f"{command[0]} cannot be run ({error.strerror}).") from None

    def _post(self, hook: WebHook, delivery: str, body: bytes) -> None:
        """Redirects are not followed, and no message holds the address, which may itself be a secret."""
        url = urlsplit(hook.url)
        headers = {"Content-Type": "application/json", "X-Fractalung-Delivery": delivery}
        if secret := hook.secret():
            headers["X-Fractalung-Signature"] = "sha256=" + hmac.new(secret, body, "sha256").hexdigest()
        connect = http.client.HTTPSConnection if url.scheme == "https" else http.client.HTTPConnection
        for attempt in range(hook.retries + 1):
            if attempt and self._stop.wait(min(_FIRST_RETRY_S * 2 ** (attempt - 1), _LONGEST_RETRY_S)):
                break
            try:
                with closing(connect(url.netloc, timeout=hook.timeout_s)) as connection:
                    connection.request("POST", (url.path or "/") + f"?{url.query}" * bool(url.query), body, headers)
                    with connection.getresponse() as response:
                        status = response.status
            except (OSError, UnicodeError, http.client.HTTPException) as error:
                problem = f"The server cannot be reached ({getattr(error, 'strerror', None) or type(error).__name__})."
                continue
            if status < 300:
                return
            problem = f"The server answered {status}."
            if status < 500 and status not in _WORTH_RETRYING:
                break
        raise HookFailed(problem)


def send_test_alarm(hooks: Hooks) -> dict[str, str | None]:
    """To every hook, whatever its filters. Return each one's problem, or None."""
    alarm = Alarm(0.0, "check", "technical", "raised", "low", "Test alarm from fractalung check", "test", "test@0.000")
    problems: dict[str, str | None] = dict.fromkeys(hook.name for hook in hooks.tables)
    for hook in hooks.tables:
        courier = Courier(hook, hooks, threading.Event())
        try:
            courier.deliver(*payload(alarm, os.urandom(8).hex(), False))
        except HookFailed as failure:
            problems[hook.name] = str(failure)
        finally:
            courier.abort()
    return problems
