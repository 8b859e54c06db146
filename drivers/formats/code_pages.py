"""Small text files that people type, such as rig files and lists, in whatever encoding they were saved."""

import codecs
import locale
import re
import sys
from typing import NamedTuple

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western words have an accent here and there, while words in these scripts have no plain letters.
_CYRILLIC_WORD = re.compile(rb"(?<![A-Za-z\x80-\xff])[\xc0-\xff\xa8\xb8]{4,}(?![A-Za-z\x80-\xff])")
_JAPANESE_WORD = re.compile(rb"(?:[\x81-\x9f][\x40-\xfc]){3}")
_LETTERS_SHOWN = 60


class Decoded(NamedTuple):
    """A file's text. `notice` is empty unless the encoding is a guess, or some bytes fit none."""

    text: str
    notice: str


def decode(content: bytes) -> Decoded:
    """Turn a file's bytes into text with Unix line ends."""
    encoding = _unicode_encoding(content) or _guess_code_page(content)
    text = re.sub(r"\r+\n|\r", "\n", content.decode(encoding, "replace")).rstrip("\x1a")
    if not encoding.startswith("utf"):
        problem = f"is not UTF-8, and is read in the code page {encoding.removeprefix('cp')}"
        doubtful = r"[^\0-\x7f]"
    else:
        problem = "has characters that cannot be read"
        doubtful = "\ufffd"
    if (found := re.search(doubtful, text)) is None:
        return Decoded(text, "")
    start = max(text.rfind("\n", 0, found.start()) + 1, found.start() - _LETTERS_SHOWN // 2)
    number = text.count("\n", 0, start) + 1
    shown = text[start : start + _LETTERS_SHOWN].partition("\n")[0].strip()
    return Decoded(text, f"{problem}: line {number} has {shown!r}. If that looks wrong, save the file as UTF-8.")


def _unicode_encoding(content: bytes) -> str | None:
    if marked := next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None):
        return marked
    even = content[::2].count(0)
    odd = content[1::2].count(0)
    if max(even, odd) > len(content) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    # Other encodings hardly ever form valid sequences, so a few bad bytes among good ones are damage.
    text = content.decode(errors="replace")
    bad = text.count("\ufffd")
    return "utf-8" if len(re.findall(r"[^\0-\x7f]", text)) >= 4 * bad else None


def _guess_code_page(content: bytes) -> str:
    """A few names are too little for statistics. On Windows, the file was most likely saved on this computer."""
    if sys.platform == "win32" and (own := locale.getencoding()) not in ("cp1252", "cp65001", "utf-8"):
        return own
    if _JAPANESE_WORD.search(content):
        return "cp932"
    return "cp1251" if _CYRILLIC_WORD.search(content) else "cp1252"
