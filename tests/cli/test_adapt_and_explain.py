"""Commands and flags that need a whole study. Its rows and recordings are simulated."""

import io

import numpy as np
import pandas as pd
import pytest

from bayestree import load
from bayestree.cli import main
from tests.eeg.test_models import study
from tests.estimators.ages import infants

pytestmark = pytest.mark.slow

SHORT = "--param n_chains=8 --param n_burn=400 --param thin=20"


def cohort(n_rows, seed, gain=1.0):
    """At the site "south", the features are those of infants three weeks older."""
    X, shown = infants(n_rows, seed)
    rng, measured = np.random.default_rng(seed), X.select_dtypes("number")
    hospital = rng.choice(["north", "south"], n_rows)
    X = X.assign(**(gain * measured)).join(
        pd.DataFrame(rng.normal(size=(n_rows, 8))).add_prefix("n")
    )
    return X.assign(hospital=hospital, weeks=shown - 3 * (hospital == "south"), baby=X.index + 100)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    tables = {"t": (200, 0), "new": (300, 1), "site": (50, 2, 3.0), "site-new": (300, 3, 3.0)}
    for name, arguments in tables.items():
        cohort(*arguments).to_csv(folder / f"{name}.csv", index=False)
    options = f"--target weeks --age --age-unit weeks --drop baby --covariates hospital {SHORT}"
    assert main(["fit", str(folder / "t.csv"), *options.split(), "-o", str(folder / "m.nc")]) == 0
    return folder


@pytest.fixture
def run(cli, folder, monkeypatch):
    monkeypatch.chdir(folder)

    def run(line):
        result = cli(*line.split())
        assert result.status == 0, result.err
        return result.out

    return run


def as_table(text):
    return pd.read_csv(io.StringIO(text))


def test_covariates_shift_the_chart_and_are_no_features(run):
    assert "hospital" not in load("m.nc").feature_names_in_
    south = pd.read_csv("new.csv")["hospital"] == "south"
    own, north = (
        as_table(run(f"assess m.nc new.csv {more}")) for more in ("", "--covariates hospital=north")
    )
    # The mean z of 150 cases has a standard error of 0.08, and the chart's centre one of 0.1.
    assert own["z"].groupby(south).mean().abs().max() < 0.4
    assert north["z"][south].mean() > own["z"][south].mean() + 0.8
    np.testing.assert_allclose(north["z"][~south], own["z"][~south])


def test_adapt_writes_a_model_for_the_new_site(run):
    assert "Saved site.nc" in run("adapt m.nc site.csv -o site.nc")
    ages = pd.read_csv("site-new.csv")["weeks"]
    before, after = (as_table(run(f"predict {name} site-new.csv")) for name in ("m.nc", "site.nc"))
    assert (after["prediction"] - ages).abs().mean() < (
        before["prediction"] - ages
    ).abs().mean() / 2
    assert load("site.nc").growth_chart().covariates == ["hospital"]


def test_explain_gives_contributions_that_add_up(run):
    pd.read_csv("new.csv")[:3].to_csv("three.csv", index=False)
    for options in ("", "--background new.csv"):
        table = as_table(run(f"explain m.nc three.csv --id baby {options}"))
        assert table["baby"].tolist() == [100, 101, 102]
        parts = table[["baseline", *load("m.nc").feature_names_in_]]
        np.testing.assert_allclose(parts.sum(axis=1), table["prediction"])
    top = as_table(run("explain m.nc three.csv --id baby --top 2 --stated-age weeks"))
    assert top["baby"].tolist() == [100, 100, 101, 101, 102, 102]
    assert "theta" in set(top["feature"]) and top["median"].notna().any()


def test_cure_with_resample_drops_the_noise_and_keeps_the_covariates(run):
    printed, cured = run("cure m.nc t.csv --resample -o cured.nc --csv weak.csv"), load("cured.nc")
    assert cured.curing_summary_ in printed
    assert sum(name.removeprefix("n").isdigit() for name in cured.weak_features_) >= 6
    assert not {"theta", "bursts"} & set(cured.weak_features_)
    assert set(pd.read_csv("weak.csv").query("weak")["feature"]) == set(cured.weak_features_)
    assert cured.growth_chart().covariates == ["hospital"]
    assert as_table(run("assess cured.nc t.csv"))["note"].str.contains("a training row").all()


def test_max_rules_gives_the_short_rules_and_their_cost(run):
    table = as_table(run("rules m.nc --max-rules 4 --format csv"))
    expected = load("m.nc").rules(max_rules=4).to_frame()
    assert len(table) == 4 and table["conditions"].tolist() == expected["conditions"].tolist()
    text = " ".join(run("rules m.nc new.csv --max-rules 4").split())
    assert "4 short rules" in text and "On the 300 rows given" in text and "mean error" in text


def test_by_recording_gives_the_median_epoch(run):
    for name, (X, ages) in {"epochs": study(60, 5), "epochs-new": study(4, 5, seed=1)}.items():
        X.assign(weeks=ages).to_csv(f"{name}.csv", index=False)
    run(f"fit epochs.csv --target weeks --age {SHORT} -o epochs.nc")
    medians = (
        as_table(run("predict epochs.nc epochs-new.csv"))
        .groupby("recording")["prediction"]
        .median()
    )
    for command, column in (("predict", "prediction"), ("assess", "estimate")):
        table = as_table(run(f"{command} epochs.nc epochs-new.csv --by-recording"))
        assert table["recording"].tolist() == medians.index.tolist()
        np.testing.assert_allclose(table[column], medians)
