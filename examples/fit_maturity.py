"""From simulated EDF files to a saved maturity model, and verdicts on new recordings.

Usage: python examples/fit_maturity.py
"""

from tempfile import TemporaryDirectory

import pandas as pd

from bayestree import MaturityModel, load
from bayestree.eeg import join_labels, maturity_features, simulate_age_study

with TemporaryDirectory() as folder:
    ages = pd.read_csv(simulate_age_study(folder, 85, seconds=120, random_state=0))
    table = join_labels(maturity_features(folder), ages).set_index("recording")

X, weeks = table.drop(columns="age_weeks"), table["age_weeks"]
# Few chains, so that this runs in seconds. Leave n_chains out in real work.
model = MaturityModel(n_chains=16, random_state=0).fit(X[:80], weeks[:80])
model.save("simulated-maturity.nc")

print("All this data is simulated.\n\nOn held-out training rows:")
print(model.scores().round(2).to_string())

cases = load("simulated-maturity.nc").assess(X[80:], stated_age=weeks[80:])
print("\nNew recordings:")
print(cases[["stated_age", "estimate", "lower", "upper", "verdict"]].round(1))
