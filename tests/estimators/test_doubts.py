"""Ages, covariates, repeats and extreme numbers that cannot be taken on trust. All simulated."""

import sys
import warnings
from functools import cache

import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from bayestree import BARTRegressor, BayesianTreeClassifier, BayestreeWarning, MaturityModel, load
from bayestree.eeg import regional_features
from bayestree.estimators._inputs import read_training
from bayestree.evaluation import compare, validate
from bayestree.explain.cases._shapley import shapley
from bayestree.plots.report.cases._rows import read_rows
from bayestree.studies._table_options import TableOptions
from bayestree.studies._training import read_training as read_training_table
from bayestree.tables import read_table, stray_values
from tests.eeg.signals import eeg, write_edf
from tests.eeg.test_bids import add_recording, tsv

QUICK = {"n_chains": 8, "n_jobs": 1, "random_state": 0}
MOST = sys.float_info.max


def cohort(n_subjects=100, seed=0):
    rng = np.random.default_rng(seed)
    ages, mass = rng.uniform(10, 50, n_subjects), rng.normal(3.2, 0.4, n_subjects)
    site = np.array(["north", "south"])[np.arange(n_subjects) % 2]
    looks = ages + 4 * (mass - 3.2) + 6 * (site == "north")
    X = pd.DataFrame(looks[:, None] + rng.normal(0, 4, (n_subjects, 4)), columns=list("abcd"))
    return X.assign(mass=mass, site=site), pd.Series(ages, name="age")


@cache
def model():
    return MaturityModel(age_unit="weeks", **QUICK).fit(*cohort(), covariates=["mass", "site"])


def said_by(call, *arguments, **options):
    with warnings.catch_warnings(record=True) as found:
        warnings.simplefilter("always", BayestreeWarning)
        call(*arguments, **options)
    return " ".join(str(warning.message) for warning in found)


@pytest.mark.parametrize("wild", [[380], [3.8], [380, 395, 0.7]])
def test_a_wild_training_age_is_named_wherever_it_enters(wild):
    X, ages = cohort()[0][list("abcd")], 28 + cohort()[1] / 4
    ages[: len(wild)] = wild
    calls = (
        lambda: MaturityModel(**QUICK).fit(X, ages),
        lambda: compare(X, ages, "ridge", age=True, n_jobs=1),
    )
    for call in calls:
        assert all(f"{age:g}" in said_by(call) for age in wild)


@given(
    st.integers(0, 10**6),
    st.integers(20, 300),
    st.sampled_from(["uniform", "normal", "triangular", "two"]),
)
def test_ordinary_ages_have_no_stray(seed, n_rows, kind):
    rng = np.random.default_rng(seed)
    ages = {
        "uniform": rng.uniform(28, 42, n_rows),
        "normal": rng.normal(40, 2, n_rows).round(),
        "triangular": rng.triangular(0, 0, 17, n_rows),
        "two": rng.normal(np.where(np.arange(n_rows) % 4, 22, 70), 2),
    }
    assert stray_values(ages[kind]) == ""


def test_true_ages_far_from_the_training_ones_are_named():
    X, ages = cohort(30, 1)
    assert "far outside the" in said_by(validate, model(), X, (ages * 7).rename("y"))
    assert "far outside the" in said_by(model().scores, X, ages.mask(X.index == 3, -99))


def test_a_unit_in_the_name_of_a_column_is_obeyed_unless_it_is_left_over():
    X, weeks = cohort(12, 1)
    months = (weeks * 7 * 12 / 365.25).rename("Age (months)")
    with pytest.warns(BayestreeWarning, match="converted the ages in 'months' to weeks"):
        assert_allclose(model().assess(X, months)["stated_age"], weeks)
    within = weeks.clip(11, 49).rename("age_months")
    with pytest.warns(BayestreeWarning, match="seems to be in months, but .* taken as weeks"):
        assert_allclose(model().assess(X, within)["stated_age"], within)
    assert "seems to be in months" in said_by(
        MaturityModel(age_unit="weeks", **QUICK).fit, X, months
    )


def test_a_validation_and_a_report_convert_such_a_column_too():
    X, weeks = cohort(12, 1)
    months = (weeks * 7 * 12 / 365.25).rename("age_months")
    with pytest.warns(BayestreeWarning, match="to weeks"):
        assert_allclose(validate(model(), X, months).scores, validate(model(), X, weeks).scores)
    with pytest.warns(BayestreeWarning, match="to weeks"):
        assert_allclose(read_rows(model(), X, y=months).stated, weeks)


