"""The study of Saatçi and Saatçi (Electrica 20:182, 2020) on simulated subjects: h(2) in quiet and deep breathing.

Run it with `python saatci_study.py`. It writes saatci_study.html into the current folder. The paper has 60 s of each
condition and more subjects. For your own files, pass a path to `analyze`, or use `fractalung cohort`.
"""

import numpy as np
import plotly.graph_objects as go
from scipy import stats

import fractalung

CHANNELS = ["chest_1", "trachea", "flow"]
CONDITIONS = {"quiet": (0, 20), "deep": (20, 40)}
SUBJECTS = 4

hurst = {condition: [] for condition in CONDITIONS}
for seed in range(SUBJECTS):
    signals = fractalung.simulate("healthy", seed=seed, seconds=40, only=CHANNELS, deep_from_s=20)
    for condition, (start, end) in CONDITIONS.items():
        result = fractalung.analyze(signals, start=start, end=end)
        hurst[condition].append([result.spectrum(channel).hurst for channel in CHANNELS])

for channel, quiet, deep in zip(CHANNELS, np.transpose(hurst["quiet"]), np.transpose(hurst["deep"]), strict=True):
    p = stats.ttest_rel(deep, quiet).pvalue
    print(f"{channel}: h(2) {quiet.mean():.2f} quiet, {deep.mean():.2f} deep; paired t, p = {p:.2g}")

figure = go.Figure()
for condition, values in hurst.items():
    figure.add_box(name=condition, x=CHANNELS * SUBJECTS, y=np.ravel(values), boxpoints="all", pointpos=0)
figure.update_layout(title="h(2) by channel over subjects (simulated data)", yaxis_title="h(2)", boxmode="group")
figure.write_html("saatci_study.html")
