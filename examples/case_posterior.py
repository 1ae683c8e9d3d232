"""Fit a maturity model on simulated EEG, and draw the posterior of one new case.

Usage: python examples/case_posterior.py [OUTPUT.png]
"""

import sys

import numpy as np

from bayestree import MaturityModel
from bayestree.eeg import maturity_features, simulate_eeg
from bayestree.plots import plot_case

STATED, SHOWN = 43, 39

rng = np.random.default_rng(0)
weeks = np.repeat(np.arange(36, 46), 15)
# Each infant's EEG runs a little ahead of or behind its age. The last one is the new case.
shown = [*rng.normal(weeks, 0.6), SHOWN]
signals = np.array([simulate_eeg(age, seconds=120, random_state=rng) for age in shown])
features = maturity_features(signals, rate=100, unit="uV", channel_names=["C3", "C4", "T3", "T4"])

model = MaturityModel(random_state=0).fit(features[:-1], weeks)
axes = plot_case(model, features[-1:], STATED)
axes[0].set_xlabel("Age, weeks")
figure = axes[0].figure
figure.suptitle(f"Simulated EEG: a newborn of {STATED} weeks, with the EEG of one of {SHOWN}")

output = sys.argv[1] if len(sys.argv) > 1 else "case_posterior.png"
figure.savefig(output, dpi=100)
print(f"Wrote {output}.")