def test_a_bids_age_keeps_its_unit_in_python_and_through_a_csv_file(tmp_path, cli):
    add_recording(tmp_path, "01")
    tsv(tmp_path / "participants.tsv", ("participant_id", "age"), ("sub-01", 9.2))
    (tmp_path / "participants.json").write_text('{"age": {"Units": "months"}}')
    stated = regional_features(tmp_path, bids=True)["age"]
    with pytest.warns(BayestreeWarning, match="to weeks"):
        assert model().assess(cohort(1, 1)[0], stated)["stated_age"].item() == pytest.approx(
            40, abs=0.01
        )
    for labels in ((), ("--labels", tmp_path / "participants.tsv")):
        assert (
            cli("features", tmp_path, "--set", "regional", *labels, "-o", tmp_path / "f.csv").status
            == 0
        )
        with pytest.warns(BayestreeWarning, match="to weeks"):
            table = read_table(tmp_path / "f.csv", ages=["age"], age_unit="weeks")
        assert table["age"].item() == pytest.approx(40, abs=0.01)


def test_an_age_is_not_learnt_from_the_column_of_its_unit(tmp_path):
    (tmp_path / "t.csv").write_text("a,age,Age unit\n1,2,weeks\n2,30,weeks\n")
    training = read_training_table(tmp_path / "t.csv", TableOptions(), target="age", age=True)
    assert list(training.X) == ["a"]


@pytest.mark.parametrize("wrong", [3200, -99, 7.05, MOST])
def test_a_covariate_far_out_gives_no_verdict_and_moves_no_centile(wrong, tmp_path):
    X = pd.DataFrame({**dict.fromkeys("abcd", 30.0), "mass": [3.2, np.nan, wrong], "site": "south"})
    with pytest.warns(BayestreeWarning, match="covariate 'mass' is far outside"):
        found = model().assess(X, 30)
    assert found["verdict"].tolist() == ["consistent", "consistent", "inconclusive"]
    assert "'mass' far outside" in found["note"][2] and found["centile"][2] == pytest.approx(
        found["centile"][1]
    )
    assert "'mass'" in said_by(model().deviations, X, 30)
    assert "'mass'" in said_by(model().reasons, X[2:], 30)


def test_a_wild_covariate_in_training_is_named_and_the_range_is_saved(tmp_path):
    X, ages = cohort()
    model().save(tmp_path / "model.nc")
    assert (
        load(tmp_path / "model.nc")._fitted().chart.covariates == model()._fitted().chart.covariates
    )
    X.loc[5, "mass"] = 3450
    assert "covariate 'mass': 3450, in 1 row" in said_by(
        MaturityModel(**QUICK).fit, X, ages, covariates=["mass"]
    )


def test_covariates_mean_the_same_in_any_container():
    X, ages = (part.set_axis([f"p{n}" for n in range(8)]) for part in cohort(8, 2))
    right, own = model().assess(X, ages)["z"], X[["mass", "site"]]
    features, plain = X[list("abcd")], X.to_dict("list")
    ways = [
        (features, {name: values[::-1] for name, values in own.items()}),
        (features, own[::-1]),
        (features, polars.from_pandas(own)),
        (features, pyarrow.table(own.to_dict("list"))),
        (polars.DataFrame(plain), None),
        (polars.DataFrame(plain).lazy(), None),
        (pyarrow.table(plain), ["mass", "site"]),
    ]
    for table, covariates in ways:
        assert_allclose(model().assess(table, ages.to_numpy(), covariates=covariates)["z"], right)


@pytest.mark.parametrize(
    "command", ["predict", "assess", "explain", "rules", "report", "adapt", "timeline"]
)
def test_every_command_on_recordings_takes_the_same_options(command, cli):
    assert all(flag in cli(command, "--help").out for flag in ("--unit", "--force-unit", "--spans"))


def visits(n_subjects, n_each, noise, n_features=6, seed=0):
    rng = np.random.default_rng(seed)
    ages = rng.uniform(28, 42, n_subjects)
    own = ages[:, None] / 4 * (np.arange(n_features) < 3) + rng.normal(
        0, 0.6, (n_subjects, n_features)
    )
    subjects = rng.permutation(np.repeat(np.arange(n_subjects), n_each))
    return (
        own[subjects] + rng.normal(0, noise, (len(subjects), n_features)),
        ages[subjects],
        subjects,
    )


@pytest.mark.parametrize(
    ("design", "outcome"),
    [
        ((40, 5, 0.05), "age"),
        ((60, 2, 0.02), "weeks"),
        ((15, 40, 0.05), "class"),
        ((30, 4, 0.45, 20), "age"),
    ],
)
def test_repeated_subjects_are_named_unless_groups_are_given(design, outcome):
    X, ages, subjects = visits(*design)
    y = {"age": ages, "weeks": ages.round(), "class": ages > 35}[outcome]
    assert "Give groups" in said_by(read_training, X, y, None, None)
    assert said_by(read_training, X, y, None, subjects) == ""


