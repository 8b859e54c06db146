import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.browser import LIGHT_ANALYSIS, open_tab, tile
from tests.support.command import Running, fractalung, wait_for
from tests.support.devices import RAMP_SOURCE, Listener, SerialBoard, SoundCard, command
from tests.support.needs import ROOT, real_files


@pytest.mark.parametrize(
    ("source", "present", "absent"),
    [
        ("sprsound/*.wav", {"Spectra", "Trends"}, {"Forced oscillation", "Loops of each trial"}),
        ("labchart/*.txt", {"Loops of the last breaths", "Markers and alarms"}, {"Forced oscillation"}),
        (ROOT / "replay_data" / "simulated_obstructive_fot.csv", {"Forced oscillation", "Loops of each trial"}, set()),
    ],
    ids=["sound", "ventilator", "oscillation"],
)
def test_a_report_shows_what_the_channels_allow(page, tmp_path, source, present, absent):
    path = real_files(source)[0] if isinstance(source, str) else source
    fractalung("analyze", path, "--report", "out.html")
    if isinstance(source, Path):
        assert "already exists" in fractalung("analyze", path, "--report", "out.html", status=2).stderr
    page.set_content((tmp_path / "out.html").read_text("utf-8"))
    headings = set(page.locator("h2").all_inner_texts())
    assert (present - headings, absent & headings) == (set(), set())
    expect(page.locator("body")).to_contain_text("not a certified medical device")
    assert page.locator("script, link, img").count() == 0


def test_a_trial_starts_and_stops_the_real_oscillation(tmp_path):
    def quiet(first, stop):
        return b"".join(b"%d,%d,0\n" % (n % 65536, n % 7) for n in range(first, stop))

    excitation = (
        '[excitation]\ndriver = "sound"\ndevice = "rig"\npressure = "pressure"\n[analysis.impedance]\ntrial_s = 8\n'
    )
    (tmp_path / "rig.toml").write_text(RAMP_SOURCE.format(port=tmp_path / "tty") + excitation)
    with SoundCard(44100, 2) as card, SerialBoard(tmp_path / "tty", quiet):
        heard = card.listen()
        with Running("run", "rig.toml", "--headless", env=card.env) as run, Listener(run.bus[0]) as bus:
            wait_for(lambda: len(bus.frames("serial")) > 10, "samples")
            command(run.bus[1], "start_trial")
            run.says("(?s)oscillation has started.*oscillation has stopped")
        assert 8 < (heard()[:, 0] != 0).sum() / 44100 < 12.5


def test_the_page_shows_impedance_in_the_chosen_unit(page, tmp_path):
    flags = "--scenario", "obstructive", "--speed", 8, "--set", "impedance.unit=cmH2O", "--no-browser", "--port", 0
    with Running("demo", *flags, *(f"--set={each}" for each in ("impedance.trial_s=20", *LIGHT_ANALYSIS))) as run:
        page.goto(run.url)
        open_tab(page, "Test")
        # The simulated resistance is 0.7 kPa·s/L.
        expect(tile(page, "r5", "reading")).to_have_text(re.compile(r"7\.[0-3]cmH2O·s/L"))
        page.get_by_role("button", name="Start trial").click()
        page.get_by_role("button", name="Accept").click()
        expect(page.locator("#oscillometry-results")).to_contain_text(re.compile(r"R5 \(cmH2O·s/L\)[ *]*7\.\d\d"))
        expect(page.locator("#plot-resistance")).to_contain_text("cmH2O·s/L")
        page.goto("data:text/html,")
