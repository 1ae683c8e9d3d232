"""What ArviZ gets. All rows are simulated."""

import numpy as np
import pytest
from matplotlib import pyplot

from bayestree import BayestreeWarning, _arviz
from tests.estimators.ages import infants, quick_ages
from tests.estimators.simulated import quick, table

X, Y = table()


def test_draws_by_chain_are_the_same_draws_in_the_shape_that_arviz_reads():
    model = quick(n_draws=10).fit(X, Y)
    flat, by_chain = model.predict_draws(X[:3]), model.predict_draws(X[:3], by_chain=True)
    assert by_chain.dims == ("chain", "draw", "row", "class")
    np.testing.assert_array_equal(by_chain.sel(chain=5), flat[flat.chain == 5])
    assert _arviz.import_arviz().rhat(by_chain.to_dataset())["probability"].shape == (3, 3)


@pytest.mark.filterwarnings("ignore::bayestree.BayestreeWarning")
def test_chains_that_a_cure_left_uneven_are_one_chain_of_the_kept_trees():
    model = quick(n_chains=16).fit(X, Y)
    cured = model.cure(*table(seed=1), threshold=model.feature_importances_.min())
    by_chain = cured.predict_draws(X[:3], by_chain=True)
    assert by_chain.sizes["chain"] == 1 < by_chain.sizes["draw"] < 80
    np.testing.assert_allclose(by_chain.mean(("chain", "draw")), cured.predict_proba(X[:3]))
    assert cured.to_arviz(X, Y)["log_likelihood"].sizes["draw"] == by_chain.sizes["draw"]


def test_the_log_likelihood_is_that_of_the_model_that_predicts_and_loo_is_warned_of():
    model = quick().fit(X, Y)
    with pytest.warns(BayestreeWarning, match="assumes an exact posterior.*skill_"):
        logs = model.to_arviz(X, Y)["log_likelihood"]["y"]
    given = model.predict_proba(X)[range(len(Y)), Y]
    np.testing.assert_allclose(np.exp(logs).mean(("chain", "draw")), given)


def test_loo_is_warned_of_if_subjects_have_several_rows():
    model = quick(calibrate=False).fit(X, Y, groups=np.arange(len(Y)) // 3)
    with pytest.warns(BayestreeWarning, match="subjects' other rows stay in"):
        model.to_arviz(X, Y)


def test_simulated_classes_follow_each_rows_probabilities():
    model = quick(n_draws=100).fit(X, Y + 10)
    simulated = model.to_arviz(X, Y + 10, log_likelihood=False)["posterior_predictive"]["y"]
    shares = [(simulated == label).mean(("chain", "draw")) for label in model.classes_]
    # 800 draws give a share with a standard error of at most 0.018, and there are 450 shares.
    np.testing.assert_allclose(np.transpose(shares), model.predict_proba(X), atol=0.07)


@pytest.mark.parametrize("kind", ["numbers", "text", "booleans", "ages"])
def test_arviz_plots_a_posterior_predictive_check(kind):
    rows, y = infants(80, 0) if kind == "ages" else (X, Y)
    y = {"text": np.array(["a", "b", "c"])[Y], "booleans": Y > 0}.get(kind, y)
    data = (
        (quick_ages if kind == "ages" else quick)()
        .fit(rows, y)
        .to_arviz(rows, y, log_likelihood=False)
    )
    if kind != "ages":
        np.testing.assert_array_equal(data["observed_data"]["y"], y)
    arviz = _arviz.import_arviz()
    try:
        (getattr(arviz, "plot_ppc", None) or arviz.plot_ppc_dist)(data)
        assert len(pyplot.gcf().axes[0].lines) > 20
    finally:
        pyplot.close("all")
