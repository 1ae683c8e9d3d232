"""An additive model's stored draws, quadratures and ArviZ groups, each against a slower way."""

import _thread
import signal
import threading
import time

import numpy as np
import pytest
import xarray as xr
from scipy import integrate, special, stats

from bayestree import BARTClassifier, BARTRegressor, BayestreeError, _arviz, load
from bayestree.estimators import _loading
from bayestree.posterior.additive import _sampling
from tests.estimators.simulated import brief, graded, short_run, table
from tests.storage.test_missing_groups import groups_whose_loss_passes

pytestmark = short_run
X, Y = table(90)
X["site"] = np.where(np.arange(90) % 11, np.array(list("abcdefghij"))[np.arange(90) % 10], None)
SUBJECTS = np.arange(90) // 3
VALUES = Y + np.random.default_rng(0).normal(size=30)[SUBJECTS] / 2 + X["noise"].to_numpy() / 9
KINDS = {
    "two": (BARTClassifier, Y > 0),
    "three": (BARTClassifier, Y),
    "values": (BARTRegressor, VALUES),
}


def fitted(name, **parameters):
    kind, y = KINDS[name]
    return brief(kind, **parameters).fit(X, y, groups=SUBJECTS), y


@pytest.mark.parametrize("name", KINDS)
def test_stored_draws_give_the_samplers_own_latent_values(name, monkeypatch):
    """That covers missing values, sets of categories, the bases, and a run that was doubled."""
    seen, as_draws = [], _sampling._as_draws
    monkeypatch.setattr(
        _sampling, "_as_draws", lambda *given: seen.append(given) or as_draws(*given)
    )
    model, y = fitted(name, n_draws=10, max_sweeps=250)
    ((setting, chains, _),) = seen
    assert model.n_sweeps_ > 100
    columns = model._training_rows(X, y, SUBJECTS).distinct()[0].columns
    latent = model._sum().posterior.latent(columns[:, setting.problem.probes])
    sampled = np.concatenate([chain.draws.probes for chain in chains])
    np.testing.assert_allclose(latent, sampled, atol=1e-3)  # the sampler has single precision


@pytest.mark.parametrize("name", ["two", "values"])
def test_a_subjects_log_likelihood_has_its_intercept_integrated_out(name):
    model, y = fitted(name, smooth=False)
    found = _arviz.group(model.to_arviz(X, y), "log_likelihood")["y"]
    given = _arviz.group(model.to_arviz(X, y, SUBJECTS), "log_likelihood")["y"]
    assert found.dims == ("chain", "draw", "subject") and found.shape[2] == 30
    np.testing.assert_allclose(np.sort(found), np.sort(given))
    posterior = _arviz.group(model.to_arviz(), "posterior").isel(chain=0, draw=0)
    latent = model._sum().posterior.latent(model._columns(X[:3]))[0, :, 0]

    def joint(u):
        prior = stats.norm.pdf(u)
        shifted = latent + u * float(posterior["subject_sd"])
        if name == "two":
            return prior * special.expit(shifted * (2 * y[:3] - 1)).prod()
        rows = stats.norm(y.mean() + y.std() * shifted, y.std() * float(posterior["noise_sd"]))
        return prior * rows.pdf(y[:3]).prod()

    exact = integrate.trapezoid([joint(u) for u in np.linspace(-8, 8, 801)], dx=0.02)
    assert float(given[0, 0, 0]) == pytest.approx(np.log(exact), abs=1e-4)


def test_a_new_subjects_probabilities_are_means_over_intercepts():
    model = fitted("three")[0]._sum()
    columns = model.training.population.simulate(5)
    sd = model.posterior.flat.amplitudes[0, 3]
    intercepts = np.random.default_rng(0).normal(0, sd, (100_000, 1, 3))
    expected = special.softmax(model.posterior.latent(columns)[0] + intercepts, axis=2).mean(axis=0)
    np.testing.assert_allclose(model.draws(columns)[0], expected, atol=0.01)  # of 64 points


