"""WFDB headers that PhysioNet's own programs read, but the wfdb package refuses: an odd start, or a length of 0."""

import re
import shutil
import tempfile
import weakref
from contextlib import suppress
from datetime import datetime
from pathlib import Path

_TIME_FORMS = ("%H:%M:%S", "%H:%M:%S.%f", "%M:%S", "%M:%S.%f", "%S", "%S.%f")
# The places in a header's first line.
_LENGTH = 3
_START = 4

_Lines = list[list[str]]


class ReadableRecord:
    """`name` is what the wfdb package is to open: the record, or a mended copy that lasts as long as this object."""

    def __init__(self, header: Path, notices: list[str]) -> None:
        self.name = str(header.absolute().with_suffix(""))
        headers = _headers(header)
        mended = {name: _mended(lines) for name, lines in headers.items()}
        if mended == headers:
            return
        first_line = headers[header.name][0]
        if not _is_readable_start(first_line[_START:]):
            start = " ".join(first_line[_START:])[:60]
            notices.append(f"The header's start, {start!r}, is no whole time and date, so the start is not known.")
        folder = Path(tempfile.mkdtemp(prefix="fractalung-"))
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        for name, lines in mended.items():
            (folder / name).write_text("".join(" ".join(words) + "\n" for words in lines), "latin-1")
        for name in {name for lines in headers.values() if not _has_segments(lines) for name in _named_files(lines)}:
            _link(header.absolute().with_name(name), folder / name)
        self.name = str(folder / header.stem)


def _headers(header: Path) -> dict[str, _Lines]:
    """The record's header and those of its segments, by file name."""
    lines = _lines(header)
    segments = [header.with_name(f"{name}.hea") for name in _named_files(lines)] if _has_segments(lines) else []
    return {segment.name: _lines(segment) for segment in segments if segment.is_file()} | {header.name: lines}


def _lines(header: Path) -> _Lines:
    """The words of each line that is no comment."""
    lines = [line.split() for line in header.read_bytes().removeprefix(b"\xef\xbb\xbf").splitlines()]
    return [[word.decode("latin-1") for word in words] for words in lines if words and not words[0].startswith(b"#")]


def _has_segments(lines: _Lines) -> bool:
    return bool(lines) and "/" in lines[0][0]


def _named_files(lines: _Lines) -> list[str]:
    """The signal files or segments that a header names. A name never leads to another folder."""
    return [words[0] for words in lines[1:] if re.fullmatch(r"[-\w]+(\.\w+)?", words[0])]


def _mended(lines: _Lines) -> _Lines:
    if not lines or len(lines[0]) <= _LENGTH:
        return lines
    first = lines[0] if _is_readable_start(lines[0][_START:]) else lines[0][:_START]
    # A length of 0 means "not stated", except in the segment that only lays out the signals and has no file.
    if first[_LENGTH] == "0" and _named_files(lines):
        first = first[:_LENGTH]
        if _has_segments(lines):
            first.append(str(sum(int(words[1]) for words in lines[1:])))
    return [first, *lines[1:]]


def _is_readable_start(words: list[str]) -> bool:
    has_time = not words or any(_fits(words[0], form) for form in _TIME_FORMS)
    return has_time and (len(words) < 2 or _fits(words[1], "%d/%m/%Y"))


def _fits(text: str, form: str) -> bool:
    try:
        datetime.strptime(text, form)
    except ValueError:
        return False
    return True


def _link(original: Path, link: Path) -> None:
    original.stat()  # A missing file is reported under its own name.
    with suppress(OSError):
        link.symlink_to(original)
    # Windows allows links to few users, and Wine only pretends to make them.
    if not link.exists():
        shutil.copyfile(original, link)
