"""From EEG recordings to tables of features."""

BOOKKEEPING_COLUMNS = ("recording", "start_s", "rejected_share", "feature_settings")
"""The columns of a feature table that say where a row came from and are no features."""

__all__ = ["BOOKKEEPING_COLUMNS"]
