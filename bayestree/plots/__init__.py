"""Figures that take and return Matplotlib axes, and self-contained HTML reports."""

from bayestree._door import open_door

__all__ = [
    "plot_aeeg",
    "plot_ages",
    "plot_assessment",
    "plot_calibration",
    "plot_calibration_curve",
    "plot_case",
    "plot_confusion",
    "plot_curing",
    "plot_explanation",
    "plot_gap_study",
    "plot_growth_chart",
    "plot_importance",
    "plot_learning_curve",
    "plot_net_benefit",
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
    "write_gap_study",
    "write_report",
    "write_validation",
]
__getattr__, __dir__ = open_door(__name__, __file__, __all__)
