"""The real Chromium prints. Scripts stand in for browsers that misbehave."""

import os
import re
from pathlib import Path

import psutil
import pytest
from typer.testing import CliRunner

from monitor.cli import app
from monitor.report import pdf
from monitor.report.document import document
from monitor.report.saving import save_report
from stream_core import InputError
from tests.support.command import has_ended
from tests.support.needs import program

posix = pytest.mark.skipif(os.name != "posix", reason="the stand-in is a shell script")


@pytest.fixture
def browser(tmp_path, monkeypatch):
    def install(script):
        path = tmp_path / "browser"
        path.write_text(f"#!/bin/sh\necho $$ > pid\n{script}\n")
        path.chmod(0o700)
        monkeypatch.setenv(pdf.BROWSER_VARIABLE, str(path))

    return install


def test_a_real_pdf_on_a4(tmp_path):
    program("chromium", "chromium-browser")
    save_report(document("two pages", '<p class="new-page">One</p><p>Two</p>'), path := tmp_path / "α b#.PDF")
    data = path.read_bytes()
    assert data.startswith(b"%PDF-")
    assert b"Fractalung: two pages" in data
    assert len(re.findall(rb"/Type /Page\b", data)) == 2
    assert re.search(rb"/MediaBox \[0 0 59[45]\S* 84[12]", data)


def test_without_a_browser_nothing_is_opened_or_written(monkeypatch):
    monkeypatch.delenv(pdf.BROWSER_VARIABLE, raising=False)
    monkeypatch.setattr(pdf, "usual_places", lambda _: ["no-such-browser"])
    with pytest.raises(InputError, match="Chrome, Edge or Chromium, and none was found"):
        CliRunner().invoke(app, ["analyze", "absent.wav", "--report", "out.pdf"], catch_exceptions=False)
    assert not Path("out.pdf").exists()


@posix
def test_a_browser_that_fails_leaves_no_file(browser):
    browser("echo out of memory; exit 1")
    with pytest.raises(InputError, match=r"printed no PDF \(out of memory\)"):
        save_report("<p>Text", Path("out.pdf"))
    assert not Path("out.pdf").exists()


@posix
def test_a_browser_that_hangs_is_ended(browser):
    browser("exec sleep 600")
    before = set(psutil.Process().children())
    with pytest.raises(InputError, match=r"within 0\.2 s"):
        pdf.print_pdf("<p>Text", patience_s=0.2)
    assert all(map(has_ended, set(psutil.Process().children()) - before))


@posix
@pytest.mark.parametrize("user", [0, 1000])
def test_a_browser_that_stays_on_after_printing_and_its_sandbox(browser, monkeypatch, user):
    browser('for a; do case $a in --print-to-pdf=*) echo "%PDF- $* %%EOF" > "${a#*=}";; esac; done; exec sleep 600')
    monkeypatch.setattr(pdf, "_TIDYING_S", 0)
    monkeypatch.setattr(os, "geteuid", lambda: user)
    assert (b"--no-sandbox" in pdf.print_pdf("<p>Text")) == (user == 0)
    assert not psutil.pid_exists(int(Path("pid").read_text()))


@posix
@pytest.mark.parametrize(
    ("platform", "place"),
    [
        ("darwin", "Applications/Microsoft Edge.app/Contents/MacOS/Microsoft Edge"),
        ("win32", "Microsoft/Edge/Application/msedge.exe"),
    ],
)
def test_the_places_of_other_systems(tmp_path, monkeypatch, platform, place):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("PROGRAMFILES(X86)", str(tmp_path))
    assert str(tmp_path / place) in pdf.usual_places(platform)
