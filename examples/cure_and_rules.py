"""Discard the trees that use weak features, and read the most probable tree as rules.

Usage: python examples/cure_and_rules.py
"""

import numpy as np
import pandas as pd
from sklearn.datasets import load_iris
from sklearn.model_selection import train_test_split

from bayestree import BayesianTreeClassifier

# Fisher's irises, with twelve columns of noise to give the cure something to find.
iris = load_iris(as_frame=True)
noise = pd.DataFrame(np.random.default_rng(0).normal(size=(150, 12))).add_prefix("noise ")
X, species = iris.data.join(noise), iris.target_names[iris.target]
X_train, X_new, y_train, y_new = train_test_split(X, species, train_size=0.6, random_state=0)

model = BayesianTreeClassifier(n_chains=40, random_state=0).fit(X_train, y_train)
cured = model.cure(X_new, y_new)
print(cured.curing_summary_, end="\n\n")
print(cured.rules(X_new).to_text(digits=3, recurring=3))
