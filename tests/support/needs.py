"""Things from outside the repository that some tests need."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DATA = Path(os.environ.get("FRACTALUNG_DATA", ROOT.parent / "shared" / "data"))


def real_files(pattern):
    paths = sorted(DATA.glob(pattern))
    if not paths:
        pytest.skip(f"no real recordings match {pattern}; point FRACTALUNG_DATA at their folder")
    return paths


def program(*names):
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{names[0]} is not installed")
    return path
