"""A measure of your own: how often a sound crosses zero, which follows its pitch.

Run it with `python plug_in.py`. It writes plug_in.html into the current folder. From this folder, the same function
serves any command: `fractalung demo --measure trachea=plug_in:crossings`.
"""

import numpy as np


def crossings(x, rate):
    """Measure one window of one channel. `rate` is in Hz."""
    changes = np.count_nonzero(np.diff(x > x.mean()))
    return {"crossings_per_s": changes * rate / x.size}


# Fractalung imports this file to find the function, so the script itself must not run then.
if __name__ == "__main__":
    import plotly.graph_objects as go

    import fractalung

    figure = go.Figure()
    for scenario in ("healthy", "obstructive"):
        signals = fractalung.simulate(scenario, seconds=15, only="chest_1")
        settings = {"all.measure_window_s": 0.5, "alarms.lung_sounds": False}
        windows = fractalung.analyze(signals, measures="plug_in:crossings", settings=settings).tables["measures"]
        print(f"{scenario}: {np.median(windows['crossings_per_s']):.0f} crossings a second")
        figure.add_scatter(name=scenario, x=windows["t"], y=windows["crossings_per_s"])
    figure.update_layout(title="Zero crossings (simulated data)", xaxis_title="time (s)", yaxis_title="per second")
    figure.write_html("plug_in.html")
