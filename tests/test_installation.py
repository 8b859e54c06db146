"""The product as a user gets it: built, and installed away from the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import urllib.request
import venv

import pytest
from playwright.sync_api import expect

from tests.support.browser import chromium
from tests.support.command import Running
from tests.support.needs import ROOT, program


def run(*command, **options):
    return subprocess.run(list(map(str, command)), check=True, capture_output=True, text=True, **options).stdout


@pytest.mark.skipif(os.name != "posix", reason="lays out a POSIX environment")
@pytest.mark.parametrize("route", [pytest.param("wheel", marks=pytest.mark.long), "git"])
def test_demo_works_outside_the_checkout(tmp_path, route):
    git, copy, home = program("git"), tmp_path / "copy", tmp_path / "environment"
    for name in run(git, "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT).splitlines():
        if (ROOT / name).exists():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name)
    if route == "wheel":
        run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, copy)
        (source,) = tmp_path.glob("*.whl")
    else:
        for step in (["init"], ["add", "."], ["-c", "user.name=test", "-c", "user.email=", "commit", "-m", "Copy"]):
            run(git, *step, cwd=copy)
        source = f"git+{copy.as_uri()}"

    # Dependencies are borrowed from this environment. Its own .pth files, which lead to the checkout, are not read.
    venv.create(home, symlinks=True)
    (packages,) = home.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    run(
        home / "bin/python",
        "-m",
        "pip",
        "install",
        "--no-index",
        "--no-deps",
        "--no-build-isolation",
        "-I",
        source,
        cwd=home,
    )
    shutil.rmtree(copy)
    for trap in ("monitor.py", "acquire.py"):
        (tmp_path / trap).write_text("raise SystemExit('a file of the user was imported')")
    (packages / "sounddevice.py").write_text("raise OSError('PortAudio library not found')")
    assert str(packages) in run(home / "bin/python", "-c", "import monitor; print(monitor.__file__)", cwd=home)
    assert str(packages) in run(home / "bin/python", "-c", "import fractalung; print(fractalung.__file__)", cwd=home)

    with Running(
        "demo", "--no-browser", "--port", 0, "--speed", 4, command=[home / "bin/fractalung"], cwd=tmp_path
    ) as demo:
        if route == "git":
            with urllib.request.urlopen(demo.url + "assets/link.js") as response:
                assert b"EventSource" in response.read()
            return
        with chromium() as browser:
            page = browser.new_page()
            page.goto(demo.url)
            # A new installation compiles its kernels first, while the other tests share the cores.
            expect(page.locator("#plot-h .point")).to_have_count(21, timeout=420_000)
            expect(page.locator("#monitor")).to_have_css("background-color", "rgb(238, 241, 244)")
        assert demo.says("compiles its kernels")
