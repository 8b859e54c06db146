"""A command line that can be pasted into a terminal, whatever its files are called."""

import os
import shlex
import subprocess
import unicodedata
from collections.abc import Sequence

# Control characters, line separators, and the stand-ins for bytes that are no text.
_NOT_PASTEABLE = ("Cc", "Zl", "Zp", "Cs")


def shell_line(words: Sequence[str]) -> str:
    """Quote and join the words for this system's shell."""
    if os.name == "nt":
        return subprocess.list2cmdline(words).encode(errors="replace").decode()
    return " ".join(map(_quoted, words))


def _quoted(word: str) -> str:
    if not any(unicodedata.category(letter) in _NOT_PASTEABLE for letter in word):
        return shlex.quote(word)
    spelt = (chr(byte) if 32 <= byte < 127 and byte not in b"'\\" else f"\\x{byte:02x}" for byte in os.fsencode(word))
    return f"$'{''.join(spelt)}'"
