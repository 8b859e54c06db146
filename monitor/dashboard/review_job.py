"""What a review is asked to serve, by the command line or by the dashboard."""

import msgspec

from acquire.batch.assignments import Recipe
from monitor.dashboard.job import Access


class ReviewJob(msgspec.Struct, frozen=True):
    """The files, how to analyse them, and where to serve the page."""

    paths: tuple[bytes, ...]
    recipe: Recipe
    access: Access
    port: int | None = None
    may_move: bool = True
    together: bool = False
    label_table: bytes | None = None
    address_file: bytes = b""
    """Where a child process writes the page's address."""
