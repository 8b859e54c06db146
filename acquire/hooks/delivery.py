"""Handing one alarm to one hook."""

import http.client
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from acquire.hooks.bodies import Delivery
from acquire.hooks.tables import CommandHook, Hook, Hooks, PythonHook, WebHook
from acquire.hooks.webhook import post
from acquire.processes import reaper
from stream_core.events import Alarm

_FIRST_RETRY_S = 0.5
_LONGEST_RETRY_S = 30.0
_LONGEST_RETRY_AFTER_S = 3600.0
_WORTH_RETRYING = (408, 429)
_ERROR_TAIL_BYTES = 200


class HookFailed(Exception):
    pass


class HookSender:
    """Delivers alarms to one hook, and raises HookFailed. For a bus hook, the caller does the publishing."""

    def __init__(self, hook: Hook, hooks: Hooks, stop: threading.Event) -> None:
        self.hook = hook
        self._hooks = hooks
        self._stop = stop
        self._running: subprocess.Popen[bytes] | None = None
        self._quiet_until = 0.0

    def deliver(self, delivery: Delivery, on_delay: Callable[[str], None]) -> None:
        """`on_delay` is told the reason before a server's Retry-After holds the alarm back for over `timeout_s`."""
        hook = self.hook
        if isinstance(hook, CommandHook):
            self._run(hook.command, delivery.event())
        elif isinstance(hook, PythonHook):
            # In a process of its own, where it can be stopped and can crash nothing else.
            self._run((sys.executable, "-P", "-m", "acquire.hooks.call", hook.function), delivery.event())
        elif isinstance(hook, WebHook):
            self._post(hook, delivery, on_delay)

    def abort(self) -> None:
        """End a command that is still running, with whatever it has started."""
        if (process := self._running) is not None and process.poll() is None:
            reaper.kill_group(process.pid)

    def _run(self, command: tuple[str, ...], body: bytes) -> None:
        secrets = {table.secret_env for table in self._hooks.tables if isinstance(table, WebHook)} | {
            "FRACTALUNG_TOKEN"
        }
        environment = {name: value for name, value in os.environ.items() if name not in secrets}
        try:
            with tempfile.TemporaryFile() as errors, _reaper() as end_with_this_process:
                self._running = process = subprocess.Popen(
                    command,
                    stdin=subprocess.PIPE,
                    stderr=errors,
                    cwd=os.fsdecode(self._hooks.folder),
                    env=environment,
                    start_new_session=True,
                )
                end_with_this_process(process.pid)
                try:
                    process.communicate(body, self.hook.timeout_s)
                except subprocess.TimeoutExpired:
                    self.abort()
                    process.communicate()
                    raise HookFailed(f"It took over {self.hook.timeout_s:g} s, and was stopped.") from None
                if status := process.returncode:
                    errors.seek(max(0, errors.seek(0, 2) - _ERROR_TAIL_BYTES))
                    last = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
                    how = f"was ended by signal {-status}" if status < 0 else f"ended with status {status}"
                    raise HookFailed(f"It {how}. {last}".rstrip())
        except OSError as error:
            raise HookFailed(f"{command[0]} cannot be run ({error.strerror}).") from None

    def _post(self, hook: WebHook, delivery: Delivery, on_delay: Callable[[str], None]) -> None:
        """Send to a webhook, with retries. Error messages leave out the URL, which may itself be a secret."""
        problem = "The run ended first."
        backoff_s = 0.0
        for _ in range(hook.retries + 1):
            # Retry-After applies to the whole server, so it also holds for the next alarm.
            if (asked_s := self._quiet_until - time.monotonic()) > hook.timeout_s:
                on_delay(f"The server asks for a pause of {asked_s:.0f} s, so alarms reach it late.")
            if self._stop.wait(max(asked_s, backoff_s)):
                break
            backoff_s = min(max(2 * backoff_s, _FIRST_RETRY_S), _LONGEST_RETRY_S)
            try:
                status, retry_after_s = post(hook, delivery)
            except (OSError, UnicodeError, http.client.HTTPException) as error:
                # Not the error's full text: that of a certificate error may name the host.
                reason = getattr(error, "reason", None) or getattr(error, "strerror", None) or type(error).__name__
                problem = f"The server cannot be reached ({reason})."
                continue
            if status < 300:
                return
            problem = f"The server answered {status}."
            if status < 500 and status not in _WORTH_RETRYING:
                break
            self._quiet_until = time.monotonic() + min(retry_after_s, _LONGEST_RETRY_AFTER_S)
        raise HookFailed(problem)


@contextmanager
def _reaper() -> Iterator[Callable[[int], object]]:
    """Gives a function that takes a command's process id. If this process is killed meanwhile, so is that command."""
    with subprocess.Popen(
        [sys.executable, "-P", "-m", reaper.__name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as process:
        pipe = process.stdin
        assert pipe is not None
        try:
            yield lambda pid: os.write(pipe.fileno(), b"%d\n" % pid)
        finally:
            process.kill()


def send_test_alarm(hooks: Hooks) -> dict[str, str | None]:
    """To every hook, whatever its filters. Return each one's problem, or None."""

    def give_up(reason: str) -> None:
        raise HookFailed(reason)

    alarm = Alarm(0.0, "check", "technical", "raised", "low", "Test alarm from fractalung check", "test", "test@0.000")
    problems: dict[str, str | None] = dict.fromkeys(hook.name for hook in hooks.tables)
    for hook in hooks.tables:
        sender = HookSender(hook, hooks, threading.Event())
        try:
            sender.deliver(Delivery(alarm, os.urandom(8).hex(), False), give_up)
        except HookFailed as failure:
            problems[hook.name] = str(failure)
        finally:
            sender.abort()
    return problems
