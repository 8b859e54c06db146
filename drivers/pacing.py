"""When each batch of a replay is due."""


class Pacer:
    """Times a replay.

    Deadlines come from the start and the signal played so far, so lateness never adds up to drift.
    """

    def __init__(self, speed: float, span_s: float, started: float) -> None:
        self._speed = speed
        self._span_s = span_s
        self._started = started
        self._played = 0.0
        self._t = 0.0

    def due(self, t: float) -> float:
        """The clock time at which to send the batch that ends at `t`. Gaps in the signal are skipped."""
        self._played += min(t - self._t, self._span_s)
        self._t = t
        return self._started + self._played / self._speed
