"""The rig file's [[hook]] tables."""

import hmac
import os
from typing import Annotated, Literal, get_args
from urllib.parse import urlsplit

import msgspec
from msgspec import Meta

from acquire.log_file import hide_in_log
from drivers.live.device import Name
from stream_core.errors import InputError
from stream_core.events import Alarm, Priority

_Argument = Annotated[str, Meta(pattern=r"^[^\x00]*\Z")]


class HookTable(msgspec.Struct, frozen=True, kw_only=True, tag_field="type"):
    name: Name
    priorities: tuple[Priority, ...] = get_args(Priority)
    categories: tuple[Literal["physiological", "technical"], ...] = ("physiological", "technical")
    states: tuple[Literal["raised", "acknowledged", "cleared"], ...] = ("raised", "acknowledged", "cleared")
    timeout_s: Annotated[float, Meta(gt=0, le=600)] = 10.0

    def wants(self, alarm: Alarm) -> bool:
        # A hook is not told of its own failure, since that delivery would fail too.
        own = alarm.code == "hook" and alarm.channel == self.alarm_channel
        return (
            alarm.priority in self.priorities
            and alarm.category in self.categories
            and alarm.state in self.states
            and not own
        )

    @property
    def alarm_channel(self) -> str:
        return f"hook {self.name}"


class CommandHook(HookTable, frozen=True, kw_only=True, tag="command"):
    command: Annotated[tuple[_Argument, ...], Meta(min_length=1)]


class PythonHook(HookTable, frozen=True, kw_only=True, tag="python"):
    function: str

    def __post_init__(self) -> None:
        module, _, name = self.function.partition(":")
        if not all(part.isidentifier() for part in (*module.split("."), name)):
            raise InputError(f'function must be like "my_module:on_alarm", got {self.function!r}.')


class WebHook(HookTable, frozen=True, kw_only=True, tag="webhook"):
    url: str
    retries: Annotated[int, Meta(ge=0, le=10)] = 3
    secret_env: Name | None = None
    format: Literal["event", "slack", "discord"] = "event"

    def __post_init__(self) -> None:
        try:
            parts = urlsplit(self.url)
            is_valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and not parts.username
        except ValueError:
            is_valid = False
        if not (is_valid and self.url.isascii() and self.url.isprintable() and " " not in self.url):
            raise InputError("url must be an http:// or https:// address in ASCII, with no user name and no spaces.")

    def secret(self) -> bytes | None:
        if self.secret_env is None:
            return None
        if not (value := os.environ.get(self.secret_env)):
            raise InputError(
                f"{self.alarm_channel}: the environment variable {self.secret_env} is not set. Put the secret in it."
            )
        return os.fsencode(value)

    def headers(self, delivery_id: str, body: bytes) -> dict[str, str]:
        # Discord may block a request whose User-Agent has another form.
        agent = "DiscordBot (fractalung, 1)" if self.format == "discord" else "fractalung"
        headers = {"Content-Type": "application/json", "User-Agent": agent, "X-Fractalung-Delivery": delivery_id}
        if secret := self.secret():
            headers["X-Fractalung-Signature"] = "sha256=" + hmac.new(secret, body, "sha256").hexdigest()
        return headers


class BusHook(HookTable, frozen=True, kw_only=True, tag="bus"):
    pass


Hook = CommandHook | PythonHook | WebHook | BusHook

HOOKS: dict[str, type[Hook]] = {hook.__struct_config__.tag: hook for hook in get_args(Hook)}


class Hooks(msgspec.Struct, frozen=True):
    """Commands and functions run in `folder`, which is the rig file's. `replayed` marks every event as such."""

    tables: tuple[Hook, ...]
    folder: bytes
    replayed: bool = False

    def check_secrets(self) -> None:
        """Raise InputError if one is missing. From now on they stay out of the log, as do the webhooks' addresses."""
        for table in self.tables:
            if isinstance(table, WebHook):
                url = urlsplit(table.url)
                hide_in_log(os.fsdecode(table.secret() or b""), url.netloc, url.path, url.query)
