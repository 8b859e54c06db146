"""The labels of files that are shown together. Each is stored under the file that holds its channel."""

from collections.abc import Mapping
from pathlib import Path

import msgspec
from msgspec.structs import replace

from acquire.review.labels import Label, Labels
from drivers.export.tables import as_text
from stream_core.errors import InputError, choices


class Origin(msgspec.Struct, frozen=True):
    """The file that a channel is from, its `name` there, and the time in seconds at which that file starts."""

    path: Path
    name: str
    delay: float


class ShownLabels:
    """Labels in a review's channel names and times. The tables hold them in each file's own names and times.

    `origins` is keyed by the name under which a channel is shown. Without `table`, each folder has its own.
    """

    def __init__(self, origins: Mapping[str, Origin], table: Path | None = None) -> None:
        self._origins = origins
        self._files = {origin.path: Labels(origin.path, table, origin.delay) for origin in origins.values()}

    def table_of(self, channel: str) -> Path:
        """The table to which a label of this channel is written."""
        return self._files[self._origin(channel).path].table

    def listed(self) -> list[Label]:
        """The labels of all the files, in the order of their starts."""
        return sorted((shown for shown, _, _ in self._stored()), key=lambda label: label.start)

    def add(self, label: Label) -> None:
        """Store a label. One without a channel goes to the first file."""
        origin = self._origin(label.channel) if label.channel else replace(next(iter(self._origins.values())), name="")
        self._files[origin.path].add(replace(label, channel=origin.name))

    def remove(self, label: Label) -> None:
        """Delete a label, as `listed` gave it."""
        for shown, file, stored in self._stored():
            if shown == label:
                file.remove(stored)

    def edit(self, old: Label, new: Label) -> None:
        """Change a label, as `listed` gave it. While it stays with its file, it keeps its row and further columns."""
        found = next(((file, stored) for shown, file, stored in self._stored() if shown == old), None)
        if found is None:
            raise InputError("That label has been changed or removed meanwhile. Press Cancel, and add it anew.")
        file, stored = found
        origin = self._origins.get(new.channel)
        if origin is None:
            # The table was written by hand, and names no channel or one of its own.
            file.edit(stored, new)
        elif self._files[origin.path] is file:
            file.edit(stored, replace(new, channel=origin.name))
        else:
            self.add(new)
            file.remove(stored)

    def _origin(self, channel: str) -> Origin:
        if channel not in self._origins:
            raise InputError(f"There is no channel {channel!r}. {choices(channel, self._origins)}")
        return self._origins[channel]

    def _stored(self) -> list[tuple[Label, Labels, Label]]:
        """Each label as it is shown, the labels of its file, and the label as they hold it."""
        found = []
        for path, file in self._files.items():
            shown_names = {as_text(each.name): name for name, each in self._origins.items() if each.path == path}
            for stored in file.listed():
                # Older tables hold the name under which the channel was shown, and that stays as it is.
                shown = replace(stored, channel=shown_names.get(stored.channel, stored.channel))
                found.append((shown, file, stored))
        return found
