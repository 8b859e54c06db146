"""The process of one plug-in measure. Each request is a line of JSON, then float64 samples; each reply is a line."""

import json
import math
import os
import queue
import sys
import threading
from collections.abc import Callable, Mapping
from typing import Any, BinaryIO

import numpy as np

from acquire.processes.spelling import write_utf8
from drivers import plug_ins
from stream_core.errors import InputError
from stream_core.numeric.arrays import Floats

_MOST_VALUES = 64

Reply = dict[str, Any]
"""Its `values` by name, or an `error` in words."""


def call(function: Callable[..., Any], name: str, samples: Floats, rate: float) -> Reply:
    """Call a plug-in, and check what it returns. A bare number is a value called `name`."""
    try:
        returned = function(samples, rate)
    except (Exception, SystemExit) as error:
        return {"error": plug_ins.complaint_of(error)}
    given = returned if isinstance(returned, Mapping) else {name: returned}
    if len(given) > _MOST_VALUES:
        return {"error": f"It returned {len(given)} values, over the {_MOST_VALUES} allowed"}
    values = {}
    for key, value in given.items():
        if not (isinstance(key, str) and key and key.isprintable()):
            return {"error": f"It must name each value with text, and used {key!a:.40}"}
        is_number = np.isscalar(value) or (isinstance(value, np.ndarray) and value.ndim == 0)
        if value is not None and not (is_number and np.asarray(value).dtype.kind in "biuf"):
            return {"error": f"It must return a dict of real numbers, and {key!a:.40} is a {type(value).__name__}"}
        values[key] = math.nan if value is None else float(np.asarray(value))
    return {"values": values}


def own_name(target: str) -> str:
    """Give the function's name in a `module:name`."""
    return target.replace(":", ".").rpartition(".")[2]


def declared_labels(function: Callable[..., Any]) -> dict[str, str]:
    """Give the labels of a plug-in's values, if its attribute `labels` has them."""
    labels = getattr(function, "labels", None)
    return {str(key): str(label) for key, label in labels.items()} if isinstance(labels, Mapping) else {}


def _receive(pipe: BinaryIO, requests: "queue.Queue[tuple[Reply, bytes]]") -> None:
    """Read on a thread, so that the process ends with its parent even while the plug-in hangs."""
    while line := pipe.readline():
        request = json.loads(line)
        requests.put((request, pipe.read(request["bytes"])))
    os._exit(0)


def main(target: str) -> None:
    """Import the plug-in at the first request, and call it for each later one."""
    write_utf8()
    # Whatever the plug-in prints or reads must not touch the conversation with the parent.
    replies = os.fdopen(os.dup(1), "w", encoding="ascii")
    pipe = os.fdopen(os.dup(0), "rb")
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    requests: queue.Queue[tuple[Reply, bytes]] = queue.Queue()
    threading.Thread(target=_receive, args=(pipe, requests), daemon=True).start()

    def reply(content: Reply) -> None:
        sys.stdout.flush()
        print(json.dumps(content), file=replies, flush=True)

    greeting, _ = requests.get()
    sys.path += [folder for folder in greeting["path"] if folder not in sys.path]
    try:
        function = plug_ins.load(target)
    except InputError as error:
        reply({"error": str(error)})
        return
    reply({"labels": declared_labels(function)})
    while True:
        request, data = requests.get()
        reply(call(function, own_name(target), np.frombuffer(data).copy(), request["rate"]))


if __name__ == "__main__":
    main(sys.argv[1])
    # The thread that reads still holds its pipe, which an orderly exit would wait for.
    os._exit(0)
