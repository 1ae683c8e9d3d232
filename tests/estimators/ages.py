"""Simulated infants, and a maturity model that is quick to fit."""

import numpy as np
import pandas as pd

from bayestree import MaturityModel


def quick_ages(**overrides):
    settings = {"n_chains": 8, "n_burn": 400, "n_draws": 5, "thin": 40, "random_state": 0}
    return MaturityModel(**{**settings, **overrides})


def infants(n_rows, seed, noise=1.0):
    """Ages from 28 to 44 weeks, two features that follow them, and two that do not."""
    rng = np.random.default_rng(seed)
    ages = rng.uniform(28, 44, n_rows)
    X = pd.DataFrame(
        {
            "theta": ages + rng.normal(0, noise, n_rows),
            "bursts": np.exp(-rng.normal(ages, 2 * noise) / 8),
            "noise": rng.normal(size=n_rows),
            "ward": rng.choice(["north", "south"], n_rows),
        }
    )
    return X, pd.Series(ages, name="weeks")
