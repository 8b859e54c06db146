"""The mutual-information lag, with phase portraits in two and three dimensions."""

import math

import numpy as np

from stream_core.methods.drawing import line
from stream_core.methods.method import Method, MethodResult, Window
from stream_core.nonlinear.embedding import mutual_information_lag, phase_portrait
from stream_core.plots import Plot

_POINTS = 1000
# Where the three axes point on the page.
_VIEW = np.array([[0.9, -0.3], [0.6, 0.45], [0.0, 1.0]])


def _portrait(window: Window) -> MethodResult:
    found = mutual_information_lag(window.samples)
    x = window.samples

    def draw() -> list[Plot]:
        lags_s = np.arange(found.information.size) / window.rate
        information = Plot("Mutual information", [line("", lags_s, found.information, True)], "lag (s)", "nats")
        if math.isnan(found.value):
            return [information]
        lag = int(found.value)
        stride = max(1, lag // 16)
        length = min(x.size, _POINTS * stride + 2 * lag)
        energy = np.concatenate(([0.0], ((x - x.mean()) ** 2).cumsum()))
        points = phase_portrait(x[np.argmax(energy[length:] - energy[:-length]) :][:length], 3, lag)[::stride]
        seen = (points - points.min()) / (np.ptp(points) or 1) @ _VIEW
        names = ("x(t)", "x(t + T)", "x(t + 2T)")
        axes = [line(name, [0, tip[0]], [0, tip[1]]) for name, tip in zip(names, _VIEW, strict=True)]
        return [
            Plot("Phase portrait, at its loudest", [line("", points[:, 0], points[:, 1])], *names[:2]),
            Plot("Phase portrait in 3-D", [line("", seen[:, 0], seen[:, 1]), *axes]),
            information,
        ]

    return MethodResult({"lag_s": found.value / window.rate}, found.flags, draw)


METHODS = (Method("portrait", "Phase portrait", {"lag_s": "lag T (s)"}, _portrait, cadence=0.5, thinned=True),)
