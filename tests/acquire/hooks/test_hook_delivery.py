"""An alarm reaches its hooks once, whatever a server or another hook does."""

import re
import sys
import threading
import time
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import psutil
import pytest

from acquire.bus.connection import Bus, Connection
from acquire.bus.messages import HookState, Ready, Undelivered
from acquire.hooks import process as hooks
from acquire.hooks.bodies import Delivery
from acquire.hooks.delivery import HookFailed, HookSender, send_test_alarm
from acquire.hooks.tables import CommandHook, Hooks, WebHook
from acquire.hooks.webhook import retry_after_s
from acquire.processes.process import Child
from acquire.session.backlog import Backlog
from acquire.session.technical_alarms import TechnicalAlarms
from stream_core.events import Alarm
from tests.support.command import has_ended, read_events, wait_for
from tests.support.webhook import Webhook


def apnoea(state="raised", message="No breath for 20 s", t=30.0):
    return Alarm(t, "flow", "physiological", state, "high", message, "apnoea", "apnoea@30.000")


def sender_to(web, **settings):
    hook = WebHook(name="w", url=web.url, **settings)
    sender = HookSender(hook, Hooks((hook,), b"."), threading.Event())
    return lambda alarm, on_delay=pytest.fail: sender.deliver(Delivery(alarm, "run", True), on_delay)


def test_a_server_that_trickles_its_answer_is_cut_off():
    cut_off = threading.Event()

    def trickle(output):
        with suppress(OSError):
            for byte in b"HTTP/1.1 200 OK\r\nX-Slow: " + b"z" * 400 + b"\r\n\r\n":
                output.write(bytes([byte]))
                time.sleep(0.05)
            return
        cut_off.set()

    with Webhook(trickle) as web:
        with pytest.raises(HookFailed, match="TimeoutError"):
            sender_to(web, retries=0, timeout_s=1)(apnoea())
        assert cut_off.wait(30)


def test_retry_after_holds_back_the_next_try_and_the_next_alarm():
    with Webhook((429, {"Retry-After": "1"}), (503, {"Retry-After": "0.8"})) as web:
        send, delays = sender_to(web, retries=1), []
        with pytest.raises(HookFailed, match="503"):
            send(apnoea())
        send(apnoea("cleared"), delays.append)
    first, second, third = web.times
    assert (second - first >= 1, third - second >= 0.8, delays) == (True, True, [])


def test_a_long_retry_after_is_reported_and_a_check_does_not_sit_it_out():
    with Webhook((429, {"Retry-After": "900"})) as web:
        assert re.search("pause of (900|89.) s", send_test_alarm(Hooks((WebHook(name="w", url=web.url),), b"."))["w"])
    assert len(web.requests) == 1


def test_retry_after_may_be_a_date_or_nonsense():
    assert 60 < retry_after_s(format_datetime(datetime.now(UTC) + timedelta(seconds=90), usegmt=True)) <= 90
    assert {retry_after_s(text) for text in ("", "soon", "-5", "nan", "²", "Sun, 06 Nov 1994 08:49:37 GMT")} == {0}


@pytest.mark.parametrize("padding", ["", "&" * 5000, "😷" * 5000])
def test_chat_messages_fit_and_hold_no_mention_or_markup(padding):
    alarm = apnoea(message="<!channel> <@U1> @everyone `*x*`\n# [a](http://b.example) \\" + padding)
    with Webhook() as web:
        for name in ("slack", "discord"):
            sender_to(web, format=name)(alarm)
    slack, discord = web.events
    (section,) = slack["blocks"]
    assert section["text"] == {"type": "plain_text", "text": slack["text"], "emoji": False}
    assert (slack["mrkdwn"], set("<>") & set(slack["text"]), len(slack["text"]) <= 3000) == (False, set(), True)
    assert "&lt;!channel&gt;" in slack["text"]
    heading, quoted, rest = discord["content"].split("`")
    assert heading == "Fractalung (replay, not live): high priority physiological alarm raised at 30.0 s. "
    assert ("@everyone" in quoted, "\n" in quoted, rest) == (True, False, "")
    assert discord["allowed_mentions"] == {"parse": []}
    assert len(discord["content"].encode("utf-16-le")) <= 2 * 2000


