"""Sample the chains on a Dask cluster. The same seed gives the same model as without it.

Usage: python examples/on_dask.py

It needs the extra `dask`. For a real cluster, give `Client` its scheduler's address.
"""

from distributed import Client, LocalCluster
from joblib import parallel_config
from sklearn.datasets import load_wine

from bayestree import BayesianTreeClassifier

# Dask's workers import this file, and must not start clusters of their own.
if __name__ == "__main__":
    X, y = load_wine(return_X_y=True)
    model = BayesianTreeClassifier(n_chains=20, random_state=0)

    cluster = LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster), parallel_config(backend="dask"):
        on_cluster = model.fit(X, y).predict_proba(X)

    here = model.fit(X, y).predict_proba(X)
    print(f"Largest difference from a local fit: {abs(on_cluster - here).max():g}")
