"""Finding and importing a user's own function, which is named as `module:name` or by an entry point.

Such a name must come from the operator: the command line, a rig file or a script. Never from a recording or a browser.
"""

import os
import re
import sys
import traceback
from collections.abc import Callable
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from stream_core.errors import InputError

MEASURES = "fractalung.measures"
DRIVERS = "fractalung.drivers"
# Further folders to import from. As a variable of the environment, it reaches every child process.
FOLDERS = "FRACTALUNG_PLUG_INS"

_TARGET = re.compile(r"\w+(\.\w+)*:\w+(\.\w+)*")
_LONGEST_COMPLAINT = 200


def installed(group: str) -> dict[str, str]:
    """Give the `module:name` of each entry point of a group, by its name. Nothing is imported."""
    return {point.name: f"{point.module}:{point.attr}" for point in entry_points(group=group)}


def target_of(name: str, group: str) -> str | None:
    """Give the `module:name` that a name stands for, or None if it names no plug-in."""
    if ":" not in name:
        return installed(group).get(name)
    if not _TARGET.fullmatch(name) or name.partition(":")[0].endswith(".py"):
        raise InputError(f"A plug-in is named as module:function, such as mine:rms for rms in mine.py; got {name!r}.")
    return name


def source_file(name: str, group: str) -> Path | None:
    """Find the file of a plug-in's module without importing it. None if the name is no plug-in's."""
    target = name if _TARGET.fullmatch(name) else installed(group).get(name)
    if target is None:
        return None
    steps = target.partition(":")[0].split(".")
    modules = (Path(folder, *steps) for folder in (*_further_folders(), ".", *sys.path))
    files = (file for module in modules for file in (module.with_suffix(".py"), module / "__init__.py"))
    return next((file for file in files if file.is_file()), None)


def look_in(folder: Path) -> None:
    """Let plug-ins be found in this folder too, here and in all processes that are started from now on."""
    folders = dict.fromkeys([str(folder.absolute()), *_further_folders()])
    os.environ[FOLDERS] = os.pathsep.join(folders)


def load(target: str) -> Callable[..., Any]:
    """Import a `module:name`, from the further folders, the current one, or the installed packages."""
    module_name, _, name = target.partition(":")
    sys.path[:0] = [folder for folder in (*_further_folders(), str(Path.cwd())) if folder not in sys.path]
    try:
        module = import_module(module_name)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{module_name}.".startswith(f"{error.name}."):
            raise InputError(
                f"The plug-in {target} is not found. Put {module_name.replace('.', '/')}.py in the current folder or "
                "beside the rig file, or install its package."
            ) from None
        raise InputError(f"The plug-in {target} cannot be imported: {complaint_of(error)}") from None
    function: object = module
    for step in name.split("."):
        function = getattr(function, step, None)
    if not callable(function):
        raise InputError(f"The plug-in {target} is not found: {module.__file__} has no function {name}.")
    return function


def complaint_of(error: BaseException) -> str:
    """Put a plug-in's exception in one line, with the place where it was raised."""
    words = " ".join(f"{type(error).__name__}: {error}".split())[:_LONGEST_COMPLAINT]
    # The first frame is our own call.
    frames = [each for each in traceback.extract_tb(error.__traceback__)[1:] if "importlib" not in each.filename]
    return f"{words} ({Path(frames[0].filename).name}, line {frames[0].lineno})" if frames else words


def _further_folders() -> list[str]:
    return list(filter(None, os.environ.get(FOLDERS, "").split(os.pathsep)))
