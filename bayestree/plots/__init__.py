"""Figures that take and return Matplotlib axes, and self-contained HTML reports."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bayestree.plots._aeeg import plot_aeeg
    from bayestree.plots._calibration import plot_calibration
    from bayestree.plots._case import plot_case
    from bayestree.plots._comparison import plot_ages, plot_confusion, plot_roc, plot_scores
    from bayestree.plots._comparison_report import write_comparison
    from bayestree.plots._curing import plot_curing
    from bayestree.plots._dependence import plot_partial_dependence
    from bayestree.plots._forest import plot_oob_class_weights, plot_oob_error, plot_oob_importance
    from bayestree.plots._growth import plot_growth_chart
    from bayestree.plots._importance import plot_importance
    from bayestree.plots._report import write_report
    from bayestree.plots._sizes import plot_tree_sizes
    from bayestree.plots._spread import plot_spread
    from bayestree.plots._timeline import plot_timeline
    from bayestree.plots._trace import plot_trace
    from bayestree.plots._tree import plot_tree

__all__ = [
    "plot_aeeg",
    "plot_ages",
    "plot_calibration",
    "plot_case",
    "plot_confusion",
    "plot_curing",
    "plot_growth_chart",
    "plot_importance",
    "plot_oob_class_weights",
    "plot_oob_error",
    "plot_oob_importance",
    "plot_partial_dependence",
    "plot_roc",
    "plot_scores",
    "plot_spread",
    "plot_timeline",
    "plot_trace",
    "plot_tree",
    "plot_tree_sizes",
    "write_comparison",
    "write_report",
]

_MODULES = {
    "plot_aeeg": "_aeeg",
    "plot_ages": "_comparison",
    "plot_calibration": "_calibration",
    "plot_case": "_case",
    "plot_confusion": "_comparison",
    "plot_curing": "_curing",
    "plot_growth_chart": "_growth",
    "plot_importance": "_importance",
    "plot_oob_class_weights": "_forest",
    "plot_oob_error": "_forest",
    "plot_oob_importance": "_forest",
    "plot_partial_dependence": "_dependence",
    "plot_roc": "_comparison",
    "plot_scores": "_comparison",
    "plot_spread": "_spread",
    "plot_timeline": "_timeline",
    "plot_trace": "_trace",
    "plot_tree": "_tree",
    "plot_tree_sizes": "_sizes",
    "write_comparison": "_comparison_report",
    "write_report": "_report",
}


def __getattr__(name: str) -> Any:
    # Matplotlib takes most of a second to import, so it waits for first use.
    if name in _MODULES:
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
