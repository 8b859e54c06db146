"""The process of one live source."""

import threading
import time

from acquire.bus.connection import Bus, Connection
from acquire.bus.messages import Failure
from acquire.live import device
from acquire.processes.process import Child
from acquire.processes.worker import Timeouts, Worker
from drivers.live.device import ChannelTable
from drivers.live.serial.source import SerialSource
from drivers.live.timeline import Place
from tests.support.command import wait_for


def test_the_reason_for_a_fault_is_shown_however_late_the_supervisor_reads_it(tmp_path):
    source = SerialSource(name="board", rate=100, channels=(ChannelTable(name="x"),), port=str(tmp_path / "absent"))
    with Bus() as bus, Connection(bus.addresses, (Failure,)).join(threading.Event()) as link:
        job = device.Job(bus.addresses, source, 0.0, Place())
        worker = Worker("board", lambda: Child(device.__name__, job), Timeouts(), 0.0)
        child, failure = worker.child, link.receive(60)
        # Long enough for a driver that does not wait to have gone.
        time.sleep(0.5)
        worker.poll(1.0)
        assert worker.fault is None
        worker.failed(failure.message)
        wait_for(lambda: worker.poll(2.0) or worker.child is None, "its exit")
    assert "absent" in worker.fault
    assert child.exit_status == 0
