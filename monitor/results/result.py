"""The one result that the terminal, reports, JSON, tables and figures all show."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from acquire.batch.analyze import plug_in_failures
from acquire.batch.provenance import Provenance, provenance_of
from acquire.batch.tidy.packed import FileTables
from acquire.batch.tidy.rows import TabledEvents, tabulate
from drivers.plausibility.checking import fast_rate_of
from drivers.recording import Recording
from monitor.words.breath_notes import parted_note, polarity_note, why_no_breaths
from monitor.words.loop_notes import loop_notes
from monitor.words.text import printable
from stream_core.results.findings import Findings


@dataclass(frozen=True, slots=True)
class Source:
    """An open file. With a `stretch`, in seconds on the file's clock, `recording` holds only that.

    Samples that a script has passed are `in_memory`, and their `path` is only a name.
    """

    path: Path
    recording: Recording
    stretch: tuple[float, float] | None = None
    in_memory: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class AnalysisResult:
    """The `findings` in a file, a visit or a live run, and what a reader must know of where they come from."""

    title: str
    simulated: bool
    started: datetime | None
    duration: float
    findings: Findings
    notices: Sequence[str] = ()
    """How the signals were read."""
    covers_from: float | None = None
    """The time in seconds at which `duration` begins, if the result lacks the start of the run."""
    ethnicity: str | None = None
    """Chooses GLI-2012 in place of GLI Global."""

    @property
    def why_no_breaths(self) -> str | None:
        """Why no breath was found. None if some were, or if none was looked for."""
        breathing = self.findings.breath_channel
        if breathing is None or self.findings.summary.breaths.count:
            return None
        if self.findings.has_only_blows:
            return "it holds forced blows, and no quiet breathing."
        name = breathing.channel.name
        windows = breathing.windows
        return why_no_breaths(name, self.duration, windows.count, windows.flags, self._swings_per_min(name))

    @property
    def breath_notes(self) -> list[str]:
        """Doubts about the breaths that were found, and about their loops."""
        if self.findings.breath_channel is None:
            return []
        channel = self.findings.breath_channel.channel
        breaths = self.findings.summary.breaths
        polarity = polarity_note(channel, self._has_minus(channel.name), breaths.count, breaths.flags)
        return [*filter(None, [polarity]), *loop_notes(breaths)]

    def _has_minus(self, channel: str) -> bool:
        """Whether the user has turned the channel's sign with --channel."""
        return False

    def _swings_per_min(self, channel: str) -> float | None:
        """The rate of a fast rhythm in the channel, where its samples are at hand."""
        return None

    @property
    def parted_notes(self) -> list[str]:
        """What was done to the channels that carry an oscillation."""
        names = [name for name, own in self.findings.channels.items() if own.is_parted]
        return [parted_note(names)] if names else []

    @property
    def all_notices(self) -> list[str]:
        """Those on the reading, on the analysis, and on the breaths."""
        return [
            *self.notices,
            *self.findings.analysis.notes,
            *self.parted_notes,
            *self.breath_notes,
            *plug_in_failures(self.findings),
        ]


@dataclass(frozen=True, slots=True, kw_only=True)
class FileResult(AnalysisResult):
    """The result of one file."""

    source: Source
    flags: str = ""
    """Those of the command line that bear on the results."""

    @property
    def provenance(self) -> Provenance:
        """The version and the settings that gave this result."""
        return provenance_of(self.findings, printable(self.flags), self.simulated, self.ethnicity)

    def tabulate(self, events: TabledEvents) -> FileTables:
        """Make the tidy tables. `events` must have taken those of the analysis."""
        path = self.source.path
        subject = self.findings.procedure.person.code or printable(path.stem)
        recording = self.source.recording
        return tabulate(events, self.findings, recording, self.provenance, file=printable(path), subject=subject)

    def _has_minus(self, channel: str) -> bool:
        return channel in self.source.recording.turned

    def _swings_per_min(self, channel: str) -> float | None:
        return fast_rate_of(self.source.recording, channel)
