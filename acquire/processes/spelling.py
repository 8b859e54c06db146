"""Writing Δα where the encoding lacks it, as Windows' code page does when output is redirected."""

import codecs
import io
import sys

SPELL_OUT = "fractalung.spell_out"
"""The name of the error handler, for the `errors` of a stream or of `str.encode`."""

_SPELLINGS = {"Δ": "delta ", "α": "alpha", "σ": "sigma", "τ": "tau"}


def write_utf8() -> None:
    """Make the standard streams write UTF-8, which is how a parent reads its child's output."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    from anyascii import anyascii

    assert isinstance(error, UnicodeEncodeError)
    letters = error.object[error.start : error.end]
    return "".join(_SPELLINGS.get(letter) or anyascii(letter) or "?" for letter in letters), error.end


codecs.register_error(SPELL_OUT, _spell_out)
