"""Names and units in the short ASCII fields of an EDF header."""

import re
from collections.abc import Iterable, Sequence
from itertools import count

from stream_core.signals import Channel
from stream_core.units import usual_spelling

LABEL_WIDTH = 16
TRANSDUCER_WIDTH = 80
_UNIT_WIDTH = 8
_SHORTEST_WORD = 3


def in_ascii(text: str) -> str:
    """The text in printable ASCII, with other scripts spelt in Latin letters."""
    if not text.isascii():
        from anyascii import anyascii

        text = anyascii(text.replace("µ", "u").replace("μ", "u").replace("°", "deg"))
    return "".join(letter if " " <= letter <= "~" else " " for letter in text).strip()


def distinct_labels(names: Sequence[str], width: int, reserved: Iterable[str] = ()) -> list[str]:
    """A different label for each name, of up to `width` characters. A name that fits is its own label."""
    taken = set(reserved)
    labels = {}
    for name in sorted(names, key=lambda name: name != _shortened(in_ascii(name), width)):
        endings = (f" {number}" if number > 1 else "" for number in count(1))
        tries = (_shortened(in_ascii(name) or "unnamed", width - len(ending)) + ending for ending in endings)
        labels[name] = next(label for label in tries if label not in taken)
        taken.add(labels[name])
    return [labels[name] for name in names]


def unit_label(channel: Channel) -> str:
    """The channel's unit in the 8 ASCII characters that EDF allows."""
    if channel.unit.isascii() and len(channel.unit) <= _UNIT_WIDTH:
        return channel.unit
    return usual_spelling(channel.kind, channel.unit) or in_ascii(channel.unit)[:_UNIT_WIDTH]


def _shortened(text: str, width: int) -> str:
    """Long words are cut first, and then the middle, since names often differ only at their end."""
    pieces = re.split(r"([A-Za-z]+)", text)
    while sum(map(len, pieces)) > width:
        longest = max(range(1, len(pieces), 2), key=lambda place: len(pieces[place]), default=None)
        if longest is None or len(pieces[longest]) <= _SHORTEST_WORD:
            text = "".join(pieces)
            return f"{text[: width // 2]}~{text[-((width - 1) // 2) :]}"
        pieces[longest] = pieces[longest][:-1]
    return "".join(pieces)
