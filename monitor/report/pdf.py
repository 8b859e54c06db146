"""Printing a report as a PDF, with a browser that is already installed."""

import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from stream_core.errors import InputError

BROWSER_VARIABLE = "FRACTALUNG_BROWSER"
PATIENCE_S = 120.0
# A browser that is killed leaves its lock files behind, so it gets this long to end by itself.
_TIDYING_S = 2.0

_PROGRAMS = (
    "google-chrome",
    "google-chrome-stable",
    "chromium",
    "chromium-browser",
    "microsoft-edge",
    "microsoft-edge-stable",
    "chrome",
    "msedge",
)
_MAC_APPS = ("Google Chrome", "Microsoft Edge", "Chromium")
_WINDOWS_FOLDERS = ("PROGRAMFILES", "PROGRAMFILES(X86)", "LOCALAPPDATA")
_WINDOWS_PROGRAMS = (
    "Google/Chrome/Application/chrome.exe",
    "Microsoft/Edge/Application/msedge.exe",
    "Chromium/Application/chrome.exe",
)
_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-extensions",
    "--no-first-run",
    "--no-default-browser-check",
    # Older versions know only the second name.
    "--no-pdf-header-footer",
    "--print-to-pdf-no-header",
    # No name resolves and no proxy is asked, so neither the page nor the browser's own services reach the network.
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--no-proxy-server",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    # Otherwise a new profile may wait for the password of the user's keychain.
    "--use-mock-keychain",
    "--password-store=basic",
)
_INSTEAD = "Or name the report .html, and print it from any browser."


def find_browser() -> str:
    """The program of Chrome, Edge or Chromium. Raises InputError if there is none."""
    if named := os.environ.get(BROWSER_VARIABLE):
        if program := shutil.which(named):
            return program
        raise InputError(f"{BROWSER_VARIABLE} is {named!r}, which is not a program. Correct it. {_INSTEAD}")
    if program := next(filter(None, map(shutil.which, usual_places(sys.platform))), None):
        return program
    raise InputError(
        "A PDF is printed by Chrome, Edge or Chromium, and none was found. "
        f"Install one, or set {BROWSER_VARIABLE} to its program. {_INSTEAD}"
    )


def usual_places(platform: str) -> Iterator[str]:
    """Whole paths, and then names to look for on the PATH."""
    if platform == "darwin":
        for folder in (Path("/Applications"), Path.home() / "Applications"):
            yield from (str(folder / f"{app}.app/Contents/MacOS/{app}") for app in _MAC_APPS)
    elif platform == "win32":
        for root in filter(None, map(os.environ.get, _WINDOWS_FOLDERS)):
            yield from (str(Path(root, program)) for program in _WINDOWS_PROGRAMS)
    yield from _PROGRAMS


def print_pdf(html: str, patience_s: float = PATIENCE_S) -> bytes:
    """The document as a PDF. Raises InputError if no browser has printed it within `patience_s` seconds."""
    browser = find_browser()
    with TemporaryDirectory(prefix="fractalung-", dir=_scratch(browser), ignore_cleanup_errors=True) as name:
        page = Path(name, "report.html")
        pdf = Path(name, "report.pdf")
        log = Path(name, "log")
        page.write_text(html, "utf-8")
        command = [browser, *_FLAGS, f"--user-data-dir={Path(name, 'profile')}", f"--print-to-pdf={pdf}"]
        if sys.platform != "win32" and os.geteuid() == 0:
            command.append("--no-sandbox")  # As root it refuses to start with one.
        with log.open("wb") as output:
            process = subprocess.Popen(
                [*command, page.as_uri()],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        try:
            deadline = time.monotonic() + patience_s
            # On macOS the browser may stay on after it has printed, so the file is watched too.
            while process.poll() is None and not _finished(pdf):
                if time.monotonic() > deadline:
                    raise InputError(f"{browser} printed no PDF within {patience_s:g} s. Try again. {_INSTEAD}")
                time.sleep(0.05)
            with suppress(subprocess.TimeoutExpired):
                process.wait(_TIDYING_S)
        finally:
            _end(process)
        if printed := _finished(pdf):
            return printed
        said = log.read_text("utf-8", "replace").strip().rpartition("\n")[2][-300:] or f"status {process.returncode}"
        raise InputError(f"{browser} printed no PDF ({said}). Set {BROWSER_VARIABLE} to another browser. {_INSTEAD}")


def _scratch(browser: str) -> Path | None:
    """Ubuntu's Chromium is a snap, which has a /tmp of its own. Its folder in the user's home is open to both."""
    if not (Path(browser).name.startswith("chromium") and Path("/snap/bin/chromium").exists()):
        return None
    folder = Path.home() / "snap/chromium/common"
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def _finished(pdf: Path) -> bytes | None:
    try:
        data = pdf.read_bytes()
    except OSError:
        return None
    return data if data.startswith(b"%PDF-") and data.rstrip().endswith(b"%%EOF") else None


def _end(process: "subprocess.Popen[bytes]") -> None:
    """With its children, which would go on writing the profile while it is removed."""
    with suppress(OSError):
        if sys.platform == "win32":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()
