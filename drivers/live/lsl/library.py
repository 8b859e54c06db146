"""Loading pylsl, and reading its clock."""

import os
import re
import time
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from stream_core.errors import InputError

_CLOCK_READINGS = 3


@cache
def load_pylsl() -> Any:
    """Import pylsl, with its logging turned off.

    Loading it sends nothing. The network is first used when a stream is looked for or offered.
    """
    try:
        pylsl = import_module("pylsl")
    except ImportError:
        raise InputError('Lab Streaming Layer needs the extra "lsl". In a clone: pip install ".[lsl]"') from None
    except RuntimeError as error:
        raise InputError(f"pylsl cannot load liblsl: {' '.join(str(error).split())}") from None
    # liblsl logs to the terminal, and only its configuration can stop that. The user's own settings must still hold.
    with suppress(NotImplementedError, OSError, UnicodeError):
        if not re.search(r"^\s*\[log\]", settings := _user_settings(), re.MULTILINE):
            pylsl.set_config_content(f"{settings}\n[log]\nlevel = -3\n")
    return pylsl


def _user_settings() -> str:
    """The text of the file that liblsl would read, by its own order of search."""
    for name in (os.environ.get("LSLAPICFG"), "lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg"):
        if name and (path := Path(name).expanduser()).is_file():
            return path.read_text("utf-8-sig")
    return ""


def monotonic_less_lsl() -> float:
    """What to add to a time on this computer's LSL clock to put it on the monotonic clock, in seconds."""
    local_clock = load_pylsl().local_clock
    # An interruption between the two readings only ever makes the difference larger.
    return float(min(-local_clock() + time.monotonic() for _ in range(_CLOCK_READINGS)))
