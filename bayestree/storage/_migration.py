"""Bringing a file of format version 1 or 2 to the present one, so that it predicts as it did.

A model of version 1 that was saved again says version 2, so this goes by what a file holds. What a
file never held stays absent, and `posterior/_legacy.py` has what stands in for it.
"""

from typing import Any

import numpy as np
import xarray as xr

from bayestree.eeg import SETTINGS_COLUMN, feature_quantities
from bayestree.storage._stored import Stored, require

_SOURCE = "source_"
# The groups that come with each setting. A source model was stored without the last two.
_NAMED = {
    "sampler": ("posterior", "sample_stats", "warmup_posterior", "moves", "trees", "directions"),
    "trend": ("trend",),
    "ages": ("held_out", "ranges"),
    "curing": ("curing", "curing_check"),
    "source": ("alignment",),
    "covariates": ("covariates",),
    "classes_weighted": ("population", "short_rules"),
}
_TREND = {
    "heights": "scaled",
    "stretch": "inverse_length_scales",
    "centres": "inducing_points",
    "bumps": "coefficients",
    "slopes": "linear_coefficients",
    "level": "intercept",
    "powers": "pooling_weights",
    "usual": "log_prior",
    "ratios": "likelihood_ratios",
    "tilt": "log_class_weights",
    "feature": "input_feature",
    "centre": "inducing_point",
    "label": "class",
}
_CLASS_TREND = {"doubt": "covariance_factor", "source": "factor_row"}
_AGE_TREND = {"ages": "age_quantiles", "label_scores": "class_scores", "noise": "noise_variance"}
# The gap of `p_exceeds` in version 1, where `assess` had this default tolerance.
_FIRST_TOLERANCE = 2
# Both versions scaled the conformal scores by this power of the spread, and did not store it.
_SPREAD_EXPONENT = 1.1


def migrate(old: Stored) -> Stored:
    """Return the same model in the present format."""
    _require_groups(old, list(_NAMED))
    new = _model(old) | _rule_statistics(old) | _curing(old) | _chart(old)
    kept: dict[str, Any] = {
        name: old.settings[name] for name in ("metadata", "recordings") if name in old.settings
    }
    return new | Stored(kept)


def _require_groups(old: Stored, settings: list[str]) -> None:
    for setting in settings:
        for name in _NAMED[setting] if setting in old.settings else ():
            old.group(name)
    if old.settings.get("classes_weighted") and "classes_weighted" in settings:
        old.group("support")


def _model(old: Stored) -> Stored:
    left_out = _left_out(old)
    ignored = sorted({*left_out, *old.settings.get("muted", ()), *_discarded(old)})
    settings = {
        "classes": old.settings["classes"],
        "monte_carlo_error": old.settings.get("monte_carlo_error", {}),
        "ignored": ignored,
    }
    new = Stored(settings) | _trees(old) | _training(old, left_out)
    effect = _design_effect(old, new.settings["training"])
    new |= Stored({"design_effect": [effect] * len(old.settings["classes"]["values"])})
    new |= _ages(old) if "ages" in old.settings else Stored({"held_out_losses": _losses(old)})
    if "trend" in old.settings or "trend" in old.groups:
        new |= _trend(old)
    return new | _source(old) if "source" in old.settings else new


def _trees(old: Stored) -> Stored:
    groups = {
        name: old.groups[name] for name in (*_NAMED["sampler"], "uncured") if name in old.groups
    }
    if "more_right" not in groups["trees"]:  # version 1 has no splits on sets of categories
        none = np.zeros((groups["trees"].sizes["node"], 0), np.uint8)
        groups["trees"] = groups["trees"].assign(more_right=(("node", "byte"), none))
    calibration = {
        "inverse_temperature": old.settings["calibration"]["power"],
        "smoothing": old.settings["calibration"]["sharing"],
        "order": old.settings.get("class_order"),
        "class_weights": old.settings.get("class_weights"),
    }
    return Stored({"sampler": old.settings["sampler"], "calibration": calibration}, groups)


