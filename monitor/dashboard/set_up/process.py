"""Set-up's process: it serves its page until the operator starts monitoring or quits."""

import os
import threading
from pathlib import Path

from acquire.processes.logs import log
from acquire.rig.checking import why_not_ready
from monitor.dashboard.set_up.job import Note, write_note
from monitor.dashboard.set_up.job import SetUpJob as Job

__all__ = ["Job", "run"]


def run(job: Job, stop: threading.Event) -> None:
    """Serve Set-up, unless it is not needed."""
    path = Path(os.fsdecode(job.rig_file))
    reason = job.reason
    if job.only_if_needed and not (reason := why_not_ready(path)):
        write_note(job, Note(rig_to_run=job.rig_file))
        return
    # A rig that is ready need not wait for Dash to load.
    from monitor.dashboard.server import serve
    from monitor.dashboard.set_up.page import build_page
    from monitor.dashboard.set_up.workbench import Workbench

    if reason:
        log.warning(f"Monitoring cannot start, so Set-up opens. {reason}")
    bench = Workbench(path, reason)
    url = serve(build_page(bench, job.access, stop), job)
    write_note(job, Note(url))
    stop.wait()
    write_note(job, Note(url, bytes(bench.path) if bench.is_to_run else b""))
    bench.close_device()
