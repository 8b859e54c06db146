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
        not_installed(names[0])
    return path


def not_installed(name):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
