"""Noticing by the clock that a sound device has dropped samples without saying so."""

from collections import deque
from dataclasses import replace

from drivers.live.device import Chunk

# PortAudio sets no overflow flag for these host APIs.
SILENT_APIS = ("Windows WASAPI", "Windows DirectSound")
# Windows' clock may tick only every 16 ms.
_LEAST_LOSS_S = 0.02
_CATCH_UP_S = 0.6
_MEMORY_S = 2.0


class LossFinder:
    """Sets `lost` on the chunks of a device that does not report its losses.

    Blocks that were only held up catch up again. After a loss, even the promptest are late by its length.

    So late blocks are held back until one is prompt, or for 0.6 s, and then the gap is put before the first of them.
    """

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._count = 0
        # Each block's time of arrival and its delay, and each held chunk with its delay.
        self._recent: deque[tuple[float, float]] = deque()
        self._held: list[tuple[Chunk, float]] = []

    def push(self, chunk: Chunk) -> list[Chunk]:
        self._count += chunk.lost + len(chunk.samples)
        delay = chunk.arrived - self._count / self._rate
        self._held.append((chunk, delay))
        if chunk.uncertain:
            self._recent.clear()
        usual = min((earlier for _, earlier in self._recent), default=delay)
        lost = 0
        if delay - usual > _LEAST_LOSS_S:
            if chunk.arrived - self._held[0][0].arrived < _CATCH_UP_S:
                return []
            lost = round((min(late for _, late in self._held) - usual) * self._rate)
        self._count += lost
        self._recent.extend((each.arrived, late - lost / self._rate) for each, late in self._held)
        while self._recent[0][0] < chunk.arrived - _MEMORY_S:
            self._recent.popleft()
        first, *others = (each for each, _ in self._held)
        self._held = []
        return [replace(first, lost=first.lost + lost), *others]
