"""The alarm that stops a bronchial challenge. It rests on the journal, so it is decided outside the engine."""

from stream_core.alarms.registry import AlarmRegistry
from stream_core.events import Alarm
from stream_core.lung_tests.procedure import Procedure
from stream_core.lung_tests.steps.checks import checks_of, is_past_threshold

CODE = "challenge"


class ChallengeAlarm:
    """Stands from a result beyond the threshold until a later one is back within it, or the operator overrules it.

    Its times are those of the trial or entry that caused it, so they are the same live, in a replay and in `analyze`.
    """

    def __init__(self, registry: AlarmRegistry) -> None:
        self._registry = registry
        self._key: str | None = None
        self._judged: tuple[int, float] | None = None
        self._watching_since: float | None = None

    def update(self, procedure: Procedure, t: float) -> None:
        """Judge what was known by `t` on the run's own clock. It costs little unless something has changed."""
        if self._watching_since is None or t < self._watching_since:
            self._watching_since = t
        if self._key is None and not procedure.course.is_challenge:
            return
        changed_at = procedure.last_change_by(t + procedure.offset_s)
        if self._judged == (procedure.changes, changed_at):
            return
        self._judged = procedure.changes, changed_at
        known = procedure.as_of(changed_at)
        failed = [check for check in checks_of(known) if check.name in ("diluent", "threshold")]
        stop = failed[-1] if failed and failed[-1].state == "failed" and is_past_threshold(known) else None
        key = None if stop is None else f"{CODE}:{stop.id}"
        if key == self._key:
            return
        alarm_t = max(changed_at - procedure.offset_s, self._watching_since)
        self._end(alarm_t)
        if stop is not None and key is not None:
            self._key = key
            # A better blow may follow, and an alarm keeps its words.
            message = f"{CODE}: {stop.message} Later trials of this step may change the figure."
            alarm = Alarm(alarm_t, CODE, "physiological", "raised", "high", message, CODE)
            self._registry.begin(key, "", alarm)

    def forget(self, t: float) -> None:
        """End the alarm, since another visit begins."""
        self._end(t)
        self._judged = None
        self._watching_since = None

    def _end(self, t: float) -> None:
        if self._key is not None:
            self._registry.end(self._key, "", t)
            self._key = None
