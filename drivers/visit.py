"""One subject's stay in the lab, which may take several recordings."""

import secrets
from datetime import datetime

import msgspec

from stream_core.lung_tests.journal import Journal, SubjectCorrected, fold
from stream_core.lung_tests.procedure import Procedure, ProcedureState
from stream_core.lung_tests.registry import GUIDED_TESTS
from stream_core.settings.analysis import Settings
from stream_core.subject import Subject


class Visit(msgspec.Struct, frozen=True):
    """Each recording of a visit holds this, with the same `id` and `began`.

    `earlier` is the tests from before the recording, so that the latest recording tells of them all. A time of the
    recording plus `offset_s` is on the visit's clock, which is that of the run in which the visit began.
    `journal` holds what the operator entered, also before this recording.
    """

    id: str
    subject: Subject
    began: datetime
    offset_s: float = 0.0
    resumed: bool = False
    earlier: ProcedureState = msgspec.field(default_factory=ProcedureState)
    journal: Journal = msgspec.field(default_factory=Journal)

    @classmethod
    def new(cls, subject: Subject) -> "Visit":
        """Return a visit that begins now."""
        return cls(secrets.token_hex(8), subject, datetime.now().astimezone())

    def with_tests(self, procedure: Procedure) -> "Visit":
        """Return the visit as a recording that began now would describe it."""
        return msgspec.structs.replace(
            self, subject=procedure.person, earlier=procedure.snapshot(), journal=procedure.journal
        )

    def following(self, journal: Journal) -> "Visit":
        """Return the visit with the entries of another copy of its journal, and with the subject as corrected."""
        journal = self.journal.merged(journal.entries)
        return msgspec.structs.replace(self, subject=fold(self.subject, journal.entries).subject, journal=journal)

    def under_code(self, code: str) -> "Visit":
        """Return the visit with another code for its subject, which overrules any correction in the journal."""
        if code == self.subject.code:
            return self
        correction = SubjectCorrected(msgspec.structs.replace(self.subject, code=code), t=0.0)
        return self.following(self.journal.appended(correction, secrets.token_hex(8)))

    def procedure(self, settings: Settings) -> Procedure:
        """Return the tests from before the recording, with the journal, ready to take the recording's events."""
        procedure = Procedure(GUIDED_TESTS, settings)
        self.load_into(procedure)
        return procedure

    def load_into(self, procedure: Procedure) -> None:
        """Make a procedure forget its visit, and follow this one."""
        procedure.begin(self.subject, self.offset_s)
        procedure.recall(self.earlier)
        procedure.follow(self.journal)
