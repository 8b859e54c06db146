import pytest

from tests.support.browser import chromium


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    """Fails the test if a script throws, if a callback fails, or if the page asks for anything beyond this machine."""
    page, problems = browser.new_page(viewport={"width": 1280, "height": 720}), []
    page.on("pageerror", lambda error: problems.append(error))
    page.on(
        "request",
        lambda request: request.url.startswith(("http://127.0.0.1:", "data:")) or problems.append(request.url),
    )
    page.on("response", lambda got: "_dash-update" in got.url and got.status in (400, 500) and problems.append(got.url))
    # Dash catches what a callback in the browser throws, and only prints it.
    page.on("console", lambda line: line.text.startswith("TypeError: Cannot") and problems.append(line.text))
    yield page
    page.close()
    assert problems == []
