"""The one way by which a page steers the session, from a callback or through the route `/_command`."""

import os
import queue
import secrets
from pathlib import Path
from typing import TYPE_CHECKING

import flask
import msgspec
from msgspec.structs import replace

from acquire.bus.messages import Command
from acquire.visits.stored import recordings_in
from monitor.dashboard.access import answer
from stream_core.errors import InputError

if TYPE_CHECKING:
    from monitor.dashboard.state import DashboardState

_MOST_LISTED = 500
_MOST_WAITING = 64
_MAX_BODY = 1 << 13
_ANSWER_S = 10.0
# These only steer a replay, or end this process.
_UNANSWERED = ("open", "quit", "set_up", "pause", "resume", "speed", "seek")


class Page(msgspec.Struct, frozen=True):
    """The `session` and the `visit` that a page shows. Without a visit, a command is for whichever is the present.

    `form` differs for each opening of a dialog. However often that is saved, its command is carried out once.
    """

    session: str = ""
    visit: str | None = None
    form: str = ""


class Refusal(InputError):
    """A refusal that has an HTTP `status` of its own."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


def checked_page(page: object, session: str) -> Page:
    """Return a `Page`, or its fields as one. Raises InputError unless it shows this `session`."""
    shown = page if isinstance(page, Page) else msgspec.convert(page or {}, Page)
    # Another site can neither read the session's token nor send it.
    if not secrets.compare_digest(shown.session.encode(errors="replace"), session.encode()):
        raise Refusal(403, "This page is out of date. Reload it.")
    return shown


class CommandDesk:
    """Checks each command, and puts it in the `waiting` queue, from which the process sends it on the bus."""

    def __init__(self, state: "DashboardState") -> None:
        self.session = secrets.token_hex(8)
        self.waiting: queue.Queue[Command] = queue.Queue(_MOST_WAITING)
        self._state = state
        folder = state.info.controls.folder
        self._folder = None if folder is None else Path(os.fsdecode(folder))

    def submit(self, command: Command, page: object) -> None:
        """Send a command, and wait until it is accepted and stored. Raises InputError with the reason for a refusal.

        `page` is a `Page`, or its fields. The state's lock must not be held.
        """
        shown = self.check_page(page)
        if not self._state.info.controls.allow(command.verb):
            raise InputError(f"This session does not allow {command.verb!r}.")
        if command.verb == "mark" and not command.text.strip():
            raise InputError("Type the marker's text first.")
        if command.verb == "open":
            self._check_opens(command.text)
        for panel in self._state.panels:
            panel.check(command)
        visit = command.visit if shown.visit is None else int(shown.visit)
        self._carry_out(replace(command, id=command.id or shown.form or secrets.token_hex(8), visit=visit))

    def _carry_out(self, command: Command) -> None:
        try:
            self.waiting.put_nowait(command)
        except queue.Full:
            raise Refusal(503, "The session is busy. Try again.") from None
        if command.verb in _UNANSWERED:
            return
        state = self._state
        with state.lock:
            given = state.lock.wait_for(lambda: state.answers.get(command.id), _ANSWER_S)
        if given is None:
            raise Refusal(504, "The session has not answered yet. See whether it was done before you try again.")
        if given.problem:
            raise InputError(given.problem)

    def check_page(self, page: object) -> Page:
        """Return the page, or raise InputError unless it shows this session and the present visit."""
        shown = checked_page(page, self.session)
        if shown.visit not in (None, self._state.visit_key):
            raise Refusal(409, "The subject has changed meanwhile, so this was not done.")
        return shown

    def recordings(self) -> list[str]:
        """List the recordings that can be replayed, the newest first."""
        found = recordings_in([self._folder] if self._folder else [])
        # A replay is opened by its file's true name, so that must be text.
        files = [path for name, path in found.items() if name == path.name]
        return [path.name for path in sorted(files, key=lambda path: -path.stat().st_mtime)[:_MOST_LISTED]]

    def _check_opens(self, name: str) -> None:
        """Raise InputError unless the recording can be opened. Opening it ends the present session, so check first."""
        from drivers.formats.opening import open_recording

        if self._folder is None or name not in self.recordings():
            raise InputError(f"There is no recording {name!r} in the folder.")
        open_recording(self._folder / name)

    def add_routes(self, server: flask.Flask) -> None:
        """Add `/_command` and `/_recordings`."""

        @server.get("/_recordings")
        def listing() -> flask.Response:
            return flask.jsonify(self.recordings())

        @server.post("/_command")
        def command() -> flask.Response:
            request = flask.request
            request.max_content_length = _MAX_BODY
            page = Page(request.headers.get("X-Session", ""), request.headers.get("X-Visit"))
            try:
                self.check_page(page)
                self.submit(msgspec.json.decode(request.get_data(), type=Command), page)
            except Refusal as refusal:
                return answer(refusal.status, str(refusal))
            except (InputError, msgspec.MsgspecError, UnicodeError) as error:
                return answer(400, str(error))
            return answer(202, "")