def test_other_rows_of_a_grouped_model_need_their_groups():
    model, y = fitted("two")
    with pytest.raises(BayestreeError, match="Give their groups"):
        model.to_arviz(X[:30], y[:30])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_arviz_reads_it_and_prefers_the_right_model():
    arviz, (features, grades, truth) = _arviz.import_arviz(), graded(300)
    shuffled = features.sample(frac=1, random_state=0).reset_index(drop=True)
    models = {"right": features, "blind": shuffled}
    draws = {
        n: BARTClassifier(random_state=0).fit(x, grades).to_arviz(x, grades)
        for n, x in models.items()
    }
    ranking = arviz.compare(draws)
    assert ranking.index[0] == "right"
    # The true model scores better, by about half the number of parameters that were learnt.
    best = np.log(truth[np.arange(300), grades.cat.codes]).sum()
    assert best - 12 < ranking.filter(regex="^elpd(_loo)?$").iloc[0, 0] < best + 3
    assert arviz.summary(draws["right"])["r_hat"].astype(float).max() <= 1.05
    simulated = _arviz.group(draws["right"], "posterior_predictive")["y_index"]
    assert float((simulated == 1).mean()) == pytest.approx((grades == "low").mean(), abs=0.01)
    arviz.plot_trace(draws["right"])
    (getattr(arviz, "plot_ppc", None) or arviz.plot_ppc_dist)(draws["right"])


@pytest.mark.parametrize("name", KINDS)
def test_a_file_gives_the_model_back_and_holds_no_training_row(name, tmp_path, monkeypatch):
    model = fitted(name, smooth=name != "two")[0]
    model.save(tmp_path / "model.nc")
    again, tree = load(tmp_path / "model.nc"), xr.load_datatree(tmp_path / "model.nc")
    np.testing.assert_array_equal(again.predict_draws(X), model.predict_draws(X))
    assert (again.skill_, again.get_params()) == (model.skill_, model.get_params())
    assert str(again.diagnostics()) == str(model.diagnostics())
    assert again.importance().equals(model.importance())
    arrays = [v.values.ravel() for node in tree.descendants for v in node.data_vars.values()]
    numbers = np.concatenate([array for array in arrays if array.dtype.kind == "f"])
    assert np.isin(X["power"], numbers).mean() < 0.1  # a centile may be some row's value
    assert groups_whose_loss_passes(tree, monkeypatch) == []


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("additive/n_splits", 9),
        ("additive/amplitudes", -1),
        ("additive/slopes", np.nan),
        ("trees/right", 10_000),
        ("trees/variable", 99),
        ("warp/scores", 0),
    ],
)
def test_a_damaged_file_is_refused(path, value, tmp_path, monkeypatch):
    fitted("values", n_draws=4)[0].save(tmp_path / "model.nc")
    tree = xr.load_datatree(tmp_path / "model.nc")
    tree[path].values[...] = value
    monkeypatch.setattr(_loading, "read_model", lambda _: tree)
    with pytest.raises(BayestreeError, match="damaged"):
        load("model.nc")


def test_an_interrupt_stops_the_chains(monkeypatch, request):
    # A shell starts a background job with Ctrl-C ignored, and the chains would then never end.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before or signal.SIG_DFL))
    advance, running = _sampling._advance, []

    def watched(length, job, report):
        running.append(threading.get_ident())
        if len(running) == 2:
            _thread.interrupt_main()
        try:
            return advance(length._replace(thin=10**9), job, report)  # which would never end
        finally:
            running.pop()

    monkeypatch.setattr(_sampling, "_advance", watched)
    with pytest.raises(KeyboardInterrupt):
        fitted("two", n_jobs=2)
    deadline = time.monotonic() + 60
    while running and time.monotonic() < deadline:
        time.sleep(0.01)
    assert not running
