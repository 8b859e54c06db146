"""A shortcut on the desktop that runs `fractalung start`."""

import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from platformdirs import user_desktop_path

from stream_core.errors import InputError

_MARK = "Written by fractalung start --shortcut"


def write_shortcut(arguments: Sequence[str], platform: str = sys.platform) -> Path:
    """Write the shortcut, which runs in the present folder with these further arguments. Return its path."""
    # -P keeps that folder, which may well hold a "monitor.py", off the import path.
    command = [sys.executable, "-P", "-m", "monitor", "start", *arguments]
    folder = str(Path.cwd())
    if not "".join([*command, folder]).isprintable():
        raise InputError("A shortcut cannot hold the unusual characters in these paths. Use another folder.")
    suffix, text = {"win32": _for_windows, "darwin": _for_macos}.get(platform, _for_linux)(command, folder)
    path = user_desktop_path() / f"Fractalung{suffix}"
    try:
        if path.exists() and _MARK not in path.read_text("utf-8", "replace"):
            raise InputError(f"{path} already exists, and is not Fractalung's own. Rename or remove it first.")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode())
        path.chmod(0o755)
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}). Check the folder.") from None
    return path


def _for_linux(command: Sequence[str], folder: str) -> tuple[str, str]:
    """Follow the Desktop Entry Specification, which escapes an argument once as such and again as a string."""
    in_quotes = str.maketrans({sign: f"\\{sign}" for sign in '"`$\\'} | {"%": "%%"})
    line = " ".join(f'"{each.translate(in_quotes)}"' for each in command)
    keys = {"Type": "Application", "Name": "Fractalung", "Exec": line, "Path": folder, "Terminal": "false"}
    lines = [f"{key}={value}".replace("\\", "\\\\") for key, value in keys.items()]
    return ".desktop", "\n".join(["[Desktop Entry]", f"# {_MARK}", *lines, "Icon=utilities-system-monitor", ""])


def _for_macos(command: Sequence[str], folder: str) -> tuple[str, str]:
    return ".command", f"#!/bin/sh\n# {_MARK}\ncd {shlex.quote(folder)} && exec {shlex.join(command)}\n"


def _for_windows(command: Sequence[str], folder: str) -> tuple[str, str]:
    """Write a batch file. Code page 65001 makes it UTF-8, and its window stays open after an error."""
    line = " ".join(f'"{each}"' for each in command)
    lines = ["@echo off", f"rem {_MARK}", "chcp 65001 >nul", f'pushd "{folder}"', f"{line} || pause", ""]
    return ".cmd", "\r\n".join(lines).replace("%", "%%")
