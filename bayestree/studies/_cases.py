"""Reading the cases that a saved model is asked about."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from bayestree._errors import BayestreeError, warn
from bayestree.studies._recordings import AS_STATED, RecordingOptions, recording_cases
from bayestree.studies._table_options import TableOptions
from bayestree.studies._training import read_groups

if TYPE_CHECKING:
    import pandas as pd

    from bayestree.estimators import TreeModel
    from bayestree.posterior import Schema

_BOOLEANS = {"True": True, "False": False, "1": True, "0": False}


class Cases(NamedTuple):
    """A table of cases. All parts are indexed by the row numbers of the file."""

    X: "pd.DataFrame"
    """The model's features, in its order, and the bookkeeping columns of an EEG table."""

    identifiers: "pd.DataFrame"
    """The columns that tell the reader of a result which case is which."""

    table: "pd.DataFrame"
    """Everything that was read."""

    def beside(self, result: "pd.DataFrame", quality: bool = False) -> "pd.DataFrame":
        """Return the identifiers, renamed where a name would repeat, and then `result`.

        With `quality`, the signal quality of recordings follows.
        """
        import pandas as pd

        from bayestree.eeg import QUALITY_COLUMNS, bookkeeping

        if quality:
            own = bookkeeping(self.X).filter(QUALITY_COLUMNS)
            result = pd.concat([result, own.drop(columns=result.columns, errors="ignore")], axis=1)
        names = self.identifiers.rename(columns=lambda n: f"{n}_id" if n in result else n)
        return pd.concat([names, result], axis=1)

    def of_recordings(self, rows: Any) -> "Cases":
        """Return the cases at these positions, each of which stands for its whole recording."""
        names = self.identifiers.drop(columns="start_s", errors="ignore")
        return Cases(self.X.iloc[rows], names.iloc[rows], self.table.iloc[rows])

    def names(self) -> Any:
        """Return what to call each case. A start time shows only if a recording has several."""
        names = self.identifiers
        if list(names) == ["recording", "start_s"]:
            starts = names["start_s"].map("from {:g} s".format)
            return (
                names["recording"] if names["recording"].is_unique else names.assign(start_s=starts)
            )
        return None if names.columns.empty else names

    def failures(self) -> str:
        """Return a sentence on the recordings that could not be used, or "" if there are none."""
        failed = list(self.table.attrs.get("failed", ()))
        if not failed:
            return ""
        n_used = self.table["recording"].nunique()
        return (
            f"Used {n_used:,} of {n_used + len(failed):,} recordings. Failed: {', '.join(failed)}."
        )


def read_cases(
    model: "TreeModel",
    path: Path,
    options: TableOptions,
    *,
    ids: Sequence[str] = (),
    opening: RecordingOptions = AS_STATED,
    **keywords: Any,
) -> Cases:
    """Read a table, or compute the features of a recording or a folder of recordings.

    `ids` names columns to pass through as text; `keywords` are those of `read_table`.
    """
    from bayestree.eeg import STATE_COLUMN, bookkeeping, is_recording
    from bayestree.tables import match_columns

    schema = model._fitted().model.schema
    if is_recording(path):
        table = recording_cases(model, path, opening)
    else:
        if keywords.get("ages") and (scale := getattr(model, "age_scale_", None)):
            keywords |= {"age_unit": scale.unit, "age_kind": scale.kind}
        table = options.read(path, **_by_record(schema, ids, keywords))
    is_eeg = "feature_settings" in table
    if schema.named:
        X = _select(table, schema.names, path)
        X = X.assign(**bookkeeping(table).drop(columns=X.columns, errors="ignore"))
    else:
        asked = [*ids, keywords.get("target"), *keywords.get("ages", ())]
        X = _by_position(table.drop(columns=asked, errors="ignore"), schema.names, path)
    shown = list(ids) or [name for name in ("recording", "start_s") if is_eeg and name in table]
    if shown == ["recording"] and STATE_COLUMN in table and table["recording"].duplicated().any():
        shown.append(STATE_COLUMN)
    return Cases(X, match_columns(table, shown) if shown else table[[]], table)


