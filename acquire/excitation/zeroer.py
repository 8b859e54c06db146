"""The process that sets an NI output to 0 V. Its exit status is 0 only if it has done so."""

import threading

import msgspec

from acquire.bus.connection import Addresses, Connection
from acquire.bus.messages import Failure
from drivers.excitation.ni_output import NotZeroed, zero_output
from drivers.excitation.table import ExcitationTable

NAME = "excitation/zeroer"


class Job(msgspec.Struct, frozen=True):
    bus: Addresses
    table: ExcitationTable
    patience_s: float


def run(job: Job, _stop: threading.Event) -> None:
    with Connection(job.bus, ()) as bus:
        try:
            zero_output(job.table, job.patience_s)
        except NotZeroed as error:
            bus.send(Failure(NAME, str(error), False))
            raise SystemExit(1) from None
