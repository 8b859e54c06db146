"""The study of Ionescu, Machado and De Keyser on simulated subjects: the law C = A·Fd^B of pressure-volume loops.

Run it with `python ionescu_study.py`. It writes ionescu_study.html into the current folder. For your own files, pass a
path to `analyze`, or use `fractalung cohort`.
"""

import numpy as np
import plotly.graph_objects as go
from scipy import stats

import fractalung

GROUPS = {"healthy": "seagreen", "obstructive": "firebrick", "restrictive": "royalblue"}
SUBJECTS = 5

figure = go.Figure()
for group, colour in GROUPS.items():
    dimensions = []
    constants = []
    for seed in range(SUBJECTS):
        loops = fractalung.analyze(fractalung.simulate(group, seed=seed, seconds=30, only="fot")).breaths.values
        dimensions.append(loops["pv_physical_dimension"].median)
        constants.append(loops["pv_physical_constant"].median)

    line = stats.linregress(np.log(dimensions), np.log(constants))
    reach = stats.t.ppf(0.975, SUBJECTS - 2) * line.stderr
    a = np.exp(line.intercept)
    print(f"{group}: Fd {np.mean(dimensions):.2f}, A = {a:.3g}, B = {line.slope:.1f} +/- {reach:.1f}")

    ends = np.array([min(dimensions), max(dimensions)])
    figure.add_scatter(name=group, x=dimensions, y=constants, mode="markers", marker_color=colour)
    figure.add_scatter(x=ends, y=a * ends**line.slope, mode="lines", line_color=colour, showlegend=False)

figure.update_layout(
    title="PV loops: C against Fd (simulated data)", xaxis_title="Fd", yaxis_title="C", yaxis_type="log"
)
figure.write_html("ionescu_study.html")