def test_compare_names_them_once_whatever_the_models():
    X, ages, subjects = visits(30, 4, 0.05)
    assert said_by(compare, X, ages, "ridge", age=True, n_jobs=1).count("Give groups") == 1
    assert compare(X, ages, "ridge", groups=subjects, age=True, n_jobs=1).notes == []


@given(
    st.integers(0, 10**6),
    st.integers(20, 400),
    st.integers(1, 8),
    st.sampled_from([0, 0.01, 1]),
    st.booleans(),
)
def test_independent_subjects_raise_no_alarm(seed, n_rows, n_features, noise, in_weeks):
    rng = np.random.default_rng(seed)
    ages = rng.uniform(28, 42, n_rows)
    X = ages[:, None] + rng.normal(0, noise, (n_rows, n_features))
    assert "subject" not in said_by(
        read_training, X, ages.round() if in_weeks else ages, None, None
    )


def test_the_real_tables_raise_no_alarm(data_dir):
    targets = dict.fromkeys(
        sorted(set((data_dir / "suite").glob("*.csv")) - {data_dir / "suite/index.csv"}), "target"
    )
    targets |= dict.fromkeys((data_dir / "ages").glob("*.csv"), "age")
    targets |= {data_dir / "ctg/ctg.csv": "NSP", data_dir / "tables/abalone.csv": "rings"}
    for path, target in targets.items():
        X = pd.read_csv(path, na_values="?")
        y = X.pop(target)
        assert "one subject" not in said_by(read_training, X, y, None, None), path.name
        assert target == "target" or stray_values(y.to_numpy(float)) == ""


def test_one_recording_under_two_names_and_two_sessions_of_one_subject(tmp_path, cli):
    for number in range(6):
        add_recording(tmp_path / "bids", f"0{number // 2}", number % 2 + 1)
        write_edf(
            tmp_path / f"{number}.{'bdf' if number == 5 else 'edf'}", eeg(20, seed=number % 5)
        )
    files = sorted(tmp_path.glob("*df"))
    assert (
        "twice in 1 case: '0.edf' and '5.bdf'" in cli("features", *files, "--set", "regional").err
    )
    table, y = regional_features(files), list("ababab")
    assert "'0.edf' and '5.bdf'" in said_by(read_training, table, y, None, None)
    assert said_by(read_training, table, y, None, [0, 1, 2, 3, 4, 0]) == ""
    assert "as the recordings' names say" in said_by(
        read_training, regional_features(tmp_path / "bids"), y, None, None
    )


EXTREMES = {
    "one": lambda x: np.append(-MOST, x[1:]),
    "both ends": lambda x: np.where(x > 30, MOST, -MOST),
    "underflow": lambda x: np.exp(-30 * x),
    "600 decades": lambda x: 10 ** np.interp(x, [x.min(), x.max()], [-300, 300]),
}


@pytest.mark.parametrize("kind", EXTREMES)
def test_extreme_numbers_are_fitted_and_leave_the_other_features_their_use(kind):
    """Guessing misses by 10 weeks, and the three other features by about 3."""
    X, ages = cohort(80)
    X = X[list("abc")].assign(odd=EXTREMES[kind](X["d"].to_numpy()))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BayestreeWarning)
        for fitted in (MaturityModel(**QUICK), BARTRegressor(n_chains=2, n_jobs=1, random_state=0)):
            assert np.abs(fitted.fit(X, ages).predict(X) - ages).mean() < 5
        assert (
            BayesianTreeClassifier(oblique=True, **QUICK).fit(X, ages > 30).score(X, ages > 30)
            > 0.8
        )


def test_a_raw_missing_value_of_spss_or_stata_is_named():
    X, ages = cohort(30)
    for raw in (-MOST, 2.0**1023, 2.0**127):
        assert "stores a missing value" in said_by(
            read_training, X.assign(a=X["a"].mask(X.index == 0, raw)), ages, None, None
        )


def test_explaining_a_wide_table_asks_no_more_of_the_model_and_is_exact_for_what_matters():
    def explain(n_features):
        rng, asked = np.random.default_rng(0), []
        slopes = np.where(np.arange(n_features) % (n_features // 20) == 0, 5, 0.01)
        case, background = rng.normal(size=n_features), rng.normal(size=(n_features, 16))
        found = shapley(
            lambda rows: asked.append(rows.shape[1]) or slopes @ rows, case, background, slopes
        )
        exact = slopes * (case - background.mean(axis=1))
        assert_allclose(found[slopes > 1], exact[slopes > 1])
        assert found.sum() == pytest.approx(exact.sum())
        return sum(asked)

    assert explain(4000) == explain(400)
