"""The flags that `demo`, `replay` and `run` share."""

import inspect
import platform
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from monitor.cli import options


def _port(explanation: str) -> Any:
    return Option(min=0, max=65535, metavar="N", help=explanation)


@dataclass(frozen=True, slots=True)
class SessionFlags:
    """The flags of a session, each annotated with its option for Typer."""

    duration: options.Duration = None
    headless: Annotated[bool, Option("--headless", help="Run without the dashboard.")] = False
    no_browser: Annotated[bool, Option("--no-browser", help="Serve the dashboard, but open no browser.")] = False
    port: Annotated[int | None, _port("The dashboard's port. By default 8050, or a free one.")] = None
    bus_port: Annotated[int | None, _port("The port to subscribe to the bus on.")] = None
    events: Annotated[Path | None, Option(metavar="OUT.jsonl", help="Write every event to this file.")] = None
    record: Annotated[Path | None, Option(metavar="OUT.mcap", help="Record to this file, which must not exist.")] = None
    recordings: Annotated[
        Path | None, Option(metavar="FOLDER", help="Where recordings go and are listed from. By default ./recordings.")
    ] = None
    subject: Annotated[str, Option(metavar="CODE", help="A code for the subject, kept in recordings.")] = ""
    notes: Annotated[str, Option(metavar="TEXT", help="Notes, kept in recordings.")] = ""
    assignments: options.Assignments = None
    measures: options.Measures = None
    model: options.Model = None
    baseline: Annotated[
        Path | None, Option(metavar="FILE.mcap", help="Watch against the baselines of this earlier recording.")
    ] = None
    listen: options.Listen = None
    allow_hosts: options.AllowHosts = None
    certificate: options.Certificate = None

    def __post_init__(self) -> None:
        options.check_duration(self.duration)


def with_session_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command these flags, as its first parameter. Typer reads the signature, so they are spread out there."""
    shared = inspect.signature(SessionFlags).parameters
    parameters = [*list(inspect.signature(command).parameters.values())[1:], *shared.values()]

    @wraps(command)
    def spread(**given: Any) -> None:
        from importlib.metadata import version

        from acquire.log_file import log_file
        from acquire.processes.logs import log, nonblocking_terminal

        with nonblocking_terminal(), log_file():
            # The arguments are not logged, since they may name the subject.
            system = f"Python {platform.python_version()}, {platform.platform()}"
            log.debug(f"fractalung {version('fractalung')} {command.__name__}, {system}")
            command(SessionFlags(**{name: given.pop(name) for name in shared}), **given)

    spread.__dict__["__signature__"] = inspect.Signature(parameters)
    spread.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return spread
