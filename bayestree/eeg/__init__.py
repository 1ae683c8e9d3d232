"""From EEG recordings to tables of features."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayestree.eeg._paths import is_recording

if TYPE_CHECKING:
    from bayestree.eeg._extract import (
        aeeg_features,
        aeeg_trace,
        extract_features,
        features_for_model,
        hjorth_features,
        maturity_features,
        qeeg_features,
    )
    from bayestree.eeg._join import join_labels
    from bayestree.eeg._recording import Recording
    from bayestree.eeg._simulate import simulate_age_study, simulate_eeg, simulate_grade_study
    from bayestree.eeg._sources import read_recording
    from bayestree.eeg._transformers import (
        AEEGFeatures,
        HjorthFeatures,
        MaturityFeatures,
        QEEGFeatures,
    )

BOOKKEEPING_COLUMNS = ("recording", "start_s", "rejected_share", "feature_settings")
"""The columns of a feature table that say where a row came from and are no features."""

__all__ = [
    "BOOKKEEPING_COLUMNS",
    "AEEGFeatures",
    "HjorthFeatures",
    "MaturityFeatures",
    "QEEGFeatures",
    "Recording",
    "aeeg_features",
    "aeeg_trace",
    "extract_features",
    "features_for_model",
    "hjorth_features",
    "is_recording",
    "join_labels",
    "maturity_features",
    "qeeg_features",
    "read_recording",
    "simulate_age_study",
    "simulate_eeg",
    "simulate_grade_study",
]


def __getattr__(name: str) -> Any:
    # Every fit imports this package for its column names, so SciPy and the rest wait for first use.
    if name in __all__:
        for module in ("_recording", "_simulate", "_join", "_sources", "_extract", "_transformers"):
            if found := getattr(import_module(f"{__name__}.{module}"), name, None):
                return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
