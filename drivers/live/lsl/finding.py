"""Finding one stream on the network, and reading what it says of itself."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from drivers.live.device import DeviceError
from drivers.live.lsl.library import load_pylsl, monotonic_less_lsl

# All senders get this long to answer, so that two streams which both fit are noticed.
_SEARCH_S = 1.0
_ANSWER_S = 3.0
# What liblsl keeps for us while we are held up. Beyond it, the oldest samples are dropped and leave a gap.
_BUFFER_S = 30
_LONGEST_NAME = 90


@dataclass(frozen=True, slots=True)
class Wanted:
    """The keys by which a stream is looked for.

    A stream fits if it has every one of these that is given.
    """

    name: str | None = None
    type: str | None = None
    source_id: str | None = None
    host: str | None = None

    def fits(self, info: Any) -> bool:
        actual = (info.name(), info.type(), info.source_id(), info.hostname())
        return all(mine in (None, plain(its)) for mine, its in zip(self._values, actual, strict=True))

    @property
    def _values(self) -> tuple[str | None, ...]:
        return self.name, self.type, self.source_id, self.host

    def __str__(self) -> str:
        keys = ("stream_name", "stream_type", "source_id", "host")
        return ", ".join(f'{key} = "{value}"' for key, value in zip(keys, self._values, strict=True) if value)


@dataclass(frozen=True, slots=True)
class Input:
    """One channel of a stream. What the stream does not say is empty."""

    label: str
    unit: str
    type: str


@dataclass(frozen=True, slots=True)
class Description:
    """What a stream says of itself.

    `rate` is 0 for an irregular stream. `delay_s` is the constant lag that the sender declares for its stamps.
    """

    name: str
    type: str
    host: str
    rate: float
    is_text: bool
    inputs: tuple[Input, ...]
    delay_s: float


def plain(text: str, longest: int = _LONGEST_NAME) -> str:
    """Text from the network, made fit for one line of a terminal or a file."""
    return "".join(letter if letter.isprintable() else " " for letter in text[:longest]).strip()


class NoSuchStream(DeviceError):
    """No stream fits, or several do.

    `candidates` are the streams to choose from. They are kept out of the message, which may become an alarm and be
    recorded, because a stream's name can tell of another subject.
    """

    def __init__(self, message: str, infos: list[Any]) -> None:
        super().__init__(message)
        keys = ((info.name(), info.type(), info.source_id(), info.hostname()) for info in infos)
        self.candidates = sorted(str(Wanted(*map(plain, each))) for each in keys)


def find_stream(wanted: Wanted, searches: int = 3) -> Any:
    """pylsl's StreamInfo of the one stream that fits."""
    for _ in range(searches):
        seen = load_pylsl().resolve_streams(_SEARCH_S)
        fitting = [info for info in seen if wanted.fits(info)]
        if len(fitting) == 1:
            return fitting[0]
        if fitting:
            raise NoSuchStream(f"{len(fitting)} LSL streams have {wanted}. Add a key that tells them apart.", fitting)
    raise NoSuchStream(f"No LSL stream has {wanted}. Start its program, and check the firewall.", seen)


class Inlet:
    """A connection to one stream. Its methods raise DeviceError when the sender has gone or does not answer."""

    def __init__(self, info: Any) -> None:
        self._title = f"The LSL stream {plain(info.name())}"
        # liblsl's own recovery is silent, and would not check that the channels are still the same.
        self._inlet = load_pylsl().StreamInlet(info, max_buflen=_BUFFER_S, recover=False, as_numpy=True)
        self.description = _describe(self._call(self._inlet.info, _ANSWER_S))

    def subscribe(self) -> None:
        """Ask the sender to start sending."""
        # The first estimate of the clocks' difference takes half a second. Samples would pile up meanwhile.
        self.to_monotonic()
        self._call(self._inlet.open_stream, _ANSWER_S)

    def to_monotonic(self) -> float:
        """What to add to the sender's time stamps now, in seconds. liblsl keeps its estimate up to date."""
        correction: float = self._call(self._inlet.time_correction, _ANSWER_S)
        return correction + monotonic_less_lsl() - self.description.delay_s

    def pull(self, most: int) -> tuple[Any, Any]:
        """The samples that are waiting, shape (samples, channels), and their stamps on the sender's clock."""
        samples, stamps = self._call(self._inlet.pull_chunk, 0.0, most)
        return samples, stamps

    def close(self) -> None:
        self._inlet.close_stream()

    def _call(self, method: Any, *arguments: float) -> Any:
        try:
            return method(*arguments)
        # pylsl's LostError and TimeoutError are both of this class.
        except RuntimeError:
            raise DeviceError(f"{self._title} has gone or does not answer. Check its program and network.") from None


def _describe(info: Any) -> Description:
    inputs = []
    element = info.desc().child("channels").child("channel")
    for _ in range(info.channel_count()):
        inputs.append(Input(*(plain(element.child_value(key)) for key in ("label", "unit", "type"))))
        element = element.next_sibling("channel")
    delay_s = 0.0
    with suppress(ValueError):
        delay_s = float(info.desc().child("synchronization").child_value("offset_mean"))
    return Description(
        plain(info.name()),
        plain(info.type()),
        plain(info.hostname()),
        info.nominal_srate(),
        info.channel_format() == load_pylsl().cf_string,
        tuple(inputs),
        delay_s if math.isfinite(delay_s) else 0.0,
    )
