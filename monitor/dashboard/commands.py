"""The routes by which a page steers the session."""

import os
import queue
import secrets
from pathlib import Path

import flask
import msgspec

from acquire.bus.messages import Command
from acquire.visits.stored import recordings_in
from monitor.dashboard.access import answer
from monitor.dashboard.state import DashboardState
from stream_core.errors import InputError

_MOST_LISTED = 500
_MAX_BODY = 1 << 13
_ANSWER_S = 10.0


def add_command_routes(
    server: flask.Flask, state: DashboardState, session: str, commands: "queue.Queue[Command]"
) -> None:
    """Add `/_command`, which checks a command and has it carried out, and `/_recordings`."""
    controls = state.info.controls
    folder = None if controls.folder is None else Path(os.fsdecode(controls.folder))

    def recordings() -> list[str]:
        """List the recordings that can be replayed, the newest first."""
        found = recordings_in([folder] if folder else [])
        # A replay is opened by its file's true name, so that must be text.
        files = [path for name, path in found.items() if name == path.name]
        return [path.name for path in sorted(files, key=lambda path: -path.stat().st_mtime)[:_MOST_LISTED]]

    @server.get("/_recordings")
    def listing() -> flask.Response:
        return flask.jsonify(recordings())

    @server.post("/_command")
    def command() -> flask.Response:
        # Another site can neither read the session's token nor send this header.
        if not secrets.compare_digest(flask.request.headers.get("X-Session", "").encode(), session.encode()):
            return answer(403, "This page is out of date. Reload it.")
        if flask.request.headers.get("X-Visit") not in (None, state.visit_key):
            return answer(409, "The subject has changed meanwhile, so this was not done.")
        flask.request.max_content_length = _MAX_BODY
        try:
            wish = msgspec.json.decode(flask.request.get_data(), type=Command)
            if not controls.allow(wish.verb):
                raise InputError(f"This session does not allow {wish.verb!r}.")
            if wish.verb == "mark" and not wish.text.strip():
                raise InputError("Type the marker's text first.")
            if wish.verb == "open" and folder:
                _check_opens(folder, wish.text, recordings())
            for panel in state.panels:
                panel.check(wish)
            visit = flask.request.headers.get("X-Visit")
            carry_out(wish if visit is None else msgspec.structs.replace(wish, visit=int(visit)), state, commands)
        except (InputError, msgspec.MsgspecError, UnicodeError) as error:
            return answer(400, str(error))
        except queue.Full:
            return answer(503, "The session is busy. Try again.")
        except TimeoutError as error:
            return answer(504, str(error))
        return answer(202, "")


def carry_out(command: Command, state: DashboardState, commands: "queue.Queue[Command]") -> None:
    """Send a command to the supervisor, and wait until it is accepted and stored. `state.lock` must not be held.

    Raises InputError with the reason for a refusal, queue.Full, or TimeoutError.
    """
    command = msgspec.structs.replace(command, id=command.id or secrets.token_hex(8))
    commands.put_nowait(command)
    # These only steer a replay, and "open" ends this process.
    if command.verb in ("open", "pause", "resume", "speed", "seek"):
        return
    with state.lock:
        given = state.lock.wait_for(lambda: state.answers.get(command.id), _ANSWER_S)
    if given is None:
        raise TimeoutError("The session has not answered yet. See whether it was done before you try again.")
    if given.problem:
        raise InputError(given.problem)


def _check_opens(folder: Path, name: str, listed: list[str]) -> None:
    """Raise InputError unless the recording can be opened. Opening it ends the present session, so check first."""
    from drivers.formats.opening import open_recording

    if name not in listed:
        raise InputError(f"There is no recording {name!r} in the folder.")
    open_recording(folder / name)
