"""The sampled trees as xarray data. Internal: use the estimators and their `posterior_`."""
