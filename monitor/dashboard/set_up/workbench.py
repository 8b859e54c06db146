"""What Set-up works on: the rig file, the device whose signal is shown, and any calibration under way."""

import secrets
import threading
from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path

from acquire.rig.checking import why_not_ready
from acquire.rig.editing import Edit, RigEditor, Tables, analysis_of
from acquire.rig.file import Rig, load_live_rig, load_rig, parse_rig
from acquire.rig.last_used import remember_rig
from acquire.rig.previewing import Preview
from drivers.live.device import DeviceError, Found
from drivers.live.portaudio import look_again
from drivers.live.registry import DRIVERS, Source
from monitor.dashboard.commands import checked_page
from monitor.dashboard.set_up.calibration_run import CalibrationRun
from stream_core.errors import InputError
from stream_core.processing.plan import Analysis
from stream_core.signals import Frame

_BUSY = "A calibration is under way. Finish or cancel it first."


class Workbench:
    """The rig file is the only truth: each change is saved at once, and the file is then read again.

    One device is open at a time, since a sound server tells a process only where its newest stream goes.

    Attributes:
        tables: The file's plain values, which are shown even if they make no rig.
        rig: What they make, or None if the file is bad.
        analysis: What would be computed from its channels, if it has any.
        problem: Why monitoring cannot start, or nothing.
        version: Grows whenever any of these may have changed.
        is_to_run: The operator has asked to start monitoring.
    """

    def __init__(self, path: Path, reason: str = "") -> None:
        self.session = secrets.token_hex(8)
        self.editor = RigEditor(path)
        self.tables: Tables = {}
        self.rig: Rig | None = None
        self.analysis: Analysis | None = None
        self.problem = ""
        self.version = 0
        self.is_to_run = False
        self.preview: Preview | None = None
        self.calibration: CalibrationRun | None = None
        self._shown = 0
        self._lock = threading.RLock()
        self._saved_forms: set[str] = set()
        self.read_again()
        self.problem = self.problem or reason

    @property
    def path(self) -> Path:
        """That of the rig file."""
        return self.editor.path

    def check_free(self, page: object) -> None:
        """Raise InputError unless `page` is one of this Set-up's, and the devices are not being calibrated."""
        checked_page(page, self.session)
        if self.is_to_run:
            raise InputError("Monitoring is starting.")
        if self.calibration and self.calibration.is_running:
            raise InputError(_BUSY)

    def save(self, edit: Edit, page: object, shown: int | None = None) -> None:
        """Change the rig file, once for each opening of a dialog. Then show the source at the place `shown`."""
        with self._lock:
            self.check_free(page)
            form = checked_page(page, self.session).form
            if form and form in self._saved_forms:
                return
            self.editor.save(edit)
            self._saved_forms.add(form)
            self._shown = self._shown if shown is None else shown
            self.calibration = None
            remember_rig(self.path)
            self.read_again()

    def read_again(self) -> None:
        """Read the file, and open the shown source if it has changed or failed."""
        with self._lock:
            tables: Tables = {}
            try:
                tables = self.editor.tables()
                rig = load_live_rig(self.path) if tables.get("source") else self._without_sources()
                self.analysis = analysis_of(rig)
            except InputError as error:
                self.rig = None
                self.problem = str(error)
            else:
                self.rig = rig
                self.problem = ""
            self.tables = tables
            self.show(self._shown)

    def _without_sources(self) -> Rig:
        return load_rig(self.path, needs_sources=False) if self.path.exists() else parse_rig("", needs_sources=False)

    def show(self, place: int) -> None:
        """Show the signal of the source at this place in the file, or else of the last."""
        with self._lock:
            sources = self.rig.sources if self.rig else ()
            self._shown = max(0, min(place, len(sources) - 1))
            self._open(sources[self._shown] if sources else None)

    def _open(self, source: Source | None) -> Preview | None:
        with self._lock:
            if not self.preview or self.preview.source != source or self.preview.problem:
                self.close_device()
                look_again()
                self.preview = Preview(source) if source else None
            self.version += 1
            return self.preview

    def close_device(self) -> None:
        """Free the device that is open."""
        with self._lock:
            if self.preview:
                self.preview.close()
            self.preview = None

    def frames_so_far(self, source: Source, began: Callable[[], None]) -> Iterator[list[Frame]]:
        """Read a source for a calibration, and show its signal meanwhile."""
        preview = self._open(source)
        assert preview is not None
        return preview.frames_so_far(began)

    def find_devices(self, driver: str) -> list[Found]:
        """List the devices of a driver that are attached now. Raises InputError if it cannot look."""
        with self._lock:
            if driver == "sound":
                self.close_device()
                look_again()
            try:
                return DRIVERS[driver].find_devices()
            except DeviceError as error:
                raise InputError(str(error)) from None
            finally:
                self.show(self._shown)

    def calibrate(self, page: object, make_run: Callable[[], CalibrationRun]) -> None:
        """Begin a calibration, unless one is under way."""
        with self._lock:
            self.check_free(page)
            self.calibration = make_run()

    def begin_new_file(self, page: object) -> None:
        """Leave a bad file as it is, and go on in a new one beside it."""
        with self._lock:
            self.check_free(page)
            if self.rig is None:
                names = (self.path.with_name(f"{self.path.stem}-{number}.toml") for number in count(2))
                self.editor = RigEditor(next(name for name in names if not name.exists()))
                self.read_again()

    def prepare_to_run(self, page: object) -> None:
        """Free the devices for a session. Raises InputError, and stays as it is, unless all of them are there."""
        with self._lock:
            self.check_free(page)
            self.read_again()
            if self.rig and not self.rig.sources:
                raise InputError("Add a microphone or a serial port first.")
            self.close_device()
            look_again()
            if reason := why_not_ready(self.path):
                self.show(self._shown)
                self.problem = reason
                raise InputError(reason)
            self.is_to_run = True
