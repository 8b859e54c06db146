"""Which way `fractalung start` takes, and the shortcut that it writes."""

import configparser
import os
import shlex
import subprocess
import sys

import pytest

from acquire.rig.checking import why_not_ready
from monitor.cli import shortcut
from monitor.cli.session_flags import SessionFlags
from monitor.cli.start import RigLoop
from monitor.dashboard.set_up.workbench import Workbench
from stream_core import InputError
from tests.support.devices import RAMP_SOURCE, SerialBoard, ramp_lines

AWKWARD = 'Dr "A" 100% $HOME\\x.toml'


def test_a_failed_session_leads_to_set_up_on_its_port_and_a_later_one_replaces_no_file(tmp_path, monkeypatch):
    outcomes = [InputError("No samples come."), True, False]
    sessions = []
    set_ups = []

    def session(path, flags, on_served):
        sessions.append((flags.port, flags.no_browser, flags.record, flags.subject))
        on_served(8123)
        if isinstance(outcome := outcomes.pop(0), InputError):
            raise outcome
        return outcome

    monkeypatch.setattr(RigLoop, "_serve_set_up", lambda _, *given: set_ups.append(given) or True)
    RigLoop(tmp_path, SessionFlags(record="a.mcap", subject="A"), session).set_up(only_if_needed=True)
    assert set_ups == [("", True), ("No samples come.", False), ("", False)]
    assert sessions == [(None, False, "a.mcap", "A"), (8123, True, "a.mcap", "A"), (8123, True, None, "")]


def test_a_rig_is_not_ready_while_one_of_its_devices_is_missing(tmp_path):
    path = tmp_path / "rig.toml"
    path.write_text(RAMP_SOURCE.format(port=tmp_path / "tty"))
    with SerialBoard(tmp_path / "tty", ramp_lines):
        assert why_not_ready(path) == ""
        with path.open("a") as file:
            file.write('[[source]]\ndriver = "serial"\nport = "gone"\nrate = 9\nchannels = [{ name = "belt" }]')
        assert why_not_ready(path).startswith("serial_2: gone cannot be opened")


@pytest.mark.parametrize(
    ("text", "words"),
    [("rate = 1,5", "not valid TOML"), ("source = 3", "double brackets"), ("[[source]]\ndriver = [1]", "driver")],
)
def test_a_bad_file_gives_its_reason_and_is_left_alone(tmp_path, text, words):
    path = tmp_path / "rig.toml"
    path.write_text(text)
    bench = Workbench(path)
    page = {"session": bench.session}
    assert words in bench.problem
    with pytest.raises(InputError, match=words):
        bench.prepare_to_run(page)
    with pytest.raises(InputError, match="out of date"):
        bench.begin_new_file({"session": "another"})
    bench.begin_new_file(page)
    assert (bench.path.name, bench.problem, path.read_text()) == ("rig-2.toml", "", text)


@pytest.fixture
def desktop(tmp_path, monkeypatch):
    monkeypatch.setattr(shortcut, "user_desktop_path", lambda: tmp_path / "Desktop")


def test_a_linux_shortcut_is_escaped_as_the_specification_says(desktop, tmp_path):
    shortcut.write_shortcut([], "linux")
    path = shortcut.write_shortcut([AWKWARD], "linux")
    entry = configparser.ConfigParser(interpolation=None)
    entry.read(path)
    assert entry["Desktop Entry"]["Exec"].endswith(r'"start" "Dr \\"A\\" 100%% \\$HOME\\\\x.toml"')
    assert entry["Desktop Entry"]["Path"] == str(tmp_path)
    path.write_text("my own")
    with pytest.raises(InputError, match="already exists"):
        shortcut.write_shortcut([], "linux")


@pytest.mark.skipif(os.name != "posix", reason="needs sh")
def test_a_shortcut_runs_start_with_its_arguments(desktop):
    path = shortcut.write_shortcut([AWKWARD, "--headless"], "darwin")
    assert shlex.quote(sys.executable) in path.read_text()
    result = subprocess.run([path], capture_output=True, text=True, timeout=120)
    assert result.returncode == 2
    assert AWKWARD in result.stderr
