"""A sound model as a skops file, in format version 1; see docs/sounds.md."""

import zipfile
import zlib
from importlib.metadata import version
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from drivers.naming import naming
from stream_core.errors import InputError

if TYPE_CHECKING:
    from stream_core.sounds.classifier import SoundModel

VERSION = 1
MAX_BYTES = 1 << 27
_FORMAT = "fractalung sound model"
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError, AttributeError, RuntimeError)


def model_bytes(model: "SoundModel") -> bytes:
    """The content of a model's file."""
    from skops import io

    content = {
        "format": _FORMAT,
        "format_version": VERSION,
        "software": f"fractalung {version('fractalung')}",
        "classes": list(model.classes),
        "window_s": model.window_s,
        "variant": model.variant,
        "features": list(model.features),
        "table": model.table,
        "labels": model.labels,
        "calibration": model.calibration,
    }
    return bytes(io.dumps(content, compression=zipfile.ZIP_DEFLATED))


def load_model(path: str | PathLike[str]) -> "SoundModel":
    """Open a model that `fractalung train` has written. Nothing in the file is run as code.

    The file holds the classifier's recipe and its training features, and the classifier is fitted to them again.
    A fitted scikit-learn object would only open under the version that made it.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    SoundModel
        Its `classes`, the `window_s` that it is meant for, and `probabilities(x, rate)`; see docs/sounds.md.
    """
    from skops import io

    remedy = "Name a file that `fractalung train` has written."
    with naming(path):
        try:
            with zipfile.ZipFile(path) as archive:
                if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
                    raise InputError(f"It unpacks to over {MAX_BYTES >> 20} MiB. {remedy}")
            content = io.load(path)
            if not isinstance(content, dict) or content.get("format") != _FORMAT:
                raise InputError(f"This is no sound model. {remedy}")
            if content["format_version"] > VERSION:
                raise InputError(f"It is of format version {content['format_version']}. Upgrade Fractalung to open it.")
            return _rebuilt(content)
        except InputError:
            raise
        except _DAMAGE:
            raise InputError(f"This is no sound model, or it is damaged. {remedy}") from None


def _rebuilt(content: dict[str, Any]) -> "SoundModel":
    from stream_core.sounds.classifier import SoundModel, fit_variant

    table = np.asarray(content["table"], float)
    labels = np.asarray(content["labels"], np.int64)
    model = SoundModel(
        tuple(map(str, content["classes"])),
        float(content["window_s"]),
        content["variant"],
        tuple(content["features"]),
        table,
        labels,
        np.asarray(content["calibration"], float),
        fit_variant(content["variant"], table, labels),
    )
    if not 0.1 <= model.window_s <= 60:
        raise ValueError("impossible window")
    # Whatever does not fit together fails here, and not at the bedside.
    model.probabilities(np.random.default_rng(1).normal(size=1000), 8000)
    return model
