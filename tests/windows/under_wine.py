"""Our wheel in Windows' Python. `make test-windows` runs this; its name keeps it out of the default suite."""

import json
import re
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect

from drivers import open_recording
from tests.support.browser import chromium
from tests.support.command import fractalung, read_events, wait_for
from tests.support.devices import RAMP_SOURCE
from tests.support.needs import ROOT
from tests.windows.wine import FOLDER, PYTHON, InConsole, breathing_board, finished, windows_pythons

FOT = ROOT / "replay_data" / "simulated_obstructive_fot.csv"
SERVED = ("--no-browser", "--port", 0)
LIVE = """protocol = "cobs"
[analysis.all]
window_s = 4
[[hook]]
type = "python"
function = "ward:note"
"""
HOOK = "def note(alarm):\n    print('Δα', alarm['message'])\n"


@pytest.fixture(autouse=True, scope="module")
def _compiled():
    finished("-c", "from stream_core.engine.warm_up import warm_up; warm_up()", command=PYTHON)


def leaves(value, name=""):
    if not isinstance(value, dict | list):
        return {name: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {path: leaf for key, inner in items for path, leaf in leaves(inner, f"{name}/{key}").items()}


def nearly(value):
    """The two systems' mathematical libraries differ in the last digits."""
    return {
        path: pytest.approx(leaf, rel=1e-6, abs=1e-9) if isinstance(leaf, float) else leaf
        for path, leaf in leaves(value).items()
    }


def findings(path):
    events = read_events(path)
    return [
        e for e in events if e["type"] in ("metric", "breath", "pause", "alarm") and e.get("category") != "technical"
    ]


def stop_with_ctrl_c(run):
    """Not while a process is being started: Wine can hang if Ctrl-C meets its fork."""
    run.ctrl_c()
    assert run.finish() == 0
    wait_for(lambda: not windows_pythons(), "the children to end", 10)


@pytest.mark.parametrize("source", sorted((ROOT / "replay_data").glob("simulated_*")), ids=lambda path: path.suffix)
def test_analyze_gives_the_numbers_that_linux_gives(source):
    name = shutil.copy(source, f"Lunge ü 肺{source.suffix}")
    there, here = (json.loads(run("analyze", name, "--json").stdout) for run in (finished, fractalung))
    assert len(leaves(here)) > 100
    assert leaves(there) == nearly(here)


def test_redirected_output_spells_out_what_the_code_page_lacks():
    table = finished("analyze", FOT).stdout
    assert "delta alpha" in table
    assert "?" not in table


@pytest.fixture(params=["text/javascript", "text/plain"])
def _registry(request):
    """Some editors' installers make the registry call scripts plain text."""
    key = ("HKCR\\.js", "/v", "Content Type", "/f")
    finished("add", *key, "/d", request.param, command=("wine", "reg"))
    assert request.param in finished("-c", "import mimetypes as m; print(m.guess_type('a.js'))", command=PYTHON).stdout
    yield
    finished("delete", *key, command=("wine", "reg"))


@pytest.mark.usefixtures("_registry")
def test_demo_draws_its_page_and_stops_on_ctrl_c():
    with InConsole("demo", *SERVED, "--speed", 4) as run, chromium() as browser:
        page, problems = browser.new_page(viewport={"width": 1280, "height": 800}), []
        page.on("pageerror", lambda error: problems.append(error))
        page.goto(run.url)
        expect(page.locator("#origin")).to_have_text("SIMULATED")
        expect(page.locator("#tiles .tile-width .value")).to_have_text(re.compile(r"^\d\.\d\d"))
        expect(page.locator("#monitor")).to_have_css("background-color", "rgb(238, 241, 244)")
        page.screenshot(path=FOLDER / "dashboard.png")
        assert problems == []
        stop_with_ctrl_c(run)
    assert not re.search("Fault|compil", "".join(run.said))


def test_a_live_run_stopped_by_ctrl_c_replays_with_the_same_events_on_both_systems():
    live = Path("live.jsonl")
    with breathing_board() as port:
        Path("rig.toml").write_text(RAMP_SOURCE.format(port=port).replace("counter = true\n", "") + LIVE)
        Path("ward.py").write_text(HOOK, "utf-8")
        assert "No problems" in finished("check", "rig.toml", "--test-alarm").stdout
        with InConsole("run", "rig.toml", *SERVED, "--subject", "Zoë", "--events", live.name) as run:
            run.says("Recording to")
            wait_for(lambda: len(read_events(live, "breath")) >= 6, "breaths")
            stop_with_ctrl_c(run)
    assert "Fault" not in "".join(run.said)
    assert not read_events(live, "gap")
    (path,) = Path("recordings").glob("*.mcap")
    recording = open_recording(path)
    assert (recording.notices, recording.subject) == ((), "Zoë")
    assert read_events(live, "breath")[3]["values"]["rate_per_min"] == pytest.approx(20, abs=0.5)

    finished("replay", str(path), "--headless", "--speed", "max", "--events", "windows.jsonl")
    fractalung("replay", path, "--headless", "--speed", "max", "--events", "linux.jsonl")
    assert findings(Path("windows.jsonl")) == findings(live)
    assert leaves(findings(Path("linux.jsonl"))) == nearly(findings(live))
    finished("export", str(path), "exported.edf")
    assert open_recording(Path("exported.edf")).duration == pytest.approx(recording.duration, abs=1)


def test_duration_ends_a_live_run_at_that_much_signal():
    with breathing_board() as port:
        Path("rig.toml").write_text(RAMP_SOURCE.format(port=port).replace("counter = true", 'protocol = "cobs"'))
        said = finished("run", "rig.toml", "--headless", "--duration", 5).stderr
    assert float(re.search(r"after (\S+) s of signal", said)[1]) == pytest.approx(5, abs=0.3)


def test_review_serves_its_page_and_stops_on_ctrl_c():
    def working_folders():
        return FOLDER.glob("prefix/drive_c/users/*/Temp/fractalung-*")

    name, earlier = shutil.copy(FOT, "blow.csv"), set(working_folders())
    with InConsole("review", name, *SERVED) as run, chromium() as browser:
        page = browser.new_page()
        page.goto(run.says(r"http://\S+")[0])
        expect(page.locator("#timeline")).to_contain_text("Tidal volume")
        (working,) = set(working_folders()) - earlier
        stop_with_ctrl_c(run)
    assert not working.exists()


def test_no_child_outlives_a_command_that_is_killed():
    with InConsole("demo", *SERVED) as run:
        run.says("Dashboard")
        assert len(windows_pythons()) > 2
        next(process for process in windows_pythons() if "demo" in process.cmdline()).kill()
        wait_for(lambda: not windows_pythons(), "the children to end", 30)


def test_the_tests_of_readers_and_writers_pass():
    """Windows neither renames nor removes an open file, and has its own line ends and code pages."""
    tests = ("drivers/formats", "drivers/test_export.py", "acquire/rig/test_file.py")
    # These open thousands of files, which takes minutes under Wine.
    quick = "not any_byte and not damaged_byte and not damage_anywhere and not every_signal_file"
    paths = (FOLDER / "product" / "tests" / name for name in tests)
    finished("-m", "pytest", "-q", "--tb=short", "-p", "no:cacheprovider", "-k", quick, *paths, command=PYTHON)
