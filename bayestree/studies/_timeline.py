"""Drawing a model's grades over the hours of each recording."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from bayestree._errors import BayestreeError, warn
from bayestree.eeg import aeeg_trace, parse_settings
from bayestree.estimators import BARTRegressor, TreeModel
from bayestree.plots import literal, plot_aeeg, plot_timeline, save_figure, words_of
from bayestree.studies._cases import Cases, as_target, read_cases
from bayestree.studies._recordings import RecordingOptions
from bayestree.studies._table_options import TableOptions

_MAX_PANELS = 12
_USUAL_EPOCH_SECONDS = 300.0


def write_timeline(
    fitted: TreeModel,
    table: Path,
    output: Path,
    *,
    raters: Sequence[str],
    smooth: float,
    recording: tuple[str, ...],
    aeeg: Path | None,
    opening: RecordingOptions,
    reading: TableOptions,
) -> Cases:
    """Save the figure of `bayestree timeline`, and return the cases that it shows."""
    if isinstance(fitted, BARTRegressor):
        raise BayestreeError(
            "A timeline shows classes' probabilities, and a BARTRegressor has none."
        )
    epoch = _model_epoch(fitted)
    names = list(raters) or [name for name in [fitted.metadata_.get("target")] if name]
    cases = read_cases(fitted, table, reading, opening=opening, **_kinds(fitted, names))
    if absent := [name for name in raters if name not in cases.table]:
        raise BayestreeError(
            f"{table} has no column {absent[0]!r}. `bayestree features --labels` joins grades."
        )
    panels = _panels(cases.table, recording, table, epoch)
    if aeeg is not None and len(panels) > 1:
        raise BayestreeError("--aeeg goes with one recording. Choose it with --recording.")

    n_axes = len(panels) + (aeeg is not None)
    figure = Figure(figsize=(11, 0.4 + 2.8 * n_axes), layout="constrained")
    axes = list(figure.subplots(n_axes, squeeze=False, sharex=aeeg is not None)[:, 0])
    if aeeg is not None:
        above = plot_aeeg(
            aeeg_trace(aeeg, unit=opening.unit, force_unit=opening.force_unit), axes.pop(0)
        )
        above.set_title(literal(aeeg.name), loc="left", fontsize="medium")
        above.set_xlabel("")
    for ax, (name, rows) in zip(axes, panels.items(), strict=True):
        plot_timeline(
            rows["start_s"],
            fitted.predict_proba(cases.X.loc[rows.index]),
            fitted.classes_,
            ax,
            ratings={rater: as_target(fitted, rows[rater]) for rater in names if rater in rows},
            epoch_s=epoch or _spacing(rows["start_s"]),
            smooth_minutes=smooth,
        )
        ax.set_title(literal(name), loc="left", fontsize="medium")
        if (bar := ax.collections[0].colorbar) is not None:
            bar.set_label(words_of(fitted).probability.capitalize())
    save_figure(figure, output)
    return cases


def _model_epoch(fitted: TreeModel) -> float | None:
    """The length of the model's epochs in seconds, if it knows."""
    if not (text := fitted.metadata_.get("feature_settings")):
        return None
    settings = parse_settings(text)
    if not settings.by_epoch:
        raise BayestreeError(
            f"The model's {settings.feature_set} features describe a whole recording. A timeline "
            "needs a model fitted on the qeeg or hjorth features."
        )
    return settings.epoch


def _kinds(fitted: TreeModel, raters: list[str]) -> dict[str, Any]:
    """How to read the columns: raters' grades are of the same kind as the model's."""
    numeric = fitted.classes_.dtype.kind in "iuf"
    grades = {name: [str(label) for label in fitted.classes_] for name in raters if not numeric}
    return {
        "numeric": ["start_s", *(raters if numeric else ())],
        "categories": {"recording": (), **grades},
        "keep": ["recording", "start_s", *raters],
    }


def _panels(
    table: pd.DataFrame, chosen: tuple[str, ...], path: Path, epoch: float | None
) -> dict[str, pd.DataFrame]:
    """The rows of each recording to draw, with their `start_s`."""
    owners = table["recording"] if "recording" in table else [path.name] * len(table)
    table = table.assign(recording=owners)
    if "start_s" not in table:
        step = epoch or _USUAL_EPOCH_SECONDS
        warn(f"{path} has no column start_s, so its rows are taken to be {step:g} s apart.")
        table["start_s"] = table.groupby("recording").cumcount() * step
    when = table[["recording", "start_s"]]
    for faulty, fault in ((when.isna().any(axis=1), "lacks its"), (when.duplicated(), "repeats a")):
        if faulty.any():
            raise BayestreeError(f"{path}, row {faulty.idxmax()}, {fault} recording and start_s.")
    panels = {str(name): rows for name, rows in table.groupby("recording", sort=False)}
    examples = ", ".join(map(repr, list(panels)[:5]))
    for name in chosen:
        if not any(name in (own, Path(own).stem) for own in panels):
            raise BayestreeError(f"{path} has no recording {name!r}; it has {examples}.")
    panels = {
        own: rows for own, rows in panels.items() if not chosen or {own, Path(own).stem} & {*chosen}
    }
    if len(panels) > _MAX_PANELS:
        raise BayestreeError(
            f"{path} has {len(panels)} recordings, such as {examples}. Choose up to {_MAX_PANELS} "
            "with --recording."
        )
    return panels


def _spacing(starts: pd.Series) -> float:
    return float(starts.sort_values().diff().median()) if len(starts) > 1 else _USUAL_EPOCH_SECONDS
