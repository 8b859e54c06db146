"""The supervisor's check of a change of settings, which the engine must be able to carry out."""

from acquire.bus.messages import Command
from acquire.session.plan import SessionPlan
from stream_core.engine.engine import Engine
from stream_core.errors import InputError
from stream_core.events import ChangedSetting
from stream_core.settings.adjustable import changes_to, check_adjustable
from stream_core.settings.analysis import LearntSettings


class Adjustments:
    """`changes` are all that have been accepted in this session, in order."""

    def __init__(self, session: SessionPlan) -> None:
        self.changes: tuple[ChangedSetting, ...] = ()
        self._session = session

    def accept(self, command: Command, has_started: bool, has_trial: bool) -> Command:
        """Return a command to change settings as the engine gets it. Raises InputError to refuse it."""
        if not has_started:
            raise InputError("The session is still starting. Try again in a moment.")
        if has_trial:
            raise InputError("A trial is running, and would be lost. Finish or cancel it first.")
        check_adjustable(command.changes)
        session = self._session
        present = session.settings.holding(LearntSettings(changes=self.changes))
        tables = present.to_tables()
        if any(tables.get(each.target, {}).get(each.key) != each.before for each in command.changes):
            raise InputError("These settings have been changed meanwhile. Look at them again.")
        wanted = present.with_changes(command.changes)
        Engine(session.streams, wanted, elsewhere=session.methods)
        # As the settings spell them, so that the next change finds the values that it starts from.
        spelt = wanted.to_tables()
        changes: list[ChangedSetting] = []
        for target, key in dict.fromkeys((each.target, each.key) for each in command.changes):
            changes += changes_to(present, target, {key: spelt.get(target, {}).get(key)})
        if not changes:
            raise InputError("These are the present settings already.")
        self.changes += tuple(changes)
        return Command("change_settings", changes=tuple(changes))
