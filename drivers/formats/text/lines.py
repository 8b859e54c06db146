"""Text files as lines, whatever their encoding and line ends."""

import codecs
from collections.abc import Generator
from functools import partial
from pathlib import Path

from stream_core.errors import InputError

MAX_LINE = 1 << 16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def find_encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # Digits are the same in every such code page, so a wrong guess can only spoil a name.
        return "cp1252"
    return "utf-8"


def decode_head(head: bytes) -> str:
    return head.decode(find_encoding(head), errors="replace")


Lines = Generator[tuple[int, str], None, None]


def numbered_lines(path: Path) -> Lines:
    with path.open("rb") as binary:
        encoding = find_encoding(binary.read(MAX_LINE))
    with path.open(encoding=encoding, errors="replace") as file:
        for number, line in enumerate(iter(partial(file.readline, MAX_LINE + 1), ""), 1):
            if len(line) > MAX_LINE:
                raise InputError(f"Line {number} is longer than {MAX_LINE} characters. Save one sample a line.")
            yield number, line.rstrip("\n\x1a").lstrip("\ufeff")
