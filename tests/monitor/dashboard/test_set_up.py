"""`fractalung start` and Set-up, in a real browser with a pseudo-terminal and PortAudio."""

import os

import numpy as np
import pytest
from playwright.sync_api import expect

from acquire.rig.file import load_rig
from acquire.rig.guided_calibration import Syringe
from drivers.formats.opening import open_recording
from monitor.dashboard.set_up.calibration import CalibrationCard
from monitor.dashboard.set_up.workbench import Workbench
from stream_core import InputError
from stream_core.events import Action
from tests.support.browser import chromium, expect_accessible, expect_good_layout, open_tab, press, type_into
from tests.support.command import Running, has_ended, wait_for
from tests.support.devices import RAMP_SOURCE, SerialBoard, SoundCard, ramp_lines
from tests.support.engine import only

FLAGS = ("--no-browser", "--port", 0)
FIRST_CURVE = "document.querySelector('#signal .js-plotly-plot')?.data?.find(({ y }) => y.length)?.y"
HOOKED = """# The ward's rig
[[source]]
driver = "sound"
device = "a stethoscope that is gone"
channels = [{ name = "chest" }]

[[hook]]
type = "command"
command = ["true"]  # stays
"""


class Pneumotach:
    """Gives 2000 − 300 counts per L/s, and a pressure of 500. `pump` makes two strokes of 3 L."""

    def __init__(self):
        self._rng = np.random.default_rng(3)
        self._sent = 0
        self._pumps_at = 10**9

    def pump(self):
        self._pumps_at = self._sent + 60

    def encode(self, first, stop):
        self._sent = stop
        t = (np.arange(first, stop) - self._pumps_at) / 200
        flow = 3 * np.pi * np.sin(2 * np.pi * t) * ((t > 0) & (t < 1))
        counts = np.c_[2000 - 300 * flow, 500 + 0 * t] + self._rng.normal(0, 2, (t.size, 2))
        return b"".join(b"%.0f,%.0f\n" % tuple(row) for row in counts)


def choose(page, field, label):
    page.locator(field).press("ArrowDown")
    page.get_by_role("option", name=label).first.click()


def wait_until_closed(page):
    expect(page.get_by_role("dialog")).to_have_count(0)


def follow_syringe_steps(page, sensor):
    step = page.locator("#calibration-step")
    expect(step).to_contain_text("still air")
    page.get_by_role("button", name="Continue").dblclick()
    expect(step).to_contain_text("Fit the 3 L syringe to flow")
    # The button has kept the focus.
    page.keyboard.press("Enter")
    expect(step).to_contain_text("Now pull")
    sensor.pump()


def quit_from(page, run):
    children = run.children()
    press(page, "Quit")
    press(page, "Quit now")
    expect(page.locator("h1")).to_have_text("Fractalung has quit")
    assert run.finish() == 0
    assert all(map(has_ended, children))


