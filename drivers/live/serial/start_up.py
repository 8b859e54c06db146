"""Telling a board's first real samples from old ones.

Opening its port resets an Arduino. Its USB chip first hands over what it still holds from before; then the board is
silent for up to 2 s, and begins afresh.
"""

from drivers.live.device import Chunk

_DOUBTFUL_S = 0.5
_PAUSE_S = 0.25


class StartUp:
    """Holds back what comes in the first moments, and passes on only what runs unbroken into later samples."""

    def __init__(self, modulus: int) -> None:
        self.is_over = False
        self._modulus = modulus
        self._doubtful_until: float | None = None
        self._heard_at: float | None = None
        self._held: list[Chunk] = []

    def has_paused(self, heard: bool, now: float) -> bool:
        """Whether the board has fallen silent after a first burst, as when it restarts.

        Call it after each read. If it is true, the bytes so far were old ones, and have been dropped here.
        """
        if self._doubtful_until is None:
            self._doubtful_until = now + _DOUBTFUL_S
        if heard:
            self._heard_at = now if now < self._doubtful_until else None
        elif self._heard_at is not None and now - self._heard_at > _PAUSE_S:
            self._held = []
            self._heard_at = None
            return True
        return False

    def sift(self, chunks: list[Chunk], now: float) -> list[Chunk]:
        """Hold these chunks back, or, once the first moments are over, return all that run on unbroken."""
        for chunk in chunks:
            if self._held and not self._follows(self._held[-1], chunk):
                self._held = []
            self._held.append(chunk)
        self.is_over = bool(chunks) and self._doubtful_until is not None and now >= self._doubtful_until
        return self._held if self.is_over else []

    def _follows(self, before: Chunk, chunk: Chunk) -> bool:
        if before.counter is None or chunk.counter is None:
            return not chunk.lost
        return (before.counter + len(before.samples) - chunk.counter) % self._modulus == 0