def _design_effect(old: Stored, training: dict[str, Any]) -> float:
    """Take it from the root's support, unless that has class weights which the trees lack."""
    tilted = old.settings.get("class_weights") is not None and not training["grouped"]
    if "support" not in old.groups or tilted:
        return float(training["rows_per_subject"])
    effective = float(old.groups["support"]["support"].values[0, -1])
    require(effective > 0, "the support does not match the trees")
    return float(old.groups["trees"]["counts"].values[0].sum()) / effective


def _left_out(old: Stored) -> list[int]:
    """Return the features that were emptied before the fit: no part of the model has seen them."""
    if "population" not in old.groups:
        return []
    seen = old.groups["posterior"]["feature_use"].values.any(axis=(0, 1))
    seen |= old.groups["population"]["missing"].values < 1
    if "trend" in old.groups:
        seen |= np.isin(np.arange(len(seen)), old.groups["trend"]["feature"])
    profiles = old.settings["features"].get("profiles", ())
    empty = [index for index, profile in enumerate(profiles) if profile["n_present"] == 0]
    return np.setdiff1d(np.flatnonzero(~seen), empty).tolist()


def _discarded(old: Stored) -> list[int]:
    """Return the weak features of a cure by discarding trees."""
    if "curing" not in old.settings or "order" not in (steps := old.groups["curing"]):
        return []
    n_weak = steps["weak_features"].values[steps["chosen"].values.argmax()]
    return steps["order"].values[:n_weak].tolist()


def _training(old: Stored, left_out: list[int]) -> Stored:
    """Join the summaries of the training table. The moments by age follow from the centiles."""
    features, groups, rows_per_subject = old.settings["features"], {}, 1.0
    if not features.get("profiles") or features["profiles"][0]["n_present"] is None:
        features = features | {"profiles": _first_profiles(old)}
    has_settings = SETTINGS_COLUMN in old.settings.get("metadata", ())
    described = zip(
        features["profiles"], feature_quantities(features["names"], has_settings), strict=True
    )
    features = features | {"profiles": [own | {"quantity": found} for own, found in described]}
    if "population" in old.groups:
        groups["population"] = old.groups["population"].rename(normal="centiles")
    if "subjects" in old.groups:
        groups["subjects_v2"] = old.groups["subjects"]
    if "ages" in old.settings:
        prints = old.groups["ranges"]["fingerprint"].values
        columns = {"fingerprint": prints, "copies": np.ones(len(prints))}
        groups["fingerprints"] = xr.Dataset({name: ("row", v) for name, v in columns.items()})
        subjects = old.groups["held_out"]["subject"].values
        rows_per_subject = len(subjects) / len(np.unique(subjects))
    grouped = "subjects" in old.groups
    if "population" not in old.groups:
        grouped = rows_per_subject > 1 or "groups" in old.settings["metadata"]
    training = {"grouped": grouped, "rows_per_subject": rows_per_subject, "left_out": left_out}
    return Stored({"features": features, "training": training}, groups)


def _first_profiles(old: Stored) -> list[dict[str, Any]]:
    """Version 1 has an age model's ranges. For a classifier, the outermost splits stand in."""
    profiles: list[dict[str, Any]] = []
    for index, labels in enumerate(old.settings["features"]["categories"]):
        profile, span = (
            _from_ranges(old, index) if "ages" in old.settings else _from_splits(old, index)
        )
        if labels is None and np.isfinite(span).all():
            profile |= {"low": float(span[0]), "high": float(span[1])}
        profiles.append(profile)
    return profiles


def _from_ranges(old: Stored, feature: int) -> tuple[dict[str, Any], list[float]]:
    low, high, gaps = (old.groups["ranges"][n].values[feature] for n in ("low", "high", "missing"))
    n_rows = float(old.groups["held_out"]["weight"].values.sum())
    return {"n_present": n_rows, "n_empty": None if gaps else 0.0}, [low, high]