@pytest.mark.long
def test_from_no_rig_to_a_calibrated_recording_without_the_terminal(tmp_path):
    env = os.environ | {"FRACTALUNG_CONFIG": str(tmp_path / "config")}
    rig_file = tmp_path / "config" / "rig.toml"
    sensor = Pneumotach()
    board = SerialBoard(tmp_path / "tty", sensor.encode, rate=200)
    with board, Running("start", *FLAGS, env=env) as run, chromium() as browser:
        page = browser.new_page()
        page.goto(run.url)
        expect(page.get_by_role("tab")).to_have_text(["Set-up"])
        press(page, "Add serial port")
        type_into(page.locator("#serial-port"), f"{board.link}\tflow, pressure\tfast\n")
        expect(page.locator("#serial-problem")).to_contain_text("must be a number")
        expect_accessible(page)
        type_into(page.locator("#serial-rate"), "200\n\n")
        wait_until_closed(page)
        expect(page.locator("#signal-verdict")).to_contain_text("No channel is dead")
        assert np.mean(page.wait_for_function(FIRST_CURVE).json_value()) == pytest.approx(2000, abs=3)

        press(page, "Change pressure")
        type_into(page.locator("#channel-name"), "mouth\t\t\t0,001\n")
        wait_until_closed(page)
        type_into(page.locator("#syringe-strokes"), "2")
        press(page, "Calibrate flow")
        follow_syringe_steps(page, sensor)
        press(page, "Save calibration")
        expect(page.locator("#calibration-step")).to_contain_text("is saved")
        flow, mouth = load_rig(rig_file).streams[0].channels
        assert flow.values(np.array([2000, 1700])) == pytest.approx([0, 1], abs=0.01)
        assert (mouth.name, *mouth.values(np.array([600]))) == ("mouth", pytest.approx(0.1, abs=0.001))
        press(page, "Check syringe")
        follow_syringe_steps(page, sensor)
        expect(page.locator("#calibration")).to_contain_text("flow passed")

        press(page, "Set conditions")
        type_into(page.locator("#room-temperature_c"), "21,5\t99\t40\n")
        wait_until_closed(page)
        press(page, "Choose protocol")
        choose(page, "#protocol-name", "bronch")
        press(page, "Save")
        wait_until_closed(page)
        expect(page.locator("#settings")).to_contain_text("bronchodilator")
        expect_accessible(page)
        expect_good_layout(page)

        press(page, "Start monitoring")
        expect(page.locator("#sources")).to_contain_text("running")
        open_tab(page, "Set-up")
        expect(page.locator("#settings")).to_contain_text("21.5 °C, 99 kPa, 40% humidity")
        press(page, "Change the window of flow")
        type_into(page.locator("#window-window_s"), "0.1\n")
        expect(page.locator("#window-problem")).to_contain_text("scales")
        type_into(page.locator("#window-window_s"), "2\n")
        expect(page.get_by_role("row").filter(has_text="flow").get_by_text("2 s", exact=True)).to_be_visible()
        press(page, "Add limit")
        choose(page, "#limit-measure", "Hurst")
        expect(page.locator("#limit-save")).to_be_in_viewport(ratio=1)
        type_into(page.locator("#limit-above"), "5\t\t\t0\n\n")
        expect(page.locator("#settings")).to_contain_text("hurst above 5")
        expect_accessible(page)
        expect_good_layout(page)
        quit_from(page, run)

    rig = load_rig(rig_file)
    assert (rig.protocol, rig.settings.scaling["flow"].window_s) == ("bronchodilator", 2)
    assert [limit.above for limit in rig.settings.alarms.limit] == [5]
    (recording,) = map(open_recording, (tmp_path / "recordings").glob("*.mcap"))
    assert not recording.notices
    changes = [each.change.settings for each in only(Action, recording.happenings) if each.change]
    assert [each.key for (each,) in changes] == ["window_s", "limit"]


@pytest.mark.long
def test_a_missing_microphone_is_replaced_and_a_session_leads_back_to_set_up(tmp_path, rng):
    rig_file = tmp_path / "ward.toml"
    rig_file.write_text(HOOKED)
    with SoundCard(channels=2) as card, Running("start", rig_file, *FLAGS, env=card.env) as run, chromium() as browser:
        card.play(rng.normal(0, 0.1, (8000 * 120, 2)))
        page = browser.new_page()
        page.goto(run.url)
        expect(page.locator("#rig-problem")).to_contain_text("no sound input 'a stethoscope that is gone'")
        expect_good_layout(page)
        press(page, "Change device")
        choose(page, "#microphone-device", "rig")
        type_into(page.locator("#microphone-names"), "chest, neck\n")
        expect(page.locator("#signal-verdict")).to_contain_text("No channel is dead")
        expect(page.locator("#rig-problem")).to_be_hidden()

        press(page, "Start monitoring")
        expect(page.locator("#sources")).to_contain_text("running")
        open_tab(page, "Set-up")
        press(page, "Devices and calibration")
        press(page, "Stop and set up")
        expect(page.locator("#signal-verdict")).to_contain_text("No channel is dead")
        quit_from(page, run)
    text = rig_file.read_text()
    assert text.startswith("# The ward's rig")
    assert text.endswith(HOOKED[HOOKED.index("[[hook]]") :])
    assert [channel.name for channel in load_rig(rig_file).streams[0].channels] == ["chest", "neck"]


def test_a_cancelled_calibration_changes_nothing(tmp_path):
    rig_file = tmp_path / "rig.toml"
    rig_file.write_text(text := RAMP_SOURCE.format(port=tmp_path / "tty"))
    with SerialBoard(tmp_path / "tty", ramp_lines):
        bench = Workbench(rig_file)
        page = {"session": bench.session}
        CalibrationCard(bench).begin("zero", Syringe(), page)
        run = bench.calibration
        wait_for(lambda: run.answer_label, "the first instruction")
        with pytest.raises(InputError, match="under way"):
            bench.prepare_to_run(page)
        run.answer(run.question)
        wait_for(lambda: "Measuring" in run.words, "the measurement")
        run.cancel()
        wait_for(lambda: not run.is_running, "the end")
        bench.close_device()
    assert (run.words, rig_file.read_text()) == ("Cancelled. Nothing was changed.", text)
