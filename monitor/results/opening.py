"""Checking a recipe, and opening the files and the model that it is for.

Each function imports what it needs, so that `fractalung --help` is quick.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from monitor.words.console import progress_bar, say_notices
from stream_core.errors import InputError

if TYPE_CHECKING:
    from acquire.batch.assignments import Recipe
    from acquire.plug_ins.measures import Functions
    from drivers.recording import Recording
    from stream_core.settings.analysis import Settings
    from stream_core.sounds.classifier import SoundModel


def checked_recipe(
    sets: Sequence[str] | None,
    measures: Sequence[str] | None,
    channels: Sequence[str] | None,
    rate: float | None,
    model: Path | None,
    functions: "Functions | None" = None,
) -> "Recipe":
    """Check the settings of an analysis, so that mistakes in them are reported before any file is opened."""
    from acquire.batch.assignments import Recipe
    from stream_core.settings.analysis import Settings

    recipe = Recipe(
        sets=tuple(sets or ()),
        measures=tuple(measures or ()),
        channels=tuple(channels or ()),
        rate=rate,
        model=None if model is None else bytes(model.absolute()),
    )
    settings = recipe.settings(Settings())
    open_model(model, settings)
    if settings.has_measures:
        from acquire.plug_ins.measures import plug_in_methods

        # Starting them shows whether each name means anything.
        with plug_in_methods(settings, functions):
            pass
    return recipe


def open_model(path: Path | None, settings: "Settings") -> "SoundModel | None":
    """Load a sound model. Without one, warn if the settings rely on it."""
    from drivers import load_model
    from stream_core.processing.plan import PROBABILITY

    if path is not None:
        return load_model(path)
    asked = any("model" in (table.measures or ()) for table in settings.scaling.values())
    if asked or any(limit.measure.startswith(PROBABILITY) for limit in settings.alarms.limit):
        say_notices(
            ["The settings use a sound model. Without --model it is not applied, and its limits are not watched."]
        )
    return None


def open_files(
    paths: Sequence[Path], channels: Sequence[str] | None, rate: float | None, verify: bool = False
) -> "Recording":
    """Open files as one recording, with a progress bar."""
    from drivers.formats.opening import open_recording

    with progress_bar("Opening", None):
        return open_recording(*paths, channels=channels or (), rate=rate, verify=verify)


def require_signals(recording: "Recording", path: Path) -> None:
    """Raise InputError for a file that has no channel."""
    if not recording.tracks:
        raise InputError(f"{path} holds annotations only. Name the file that holds the signals.")
