"""Where tasks run: in processes on this machine, or on a Dask cluster."""

import logging
import os
import queue
import subprocess
import sys
import threading
from collections.abc import Generator, Sequence
from contextlib import suppress

import msgspec

from acquire.batch.cohort import task
from stream_core.errors import InputError

Answers = Generator[tuple[int, bytes], None, None]

_CONNECTING_S = 10


def usable_cores() -> int:
    """Count the cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(tasks: Sequence[bytes], processes: int) -> Answers:
    """Yield each task's position and answer as it ends. A process that dies costs its own task, and is replaced."""
    waiting = iter(list(enumerate(tasks)))
    answers = queue.Queue[tuple[int, bytes]]()
    children: list[subprocess.Popen[bytes]] = []
    lock = threading.Lock()
    closed = threading.Event()

    def serve() -> None:
        child = None
        for position, text in waiting:
            with lock:
                if closed.is_set():
                    return
                if child is None:
                    children.append(child := _start())
            if not (answer := _ask(child, text)):
                answer = _failure(f"Its process ended unexpectedly (status {child.wait()}).")
                child = None
            answers.put((position, answer))

    threads = [threading.Thread(target=serve, daemon=True) for _ in range(min(processes, len(tasks)))]
    for thread in threads:
        thread.start()
    try:
        for _ in tasks:
            yield answers.get()
    finally:
        with lock:
            closed.set()
        for child in children:
            child.kill()
        for thread in threads:
            thread.join()
        for child in children:
            with suppress(OSError), child:
                pass


def _start() -> "subprocess.Popen[bytes]":
    command = [sys.executable, "-P", "-m", task.__name__]
    # A session or group of its own keeps Ctrl-C for the parent.
    return subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def _ask(child: "subprocess.Popen[bytes]", text: bytes) -> bytes:
    assert child.stdin is not None
    assert child.stdout is not None
    with suppress(OSError):
        child.stdin.write(text + b"\n")
        child.stdin.flush()
    answer = child.stdout.readline()
    return answer if answer.endswith(b"\n") else b""


def _failure(reason: str) -> bytes:
    return msgspec.json.encode(task.Result(error=reason))


def run_on_cluster(tasks: Sequence[bytes], scheduler: str) -> Answers:
    """Like `run_locally`, on the workers of a Dask scheduler."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError('--scheduler needs the extra "cluster". In a clone: pip install ".[cluster]"') from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(scheduler, timeout=_CONNECTING_S)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Check the address, and start it."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=3 * _CONNECTING_S)
        except TimeoutError:
            raise InputError(f"The scheduler at {scheduler} has no workers. Start some with `dask worker`.") from None
        positions = {future: n for n, future in enumerate(client.map(task.perform, tasks, pure=False))}
        for future in as_completed(positions):
            try:
                answer = future.result()
            except Exception as error:  # such as a worker that was killed, or that lacks Fractalung
                answer = _failure(f"The cluster could not analyse it: {error!a}")
            yield positions[future], answer