def _from_splits(old: Stored, feature: int) -> tuple[dict[str, Any], list[float]]:
    names = ("variable", "threshold", "right", "counts")
    variable, threshold, right, counts = (old.groups["trees"][name].values for name in names)
    splits = np.flatnonzero((variable == feature) & np.isfinite(threshold))
    if not len(splits):
        return {}, [np.nan, np.nan]
    sides = [counts[splits + step].sum(axis=1).max() for step in (1, right[splits])]
    split_rows = [float(n_rows) for n_rows in (*sides, counts[0].sum())]
    return {"split_rows": split_rows}, [threshold[splits].min(), threshold[splits].max()]


def _ages(old: Stored) -> Stored:
    held_out = old.groups["held_out"]
    codes = np.empty((held_out.sizes["case"], 0))
    if "covariates" in old.groups:
        codes = old.groups["covariates"]["code"].values
    ages = old.settings["ages"] | old.settings.get("age_scale", {"unit": None, "kind": None})
    prints = "case", np.zeros(len(codes), np.int64)
    held_out = held_out.assign(covariates=(("case", "covariate"), codes), fingerprint=prints)
    return Stored({"ages": ages | {"spread_exponent": _SPREAD_EXPONENT}}, {"held_out": held_out})


def _losses(old: Stored) -> dict[str, float]:
    """Only a trend noted a classifier's held-out log loss, for the classes of over two rows."""
    if "trend" not in old.settings:
        return {}
    totals = old.groups["trees"]["counts"].values[0]
    judged = totals[totals > (2 if (totals > 2).sum() > 1 else 0)]
    guess = np.average(np.log(totals.sum() / judged), weights=judged)
    return {"model": old.settings["trend"]["errors"]["both"], "guess": float(guess)}


def _trend(old: Stored) -> Stored:
    group, n_features = old.groups["trend"], len(old.settings["features"]["names"])
    feature = group["feature"].values
    known = ((feature >= 0) & (feature < n_features)).all()
    require(known, "the trend reads a feature that does not exist")
    sensitivity = np.bincount(feature, group["effect"].values, n_features)
    group = group.drop_vars(["effect", "guidance"]).rename(_TREND)
    if "ages" in old.settings:
        group = group.assign(signal_sd=group["doubt"].item()).drop_vars("doubt").rename(_AGE_TREND)
        group = group.assign(class_scores=("class", group["class_scores"].values))
    else:
        group = group.drop_vars([*_AGE_TREND, "limits"]).rename(_CLASS_TREND)
    group = group.assign(sensitivity=("feature", sensitivity))
    return Stored({"trend": old.settings["trend"]}, {"trend": group})


def _source(old: Stored) -> Stored:
    """Curing did not reach a source model, so that goes on reading every feature."""
    groups = {n.removeprefix(_SOURCE): g for n, g in old.groups.items() if n.startswith(_SOURCE)}
    source = Stored(old.settings["source"], groups)
    _require_groups(source, list(_NAMED)[:-2])
    alignment = old.groups["alignment"].assign(coefficient=old.groups["trend"]["guidance"].item())
    own = Stored({"alignment": {"ignored": []}}, {"alignment": alignment})
    return own | _model(source).nested("source_model")


def _rule_statistics(old: Stored) -> Stored:
    groups = {name: g for name, g in old.groups.items() if name in ("short_rules", "support")}
    if "short_rules" in groups:
        groups["short_rules"] = groups["short_rules"].rename(unseen="held_out", power="moment")
    return Stored({"classes_weighted": old.settings.get("classes_weighted", False)}, groups)


def _curing(old: Stored) -> Stored:
    if "curing" not in old.settings:
        return Stored()
    groups = {name: old.groups[name] for name in _NAMED["curing"]}
    return Stored({"curing": old.settings["curing"]}, groups)


def _chart(old: Stored) -> Stored:
    if "ages" not in old.settings:
        return Stored()
    gap = None if "age_scale" in old.settings else _FIRST_TOLERANCE
    settings = {"covariates": old.settings.get("covariates", "[]"), "default_gap": gap}
    return Stored({"chart": settings}, {"growth_chart": old.group("growth_chart")})
