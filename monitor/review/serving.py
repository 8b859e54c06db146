"""Serving a review until it is stopped. The dashboard starts this module as a child process."""

import os
import shutil
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from acquire.review.review import open_reviews
from monitor.dashboard.review_job import ReviewJob
from monitor.dashboard.server import serve
from monitor.review.app import build_app

# A child process finds the type of its job under this name.
Job = ReviewJob


def serve_review(job: ReviewJob, stop: threading.Event, serves_at: Callable[[str], None]) -> None:
    paths = [Path(os.fsdecode(path)) for path in job.paths]
    table = None if job.label_table is None else Path(os.fsdecode(job.label_table))
    with ExitStack() as stack:
        folder = Path(tempfile.mkdtemp(prefix="fractalung-"))
        stack.callback(_remove, folder)
        reviews = open_reviews(paths, job.recipe, folder, job.together, table)
        for review in reviews:
            stack.callback(review.close)
        server = build_app(reviews, job.access)
        # A request that is under way at the end loses its working files, which is no fault to report.
        stack.callback(setattr, server.logger, "disabled", True)
        address = serve(server, job)
        # The analysis waits for the page, which would load more slowly beside it.
        reviews[0].begin_reading()
        serves_at(address)
        # On Windows, Ctrl-C does not interrupt a wait.
        while not stop.wait(0.5):
            pass


def _remove(folder: Path) -> None:
    """Windows removes no open file, and a last request of the page may still be reading one."""
    for _ in range(40):
        shutil.rmtree(folder, ignore_errors=True)
        if not folder.exists():
            return
        time.sleep(0.05)


def run(job: ReviewJob, stop: threading.Event) -> None:
    # A patient may be monitored meanwhile, which comes first.
    if hasattr(os, "nice"):
        os.nice(5)

    def tell(address: str) -> None:
        Path(os.fsdecode(job.address_file)).write_text(f"{address}\n")

    serve_review(job, stop, tell)
