import gc
import os

import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
# Collecting the tests loads every peer library, which the garbage collector would walk again and again.
gc.disable()


def pytest_collection_finish():
    gc.freeze()
    gc.enable()


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """xdist deals the tests out in equal runs. Each gets its long ones first, so that no worker ends alone on one."""
    workers = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1))
    long, rest, ordered = [], [], []
    for item in items:
        (long if item.get_closest_marker("long") else rest).append(item)
    for number in range(workers):
        own = long[number::workers]
        count = max(0, (len(items) - len(ordered)) // (workers - number) - len(own))
        ordered, rest = ordered + own + rest[:count], rest[count:]
    items[:] = ordered + rest


@pytest.fixture(autouse=True, scope="session")
def _own_logs(tmp_path_factory):
    os.environ["FRACTALUNG_LOGS"] = str(tmp_path_factory.mktemp("logs"))
    os.environ["FRACTALUNG_CONFIG"] = str(tmp_path_factory.mktemp("config"))


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    """`run` records into the current folder."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def rng():
    return np.random.default_rng(2020)