class Supervisor:
    """The supervisor's dealings with a real hook process, over a real bus."""

    def __init__(self, bus, job):
        self.bus, self._job, self.heard = bus, job, []
        self._faults, self._backlog = TechnicalAlarms(bus.send), Backlog(None)
        self.child = Child(hooks.__name__, job)

    def restart(self):
        self.child.end(0)
        self.child = Child(hooks.__name__, self._job)

    def until(self, condition):
        def turn():
            while (message := self.bus.receive(0)) is not None:
                self.heard.append(message)
                self.bus.send(*self._backlog.take(message, time.monotonic()))
                if isinstance(message, HookState):
                    self._faults.update(len(self.heard), message.hook, "hook", message.problem, "medium")
            return condition()

        wait_for(turn, "the hooks", 60)

    def until_delivered(self, alarm):
        self.bus.send(alarm)
        self.until(lambda: Undelivered(alarm, ()) in self.heard)


@contextmanager
def supervised(folder, **scripts):
    """Each script gets the alarm as `event`, after it has been added to the file that is named after its hook."""
    start = "import json, os, sys, time; line = input(); event = json.loads(line); "
    start += "print(line, file=open(sys.argv[1], 'a'), flush=True)\n"
    tables = [CommandHook(name=name, command=(sys.executable, "-c", start + scripts[name], name)) for name in scripts]
    followed = (Alarm, Ready, HookState, Undelivered)
    with Bus() as bus, Connection(bus.addresses, followed).join(threading.Event()) as connection:
        supervisor = Supervisor(connection, hooks.Job(bus.addresses, Hooks(tuple(tables), bytes(folder)), "run"))
        try:
            supervisor.until(lambda: Ready(hooks.NAME) in supervisor.heard)
            yield supervisor
        finally:
            supervisor.child.end()


def test_a_killed_hook_process_loses_no_alarm_and_leaves_no_command(tmp_path):
    stuck_once = "if not os.path.exists('pid'): print(os.getpid(), file=open('pid', 'w'), flush=True); time.sleep(99)"
    alarms = [apnoea(), apnoea("acknowledged", t=31.0), apnoea("cleared", t=32.0)]
    with supervised(tmp_path, slow=stuck_once, quick="") as supervisor:
        supervisor.bus.send(*alarms[:2])
        supervisor.until(lambda: Undelivered(alarms[1], ("slow",)) in supervisor.heard)
        pid = wait_for(lambda: (tmp_path / "pid").exists() and (tmp_path / "pid").read_text(), "the command")
        command = psutil.Process(int(pid))
        psutil.Process(command.ppid()).kill()
        wait_for(lambda: has_ended(command), "the command to end", 30)
        supervisor.restart()
        supervisor.until_delivered(alarms[2])
    slow, quick = (read_events(tmp_path / name) for name in ("slow", "quick"))
    assert [event["state"] for event in quick] == ["raised", "acknowledged", "cleared"]
    assert slow == [quick[0], *quick]


def test_two_failing_hooks_do_not_set_each_other_off(tmp_path):
    fails = "sys.exit(event['state'] == 'cleared')"
    with supervised(tmp_path, a=fails, b=fails) as supervisor:
        # Each further alarm queues behind whatever the last one has set off.
        for alarm in (apnoea(), apnoea("cleared"), *(apnoea(t=t) for t in (40.0, 41.0, 42.0))):
            supervisor.until_delivered(alarm)
    for name, other in ("ab", "ba"):
        news = [(event["channel"], event["state"]) for event in read_events(tmp_path / name) if event["code"] == "hook"]
        assert news == [(f"hook {other}", "raised"), (f"hook {other}", "cleared")]
