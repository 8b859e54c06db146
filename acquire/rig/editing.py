"""Changing a rig file in place. Its comments stay, and so does every key that an edit does not name."""

import shutil
import tempfile
import threading
import tomllib
from collections import Counter
from collections.abc import Callable
from difflib import SequenceMatcher
from itertools import count
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from acquire.plug_ins.measures import describe_analysis
from acquire.rig.file import Rig, parse_rig, parse_tables, read_text
from acquire.rig.writing import empty_rig_text
from drivers import plug_ins
from drivers.live.lsl.source import LslSource
from drivers.naming import naming
from stream_core.errors import InputError
from stream_core.processing.plan import Analysis

Tables = dict[str, Any]
# An edit changes the tables that it is given. It is run twice: on the file with its comments, and on its plain values.
Edit = Callable[[Tables], None]

_TOO_UNUSUAL = "This change does not fit the way in which the file is written. Make it in a text editor."


class RigEditor:
    """Edits the rig file at `path`, which need not exist yet.

    Attributes:
        backup: The copy of the file from before this editor's first change.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.backup: Path | None = None
        self._lock = threading.Lock()

    def tables(self) -> Tables:
        """Read the file's plain values, whether or not they make a rig. Raises InputError if it is not TOML."""
        with naming(self.path):
            return parse_tables(self._text())

    def save(self, edit: Edit) -> None:
        """Change the file as it is now. Raises InputError, and leaves it alone, if that would spoil it."""
        with self._lock:
            with naming(self.path):
                before = self._text()
            after = _edited(before, edit)
            # Edits come from a browser, and checking a rig imports its plug-ins.
            if added := _plug_ins_in(after) - _plug_ins_in(before):
                raise InputError(f"{min(added)} is a plug-in. Only a text editor can add one to the rig file.")
            problem = _problem_of(after)
            # A file with several faults is mended one fault at a time.
            if problem and not _problem_of(before):
                raise InputError(problem)
            if after != before:
                self._write(after)

    def _text(self) -> str:
        return read_text(self.path) if self.path.exists() else empty_rig_text()

    def _write(self, text: str) -> None:
        """Replace the file in one step, so that a full disk or a crash leaves the old one."""
        target = self.path.resolve()
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=target.parent, prefix=".fractalung") as folder:
                new = Path(folder, target.name)
                new.write_bytes(text.encode())
                if target.exists():
                    # A file that was made read-only is meant to stay as it is.
                    target.open("ab").close()
                    shutil.copymode(target, new)
                    self.backup = self.backup or self._copy_aside()
                new.replace(target)
        except OSError as error:
            raise InputError(f"{self.path} cannot be written ({error.strerror}). Check it and its folder.") from None

    def _copy_aside(self) -> Path:
        kept = next(kept for number in count(1) if not (kept := Path(f"{self.path}.{number}.bak")).exists())
        shutil.copy2(self.path, kept)
        return kept


def analysis_of(rig: Rig) -> Analysis | None:
    """Say what would be computed, unless the channels are not known. Raises InputError if the settings do not fit."""
    if rig.sources and all(source.is_complete for source in rig.sources if isinstance(source, LslSource)):
        return describe_analysis(rig.streams, rig.settings)
    return None


def _plug_ins_in(text: str) -> set[str]:
    """Name the plug-ins among a file's drivers and measures, even if it has faults."""

    def names_under(key: str, value: object, is_inside: bool = False) -> set[str]:
        if isinstance(value, dict):
            return {name for own, each in value.items() for name in names_under(key, each, own == key)}
        if isinstance(value, list):
            return {name for each in value for name in names_under(key, each, is_inside)}
        return {name.strip() for name in str(value).split(",")} if is_inside else set()

    tables = parse_tables(text)
    return {
        name
        for key, group in (("driver", plug_ins.DRIVERS), ("measures", plug_ins.MEASURES))
        for name in names_under(key, tables)
        if ":" in name or name in plug_ins.installed(group)
    }


def _problem_of(text: str) -> str:
    try:
        analysis_of(parse_rig(text, needs_sources=False))
    except InputError as error:
        return str(error)
    return ""


def _edited(text: str, edit: Edit) -> str:
    """Apply an edit, and make sure that the new text means just what the edit makes of the plain values."""
    wanted = parse_tables(text)
    try:
        edit(wanted)
        document: Any = tomlkit.parse(text)
        edit(document)
        edited = _with_comments_of(text, tomlkit.dumps(document))
        is_faithful = _without_empty(tomllib.loads(edited)) == _without_empty(wanted)
    except InputError:
        raise
    except (TOMLKitError, ValueError, TypeError, AttributeError, LookupError):
        # A bad file may hold any type of value in the place of a table.
        is_faithful = False
    if not is_faithful:
        raise InputError(_TOO_UNUSUAL)
    return edited


def _without_empty(tables: Tables) -> Tables:
    """Leave out the tables that hold nothing. Such a one may have no heading in the text."""
    inner = {key: _without_empty(value) if isinstance(value, dict) else value for key, value in tables.items()}
    return {key: value for key, value in inner.items() if value != {}}


def _with_comments_of(before: str, after: str) -> str:
    """Put back the lines of comment that went with a removed table. tomlkit gives it all up to the next heading."""
    old = before.splitlines(keepends=True)
    new = after.splitlines(keepends=True)
    lost = Counter(line.strip() for line in old if line.lstrip().startswith("#")) - Counter(map(str.strip, new))
    lines = []
    for how, first, last, new_first, new_last in SequenceMatcher(None, old, new, autojunk=False).get_opcodes():
        for line in old[first:last] if how != "equal" else ():
            if lost[line.strip()] > 0:
                lost[line.strip()] -= 1
                lines.append(line if line.endswith("\n") else f"{line}\n")
        lines += new[new_first:new_last]
    return "".join(lines)
