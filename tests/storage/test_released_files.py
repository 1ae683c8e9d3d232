"""Model files that a release wrote, fitted on simulated infants. Never regenerate them.

The table beside them holds some cases, and what that release said of them.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn.base import is_classifier

from bayestree import BayestreeError, BayestreeWarning, MaturityModel, load
from tests.estimators.ages import infants

FOLDER = Path(__file__).parent / "released"
CASES = pd.read_csv(FOLDER / "version-1-cases.csv")
VERSION_3 = ("classifier", "maturity", "recordings", "bart-grades", "bart-ages")


def test_a_classifier_of_version_1_predicts_as_it_did():
    model = load(FOLDER / "version-1-classifier.nc")
    assert model.classes_.tolist() == ["early", "late", "middle"]
    assert model.oblique and model.class_weight == {"early": 1.5}
    np.testing.assert_allclose(model.predict_proba(CASES), CASES[model.classes_], rtol=1e-9)


def test_a_cured_maturity_model_of_version_1_assesses_as_it_did():
    model = load(FOLDER / "version-1-maturity.nc")
    columns = ["estimate", "lower", "upper", "centile", "p_exceeds"]
    assessed = model.assess(CASES, CASES["stated_age"])
    pd.testing.assert_frame_equal(assessed[columns], CASES[columns], check_dtype=False, rtol=1e-6)
    # That release's tolerance was 2. It also called a case consistent where no delay could show.
    tolerant = model.assess(CASES, CASES["stated_age"], tolerance=2)
    blind = tolerant["detectable_delay"].isna() & (CASES["verdict"] == "consistent")
    assert blind.sum() == 1
    assert tolerant["verdict"].tolist() == CASES["verdict"].mask(blind, "inconclusive").tolist()
    assert len(model.weak_features_) == model.curing_.query("chosen")["weak_features"].item() > 0


@pytest.mark.parametrize("kind", ["classifier", "maturity"])
def test_a_model_of_version_1_opens_whole(kind, tmp_path):
    path = FOLDER / f"version-1-{kind}.nc"
    stored, model = xr.load_datatree(path), load(path)
    assert stored.attrs["format_version"] == 1
    migrated = model.posterior_
    for name in stored.children.keys() - {"ranges"}:
        group = stored[name].to_dataset()
        xr.testing.assert_equal(migrated[name].to_dataset()[list(group.variables)], group)
    if "ranges" in stored.children:
        profiles = json.loads(migrated.attrs["settings"])["features"]["profiles"]
        assert [profiles[0][end] for end in ("low", "high")] == [
            stored["ranges"][end][0] for end in ("low", "high")
        ]
        assert (
            migrated["fingerprints/fingerprint"].values.tolist()
            == stored["ranges/fingerprint"].values.tolist()
        )

    assert model.rules().predict_proba(CASES).shape == (len(CASES), len(model.classes_))
    assert model.importance().index[0] in ("theta", "bursts")
    assert 0 < model.diagnostics().monte_carlo_error < 0.5
    assert model.to_arviz()["posterior"].sizes["chain"] == 8
    model.save(tmp_path / "again.nc")
    again = load(tmp_path / "again.nc")
    np.testing.assert_array_equal(again.predict_proba(CASES), model.predict_proba(CASES))


def test_models_of_version_2_predict_as_they_did():
    """The maturity model is an adapted one, with covariates. Both have a trend."""
    cases = pd.read_csv(FOLDER / "version-2-cases.csv")
    classifier, ages = (
        load(FOLDER / f"version-2-{kind}.nc") for kind in ("classifier", "maturity")
    )
    found = classifier.predict_proba(cases)
    np.testing.assert_allclose(found, cases[classifier.classes_], rtol=1e-7)
    columns = ["estimate", "lower", "upper", "centile", "detectable_delay", "verdict"]
    assessed = ages.assess(cases, cases["stated_age"])
    pd.testing.assert_frame_equal(assessed[columns], cases[columns], check_dtype=False, rtol=1e-6)
    assert len(ages.rules(max_rules=3)) == 3


def test_cured_models_of_version_2_predict_as_they_did_also_when_saved_again(tmp_path):
    cases = pd.read_csv(FOLDER / "version-2-cured-cases.csv")
    for name in ("adapted-cured", "grouped-resampled"):
        load(FOLDER / f"version-2-{name}.nc").save(tmp_path / f"version-2-{name}.nc")
    for folder in (FOLDER, tmp_path):
        ages = load(folder / "version-2-adapted-cured.nc")
        np.testing.assert_allclose(ages.predict(cases), cases["estimate"], rtol=1e-9)
        np.testing.assert_allclose(ages.predict_interval(cases)[:, 0], cases["lower"], rtol=1e-9)
        classifier = load(folder / "version-2-grouped-resampled.nc")
        np.testing.assert_allclose(classifier.predict_proba(cases)[:, 1], cases["late"], rtol=1e-7)


def test_an_adapted_model_that_version_2_cured_says_that_it_reads_its_weak_features():
    model, (X, _) = load(FOLDER / "version-2-adapted-cured.nc"), infants(20, 3)
    assert "still reads the weak features" in " ".join(model.curing_summary_.split())
    np.testing.assert_allclose(model.explain(X[:2]).sum(axis=1), model.predict(X[:2]))
    with pytest.warns(BayestreeWarning, match="empty where training had values"):
        model.predict(X.assign(**dict.fromkeys(model.weak_features_, np.nan)))


@pytest.mark.filterwarnings("ignore::bayestree.BayestreeWarning")
def test_a_classifier_of_version_2_knows_its_training_rows_and_their_subjects():
    model, (X, ages) = load(FOLDER / "version-2-grouped-resampled.nc"), infants(60, 0)
    assert "taken to be training rows" in " ".join(model.cure(X, ages > 38).curing_summary_.split())
    with pytest.raises(BayestreeError, match="Give groups"):
        model.cure(X[2:], ages[2:] > 38, held_out=False)


@pytest.mark.parametrize(
    "path", sorted(FOLDER.glob("version-[12]-*.nc")), ids=lambda path: path.stem
)
def test_an_old_models_draws_vary_within_a_leaf_and_average_to_its_prediction(path):
    name = "cured-" * path.stem.endswith(("cured", "resampled"))
    model, X = load(path), pd.read_csv(FOLDER / f"{path.stem[:9]}-{name}cases.csv")
    np.testing.assert_allclose(
        model.predict_draws(X).mean("tree"), model.predict_proba(X), atol=1e-9
    )
    ensemble = model._state.model.ensemble
    means, rows = ensemble.node_values, ensemble.trees.nodes.counts.sum(axis=1, keepdims=True)
    due = means * (1 - means) / (rows / ensemble.design_effect + 1.5)
    # The Dirichlet variance, from one draw at each of a few dozen nodes.
    assert 0.4 < ((ensemble.drawn_values - means) ** 2).sum() / due.sum() < 2.5


def test_an_old_classifier_has_what_its_file_knew_of_skill_subjects_and_weights():
    first, second = (load(FOLDER / f"version-{n}-classifier.nc") for n in (1, 2))
    assert first.skill_.beats_guessing is None
    assert "weighted score" in str(first.rules())
    assert second.skill_.beats_guessing is True
    assert second.skill_.log_loss == second.diagnostics().parts["held_out_error"]["both"]
    grouped = load(FOLDER / "version-2-grouped-resampled.nc")
    effective = grouped.posterior_["support/support"][0, -1]
    assert grouped._state.model.ensemble.size == pytest.approx(float(effective))


def results(model, cases):
    """What a model says of the cases, as it is recorded beside a file of version 3."""
    first = model.predict_proba if is_classifier(model) else model.predict
    arrays = {"result": first(cases), "limit": model.predict_interval(cases)}
    found = [
        pd.DataFrame(array.reshape(len(cases), -1)).add_prefix(f"{name}_")
        for name, array in arrays.items()
    ]
    if isinstance(model, MaturityModel):
        columns = ["centile", "detectable_delay", "atypicality", "verdict"]
        found.append(model.assess(cases, cases["stated_age"])[columns])
    return pd.concat(found, axis=1).add_prefix("released_")


@pytest.mark.parametrize("name", VERSION_3)
def test_a_model_of_version_3_opens_whole_and_predicts_as_it_did(name, tmp_path):
    path, table = FOLDER / f"version-3-{name}.nc", pd.read_csv(FOLDER / f"version-3-{name}.csv")
    expected = table.filter(like="released_")
    cases, stored = table.drop(columns=expected.columns), xr.load_datatree(path)
    assert stored.attrs["format_version"] == 3
    load(path).save(tmp_path / "again.nc")
    for model in (load(path), load(tmp_path / "again.nc")):
        # Libraries round differently, and the detectable delay is found by a search.
        pd.testing.assert_frame_equal(results(model, cases), expected, check_dtype=False, rtol=1e-6)
        for node in stored.descendants:
            xr.testing.assert_equal(model.posterior_[node.path].to_dataset(), node.to_dataset())
    assert 0 < len(model.scorecard(max_terms=2)) <= 2
    assert len(model.rules(max_rules=2)) == 2


def test_the_manual_names_every_group_of_the_released_files():
    page = (Path(__file__).parents[2] / "docs/reference/file-format.md").read_text(encoding="utf-8")
    rows = [line.split("|")[1] for line in page.splitlines() if line.startswith("| `")]
    for name in VERSION_3:
        for group in xr.load_datatree(FOLDER / f"version-3-{name}.nc").children:
            assert any(f"`{group}`" in row or f"`{group}/" in row for row in rows), group