def read_labelled_cases(
    model: "TreeModel",
    path: Path,
    options: TableOptions,
    target: str | None,
    groups: str | None,
    ids: Sequence[str] = (),
) -> "tuple[Cases, pd.Series, pd.Series | None]":
    """Return the cases, their target and their subjects. `ids` are as for `read_cases`."""
    from bayestree.eeg import is_recording

    if is_recording(path):
        raise BayestreeError(
            f"{path} holds recordings, but each case's target is needed too. Make a table "
            "with `bayestree features`."
        )
    target = target or model.metadata_.get("target")
    if target is None:
        raise BayestreeError("The model does not know its target's name. Give --target COLUMN.")
    subject = groups or model.metadata_.get("groups")
    kinds = target_kinds(model, [target])
    ids, keep = [*ids, groups] if groups else ids, [subject] if subject else []
    cases = read_cases(model, path, options, ids=ids, target=target, keep=keep, **kinds)
    y = as_target(model, cases.table[target])
    if subject and subject in cases.table:
        return cases, y, read_groups(cases.table, subject, target, path)
    if subject:
        warn(f"{path} lacks {subject!r}, the groups in training, so each row counts as a subject.")
    return cases, y, None


def read_cases_and_truth(
    model: "TreeModel",
    path: Path,
    options: TableOptions,
    target: str | None,
    ids: Sequence[str],
    opening: RecordingOptions,
    keep: Sequence[str] = (),
) -> tuple[Cases, Any]:
    """Return the cases, and their target if they have it. Rows that lack it are cases too.

    The columns to `keep` are read too, if the table has them.
    """
    name = target or model.metadata_.get("target")
    if name is None:
        return read_cases(model, path, options, ids=ids, opening=opening, keep=keep), None
    kinds = target_kinds(model, [name])
    if target and not hasattr(model, "feature_names_in_"):
        kinds["target"] = target  # so that it is not counted among features that go by position
    cases = read_cases(model, path, options, ids=ids, opening=opening, keep=[name, *keep], **kinds)
    if name not in cases.table:
        if target:
            raise BayestreeError(f"{path} has no column {target!r}, which --target names.")
        return cases, None
    return cases, as_target(model, cases.table[name])


def target_kinds(model: "TreeModel", names: Sequence[str]) -> dict[str, Any]:
    """Return the keywords of `read_cases` that read columns as the model's ages or classes."""
    from sklearn.base import is_regressor

    if is_regressor(model):
        return {"ages": list(names)}
    if model.classes_.dtype.kind in "iuf":
        return {"numeric": list(names)}
    return {"categories": {name: [str(label) for label in model.classes_] for name in names}}


def as_target(model: "TreeModel", column: "pd.Series") -> "pd.Series":
    """Return a column that was read by `target_kinds`, with booleans if the model has them."""
    if model._fitted().model.classes.dtype != bool:
        return column
    return column.astype(object).map(lambda text: _BOOLEANS.get(text, text))


def _by_record(schema: "Schema", ids: Sequence[str], keywords: dict[str, Any]) -> dict[str, Any]:
    """Return the keywords of `read_table` that read the features as they were in training."""
    from bayestree.eeg import SETTINGS_COLUMN

    numeric, categories, codes = [], {}, {}
    for index, (name, profile) in enumerate(zip(schema.names, schema.profiles, strict=True)):
        codes[name] = profile.missing_codes
        if (labels := schema.labels(index)) is not None or profile.n_present == 0:
            categories[name] = labels or ()
        else:
            numeric.append(name)
    keep = [*ids, *keywords.get("keep", ()), *([SETTINGS_COLUMN] if schema.named else [])]
    # What meant missing in every feature was given for the whole table, the target included.
    shared = sorted(set.intersection(*map(set, codes.values())))
    targets = (
        name for kind in ("ages", "numeric", "categories") for name in keywords.get(kind, ())
    )
    return keywords | {
        "numeric": [*numeric, *keywords.get("numeric", ())],
        "categories": categories | keywords.get("categories", {}),
        "codes": dict.fromkeys(targets, shared) | codes,
        "text": [name for name in ids if name not in codes],
        "keep": keep,
        "infer": False,
    }


def _select(table: "pd.DataFrame", names: Sequence[str], path: Path) -> "pd.DataFrame":
    from bayestree._wording import quoted

    absent = [name for name in names if name not in table]
    if absent:
        raise BayestreeError(f"{path} lacks {quoted(absent, 'column')}, which the model needs.")
    return table[list(names)]


def _by_position(table: "pd.DataFrame", names: Sequence[str], path: Path) -> "pd.DataFrame":
    """A model fitted on an array knows its features as x0, x1 and so on."""
    if all(name in table for name in names):
        return table[list(names)]
    if table.shape[1] != len(names):
        raise BayestreeError(
            f"The model was fitted without column names, so {path} must hold just its "
            f"{len(names)} features, in order; it has {table.shape[1]} columns. Use --columns."
        )
    return table
