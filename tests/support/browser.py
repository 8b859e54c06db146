"""A real Chromium."""

import time
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.needs import program

expect.set_options(timeout=60_000)

# For `--set`, where a test of the simulated patient needs neither its wheezes nor frequent metrics.
LIGHT_ANALYSIS = ("all.hop_s=4", "alarms.lung_sounds=false", "breaths.scaling=false")

# Chromium would spend a second of CPU on the address bar of each new window, which nobody sees. Our list takes the
# place of Playwright's, so it repeats those of Playwright's features that would reach for the network or delay a page.
_UNWANTED = (
    "WebUIOmniboxPopup,WebUIOmniboxAimPopup,AimEnabled,LensOverlay,MediaRouter,OptimizationHints,PreconnectToSearch,"
    "NetworkTimeServiceQuerying,HttpsUpgrades,HttpsFirstBalancedModeAutoEnable,PaintHolding,"
    "AvoidUnnecessaryBeforeUnloadCheckSync,DestroyProfileOnBrowserClose"
)
_FLAGS = ["--disable-gpu", "--disable-quic", f"--disable-features={_UNWANTED}"]


@contextmanager
def chromium():
    path = program("chromium", "chromium-browser")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_FLAGS)


def type_into(field, text):
    """Replace a field's text by key presses. Playwright's `fill` sends none, so it passes where nobody can type."""
    field.focus()
    if field.get_attribute("type") == "time":
        # It has a part each for hours, minutes and, in the tests' language, AM or PM.
        text = time.strftime("%I%M%p", time.strptime(text, "%H:%M"))
    else:
        field.press("ControlOrMeta+a")
        field.press("Backspace")
    field.page.keyboard.type(text)


_PAINTED = """(selector) => {
  const canvas = document.querySelector(`${selector} > canvas`), sheet = canvas.getBoundingClientRect();
  return [...document.querySelectorAll(`${selector} .lane`)].map((lane) => {
    const { top, height } = lane.getBoundingClientRect(), colour = getComputedStyle(lane).color.match(/\\d+/g);
    const { data } = canvas.getContext("2d").getImageData(0, top - sheet.top, canvas.width, height);
    let count = 0;
    for (let at = 0; at < data.length; at += 4) count += colour.every((part, i) => data[at + i] === +part);
    return count;
  });
}"""


def expect_waveforms(page, pixels, within="#channel"):
    """Each waveform must have more than so many pixels of its own colour."""
    page.locator(f"{within} .lane").first.wait_for()
    page.wait_for_function(f"(within) => Math.min(...({_PAINTED})(within)) > {pixels}", arg=within, polling=100)
