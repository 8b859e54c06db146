"""One recording under review, and which files make up each recording."""

import os
import threading
from collections.abc import Sequence
from pathlib import Path

import msgspec

from acquire.batch.assignments import Recipe
from acquire.processes.process import Child
from acquire.review import marks
from acquire.review.shown_labels import Origin, ShownLabels
from acquire.review.signals import Signals
from acquire.review.trends import Trends
from drivers.formats.opening import open_recording
from drivers.recording import Recording
from stream_core.errors import InputError
from stream_core.settings.analysis import Settings

MARKS_FILE = "marks.sqlite"

_File = tuple[Path, Recording]


class Job(msgspec.Struct, frozen=True):
    """What the process in `indexing` is told."""

    paths: tuple[bytes, ...]
    recipe: Recipe
    folder: bytes
    end: float


class Review:
    """`folder` is made for its working files. Nothing is read or analysed until it is asked to begin."""

    def __init__(self, files: Sequence[_File], recipe: Recipe, folder: Path, label_table: Path | None = None) -> None:
        self.paths = [path for path, _ in files]
        self.recipe = recipe
        self._folder = folder
        whole = open_recording(*self.paths, channels=recipe.channels, rate=recipe.rate) if files[1:] else files[0][1]
        if not whole.duration > 0:
            raise InputError(f"{self.paths[0]} holds no signal. Name the file that holds the signals as well.")
        recipe.settings(whole.settings)
        folder.mkdir()
        marks.create(folder / MARKS_FILE)
        self.marks = marks.MarkReader(folder / MARKS_FILE)
        self.signals = Signals(whole, folder)
        self.recording = self.signals.recording
        owned = zip([(path, track) for path, each in files for track in each.tracks], whole.tracks, strict=True)
        self.origins = {
            channel.name: Origin(path, own_channel.name, placed.start_s - own.start_s)
            for (path, own), placed in owned
            for own_channel, channel in zip(own.stream.channels, placed.stream.channels, strict=True)
        }
        self.labels = ShownLabels(self.origins, label_table)
        self.trends: Trends | None = None
        self._problem = ""
        self._lock = threading.Lock()
        self._stop = threading.Event()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._indexer: Child | None = None

    def begin_reading(self) -> None:
        with self._lock:
            if self._reader.ident is None and not self._stop.is_set():
                self._reader.start()

    def begin(self) -> None:
        """Read and analyse, unless that has begun already."""
        self.begin_reading()
        with self._lock:
            if self._indexer is None and not self._stop.is_set():
                job = Job(tuple(map(bytes, self.paths)), self.recipe, bytes(self._folder), self.recording.end)
                self._indexer = Child("acquire.review.indexing", job)

    def _read(self) -> None:
        try:
            self.signals.prepare(self._stop)
        except (InputError, OSError) as error:
            self._problem = f"Reading has stopped: {error}"
            self.signals.waves_done = self.signals.spectra_done = 1.0

    def progress(self) -> marks.Progress:
        """Of the analysis. Once that is known, there are `trends`."""
        has_ended = self._indexer is not None and self._indexer.exit_status is not None
        found = self.marks.progress()
        if found.analysis is not None and self.trends is None:
            self.trends = Trends(self.recording, found.analysis, self._folder)
        if has_ended and found.done < 1:
            found.done = 1.0
            found.problem = "The analysis has ended early, so trends and events are incomplete."
        found.problem = self._problem or found.problem
        return found

    def close(self) -> None:
        with self._lock:
            self._stop.set()
        if self._indexer is not None:
            self._indexer.end(0.5)
        if self._reader.is_alive():
            self._reader.join()


def without_baselines(settings: Settings) -> Settings:
    """A recording's baselines would forbid other scales. They serve only its alarms, which are stored anyway."""
    return msgspec.structs.replace(settings, baselines={})


def open_reviews(
    paths: Sequence[Path], recipe: Recipe, folder: Path, together: bool = False, label_table: Path | None = None
) -> list[Review]:
    """Each file is a recording of its own, unless it belongs with another or `together` is set."""
    groups: list[list[_File]] = []
    files = [(path, _open(path, recipe, len(paths) > 1)) for path in dict.fromkeys(paths)]
    for file in sorted(files, key=lambda each: not each[1].tracks):
        group = next((each for each in groups if together or _belongs(file[1], each)), None)
        if group is None and not file[1].tracks and len(groups) == 1:
            group = groups[0]
        if group is None:
            groups.append([file])
        else:
            group.append(file)
    reviews = []
    for number, group in enumerate(groups):
        if recipe.channels and len(paths) > 1 and len(group) == 1:
            group[0] = group[0][0], _open(group[0][0], recipe, False)
        reviews.append(Review(group, recipe, folder / str(number), label_table))
    return reviews


def _open(path: Path, recipe: Recipe, is_one_of_several: bool) -> Recording:
    """A --channel may be meant for another file of the same test, so it waits until they are put together."""
    return open_recording(os.fspath(path), channels=() if is_one_of_several else recipe.channels, rate=recipe.rate)


def _belongs(recording: Recording, group: Sequence[_File]) -> bool:
    """Whether it holds other channels, or annotations, of the same time."""
    lead = group[0][1]
    if recording.started is None or lead.started is None or (recording.tracks and lead.stored_events):
        return False
    delay = recording.started.timestamp() - lead.started.timestamp()
    names = [channel.name for stream in recording.streams for channel in stream.channels]
    taken = {channel.name for _, each in group for stream in each.streams for channel in stream.channels}
    # Files of one machine may share a checksum or a counter.
    is_repeat = 2 * len(taken.intersection(names)) > min(len(names), len(taken))
    return abs(delay) <= min(lead.end, 60 if recording.tracks else 3600) and not is_repeat
