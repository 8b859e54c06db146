"""Going back and forth between Set-up and a rig's sessions. Both serve the page on one port, in turn."""

import os
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlsplit

import typer

from acquire.processes.child import BAD_INPUT
from acquire.processes.interruptions import interruptions
from acquire.processes.process import Child
from acquire.session.feed import UncleanEnd
from monitor.cli.launch import announce_page
from monitor.cli.session_flags import SessionFlags
from monitor.dashboard.job import Access
from monitor.dashboard.set_up.job import MODULE, SetUpJob, read_note
from monitor.words.console import say
from stream_core.errors import InputError

# Runs a rig file, and tells its last argument the page's port. Returns whether the operator has asked for Set-up.
Session = Callable[[Path, SessionFlags, Callable[[int | None], None]], bool]

_POLL_S = 0.1


class RigLoop:
    """Runs until the operator quits. Only a session that is begun with `run_at_once` can end in an error of the rig."""

    def __init__(self, path: Path, flags: SessionFlags, session: Session) -> None:
        self._path = path
        self._flags = flags
        self._session = session

    def run_at_once(self) -> None:
        """Begin with a session."""
        if self._run_session():
            self.set_up(only_if_needed=False)

    def set_up(self, only_if_needed: bool) -> None:
        """Begin with Set-up. With `only_if_needed`, it is skipped if the file is good and its devices are there."""
        reason = ""
        while self._serve_set_up(reason, only_if_needed):
            only_if_needed = False
            reason = ""
            try:
                if not self._run_session():
                    return
            except UncleanEnd:
                raise
            except InputError as error:
                reason = str(error)

    def _run_session(self) -> bool:
        wants_set_up = self._session(self._path, self._flags, self._page_is_on)
        # These were for the first session and its subject. Another would replace its files.
        self._flags = replace(self._flags, record=None, events=None, subject="", notes="", baseline=None)
        return wants_set_up

    def _page_is_on(self, port: int | None) -> None:
        self._flags = replace(self._flags, port=port, no_browser=True)

    def _serve_set_up(self, reason: str, only_if_needed: bool) -> bool:
        """Run Set-up's process to its end. Return whether monitoring is to start."""
        flags = self._flags
        access = Access.checked(flags.listen, flags.allow_hosts or [], flags.certificate)
        with tempfile.TemporaryDirectory() as folder, interruptions() as interrupted:
            note_file = Path(folder, "note")
            job = SetUpJob(bytes(self._path.absolute()), reason, only_if_needed, access, flags.port, bytes(note_file))
            child = Child(MODULE, job, "set-up")
            url = ""
            while child.exit_status is None and not interrupted.wait(_POLL_S):
                if not url and (url := read_note(note_file).url):
                    announce_page(url, flags)
                    self._page_is_on(urlsplit(url).port)
            child.end()
            note = read_note(note_file)
        if interrupted.is_set():
            return False
        if child.exit_status:
            if child.exit_status != BAD_INPUT:
                say(f"Error: Set-up ended unexpectedly (status {child.exit_status}).")
            raise typer.Exit(2 if child.exit_status == BAD_INPUT else 1)
        if note.rig_to_run:
            self._path = Path(os.fsdecode(note.rig_to_run))
        return bool(note.rig_to_run)
