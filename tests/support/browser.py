"""A real Chromium."""

from contextlib import contextmanager

from playwright.sync_api import TimeoutError as PlaywrightTimeout
from playwright.sync_api import expect, sync_playwright

from tests.support.needs import ROOT, not_installed, program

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
    field.press("ControlOrMeta+a")
    field.press("Backspace")
    type_keys(field.page, text)


def type_keys(page, text):
    """Type wherever the focus is. Playwright would insert a tab as a letter, so that is pressed as a key."""
    first, *others = text.split("\t")
    page.keyboard.type(first)
    for part in others:
        page.keyboard.press("Tab")
        page.keyboard.type(part)


def open_tab(page, name):
    page.get_by_role("tab", name=name, exact=True).click()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def go_to(page, time):
    """Seek in a replay."""
    type_into(page.locator("#go-to"), f"{time}\n")


def tile(page, quantity, part="value"):
    return page.locator(f".tile-{quantity}:visible .{part}")


_CURVES = "id => document.querySelector(`#${id} [data-drawn] .js-plotly-plot`)?.data?.filter(({ y }) => y?.length)"


def curves(page, chart, at_least=1):
    """Wait until a Plotly chart has so many curves, and return them."""
    enough = f"id => {{ const found = ({_CURVES})(id); return found?.length >= {at_least} && found; }}"
    return page.wait_for_function(enough, arg=chart, polling=100, timeout=60_000).json_value()


_PAINTED = """(selector) => {
  const canvas = document.querySelector(`${selector} .sheet > canvas`), sheet = canvas.getBoundingClientRect();
  return [...document.querySelectorAll(`${selector} .lane`)].map((lane) => {
    const { top, height } = lane.getBoundingClientRect(), colour = getComputedStyle(lane).color.match(/\\d+/g);
    const { data } = canvas.getContext("2d").getImageData(0, top - sheet.top, canvas.width, height);
    let count = 0;
    for (let at = 0; at < data.length; at += 4) count += colour.every((part, i) => data[at + i] === +part);
    return count;
  });
}"""


def expect_waveforms(page, pixels, within="#waves"):
    """Each waveform must have more than so many pixels of its own colour."""
    page.locator(f"{within} .lane").first.wait_for()
    page.wait_for_function(f"(within) => Math.min(...({_PAINTED})(within)) > {pixels}", arg=within, polling=100)


_BADLY_PLACED = """() => {
  const name = (element) => element.id || element.className || element.innerText;
  const shown = (selector) => [...document.querySelectorAll(selector)].filter((each) => each.checkVisibility());
  const outside = shown("header button, #alarms button, #tab-bar button, #replay button, [role=dialog] button, footer")
    .filter((each) => { const box = each.getBoundingClientRect();
      return box.left < 0 || box.right > innerWidth + 1 || box.bottom > innerHeight + 1; });
  const cut = shown("html, #alarm, #next-alarm, .tile, .quality, .mantine-Button-label, .view-monitor, .view-test")
    .filter((each) => each.scrollWidth > each.clientWidth + 1 || each.scrollHeight > each.clientHeight + 2);
  const low = shown(".chart:not(#strip-h) .graph").filter((each) => each.clientHeight < 110);
  return [...outside, ...cut, ...low].map(name);
}"""


def expect_good_layout(page):
    """At each size, no control may lie off the screen, no words may be cut, and no chart may be too low to read."""
    for width, height in ((768, 1024), (1920, 1080), (1280, 720)):
        page.set_viewport_size({"width": width, "height": height})
        try:
            # Charts follow a moment later.
            page.wait_for_function(f"!({_BADLY_PLACED})().length", timeout=10_000, polling=100)
        except PlaywrightTimeout:
            raise AssertionError(f"At a width of {width}: {page.evaluate(_BADLY_PLACED)}") from None


def expect_accessible(page):
    """axe may find nothing serious or critical."""
    script = ROOT / "node_modules" / "axe-core" / "axe.min.js"
    if not script.exists():
        not_installed("axe-core, which `make lint` fetches,")
    if not page.evaluate("'axe' in window"):
        page.add_script_tag(path=script)
    # The ticks of a chart are many, and all of one colour.
    found = page.evaluate("axe.run({ exclude: ['.main-svg'] }, { resultTypes: ['violations'] })")["violations"]
    serious = [each for each in found if each["impact"] in ("serious", "critical")]
    assert [(each["id"], node["html"][:200]) for each in serious for node in each["nodes"]] == []
