"""Answering each command that has an id, once, and only when what it entered is stored."""

from collections.abc import Callable

from acquire.bus.messages import Answer, Command
from acquire.visits.control import VisitControl

_MOST_REMEMBERED = 1024


class Answers:
    """Remembers the latest commands by their ids, so that one which comes again is not carried out again."""

    def __init__(self, visits: VisitControl, send: Callable[[Answer], None]) -> None:
        self._visits = visits
        self._send = send
        self._given: dict[str, Answer] = {}
        # For each id: the number of a visit, and how many of its entries must be stored.
        self._waiting: dict[str, tuple[int, int]] = {}

    def is_repeat(self, command: Command) -> bool:
        """Whether the command has come before. If it has its answer already, that is sent again."""
        if command.id in self._given:
            self._send(self._given[command.id])
            return True
        return command.id in self._waiting

    def give(self, command: Command, problem: str | None = None) -> None:
        """Answer a command now."""
        if command.id:
            self._give(Answer(command.id, problem))

    def give_once_stored(self, command: Command) -> None:
        """Answer a command when the present visit's journal, as it is now, has been stored."""
        if command.id:
            self._waiting[command.id] = self._visits.sorter.current, len(self._visits.procedure.journal.entries)

    def poll(self) -> None:
        """Answer the commands whose entries have been stored, or cannot be."""
        for command_id, awaited in list(self._waiting.items()):
            is_pending = self._visits.is_pending(*awaited)
            if not is_pending or self._visits.storage_problem:
                del self._waiting[command_id]
                self._give(Answer(command_id, self._visits.storage_problem if is_pending else None))

    def _give(self, answer: Answer) -> None:
        self._given[answer.id] = answer
        if len(self._given) > _MOST_REMEMBERED:
            del self._given[next(iter(self._given))]
        self._send(answer)
