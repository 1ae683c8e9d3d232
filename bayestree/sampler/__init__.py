"""The reversible-jump sampler, on NumPy and Numba alone. Internal: use the estimators."""
