"""Text files as lines, whatever their encoding, line ends and compression."""

import codecs
import io
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from drivers.formats.gzipped import open_unpacked
from stream_core.errors import InputError

MAX_LINE = 1 << 16
_PASSAGE_CHARACTERS = 1 << 17
_PASSAGE_LINES = 1000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def find_encoding(head: bytes) -> str:
    """The encoding of a text file, from its first bytes."""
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
    """A file's first bytes as text."""
    return head.decode(find_encoding(head), errors="replace")


Lines = Generator[tuple[int, str], None, None]
Source = Callable[[], Lines]


class Passage(NamedTuple):
    """Lines, each with a line end, and their numbers in the file. `is_open` if the file gave the last one none."""

    numbers: Sequence[int]
    text: str
    is_open: bool = False


Passages = Generator[Passage, None, None]


def open_decoded(path: Path) -> io.TextIOWrapper:
    """Open a text file in its own encoding, through gzip if it is packed."""
    binary = open_unpacked(path)
    encoding = find_encoding(binary.read(MAX_LINE))
    binary.seek(0)
    return io.TextIOWrapper(binary, encoding, errors="replace")


def numbered_lines(path: Path) -> Lines:
    """The file's lines, numbered from 1."""
    with open_decoded(path) as file:
        for number, line in enumerate(iter(partial(file.readline, MAX_LINE + 1), ""), 1):
            if len(line) > MAX_LINE:
                raise _too_long(number)
            yield number, trimmed(line)


def trimmed(line: str) -> str:
    """The line without the marks that editors and loggers leave at either end."""
    return line.rstrip("\n\x1a\0").lstrip("\ufeff\0")


def file_passages(path: Path) -> Passages:
    """The file's text, many whole lines at a time."""
    with open_decoded(path) as file:
        number = 1
        while text := file.read(_PASSAGE_CHARACTERS):
            rest = file.readline(MAX_LINE + 1)
            if len(rest) > MAX_LINE:
                raise _too_long(number + text.count("\n"))
            text += rest
            if is_open := not text.endswith("\n"):
                text += "\n"
            # Ten times as fast as str.count.
            count = int(np.count_nonzero(np.frombuffer(text.encode(), np.uint8) == ord("\n")))
            numbers = range(number, number + count)
            yield Passage(numbers, text, is_open)
            number = numbers.stop


def passages_of(lines: Lines) -> Passages:
    """Gather lines into passages."""
    with closing(lines):
        while batch := list(islice(lines, _PASSAGE_LINES)):
            numbers, texts = zip(*batch, strict=True)
            yield Passage(numbers, "\n".join(texts) + "\n")


def _too_long(number: int) -> InputError:
    return InputError(f"Line {number} is longer than {MAX_LINE} characters. Save one sample a line.")
