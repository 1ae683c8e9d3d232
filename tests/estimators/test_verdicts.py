"""What a verdict rests on. The cases are simulated, with a true chart that is known."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from bayestree import BayestreeError, BayestreeWarning, load
from bayestree.assessment import AgeScale
from bayestree.assessment._skill import Skill
from bayestree.assessment._visits import changes, judge_changes
from bayestree.bayes._detection import limits
from bayestree.bayes._sampling import import_pymc
from bayestree.estimators import stated_ages
from bayestree.posterior import HeldOutAges
from tests.estimators.ages import quick_ages

FLAGS = ["delayed", "advanced"]
SITES = {"a": -1.2, "b": -0.6, "c": 0.0, "d": 0.6, "e": 1.2}
shifted = pytest.mark.filterwarnings("ignore:.*the site or device may differ")


def visits(n_subjects, seed):
    """Two visits each. A subject keeps most of its lead, and its site adds to it."""
    rng = np.random.default_rng(seed)
    first, site = rng.uniform(28, 42, n_subjects), rng.choice(list(SITES), n_subjects)
    table = pd.DataFrame(
        {
            "weeks": np.column_stack([first, first + rng.uniform(1, 4, n_subjects)]).ravel(),
            "site": site.repeat(2),
            "baby": np.arange(n_subjects).repeat(2),
        }
    )
    lead = rng.normal(0, 0.9, n_subjects).repeat(2) + rng.normal(0, 0.4, len(table))
    return table.assign(theta=table.weeks + lead + table.site.map(SITES))


TRAIN, NEW = visits(300, 0), visits(1000, 1)
CASES = NEW[["theta", "site"]]


@pytest.fixture(scope="module")
def model():
    model = quick_ages(age_unit="weeks", age_kind="postmenstrual")
    return model.fit(TRAIN[["theta", "site"]], TRAIN.weeks, groups=TRAIN.baby, covariates=["site"])


@pytest.fixture(scope="module")
def result(model):
    return model.assess(CASES, NEW.weeks, groups=NEW.baby)


def test_the_detectable_gap_of_a_normal_chart_is_the_textbook_one():
    ages, stated = np.linspace(20, 60, 37), np.array([21, 30, 40, 59, 63])
    curves = [0.5 * ages + 1.5 * norm.ppf(share) for share in (0.05, 0.2, 0.8, 0.95)]
    gap = (norm.ppf(0.95) + norm.ppf(0.8)) * 1.5 / 0.5
    _, _, delay, advance = limits(stated, ages, *curves).T
    np.testing.assert_allclose(delay, [np.nan, gap, gap, gap, gap + 3])
    np.testing.assert_allclose(advance, [gap, gap, gap, np.nan, np.nan])


def test_normal_cases_are_consistent_wherever_a_delay_could_show(result):
    seeing = result.detectable_delay.notna()
    # 10% are due a flag. The chart's 300 subjects give that a standard error of about 0.017.
    assert 0.05 < result.verdict.isin(FLAGS).mean() < 0.15
    assert (result.verdict[seeing] == "consistent").mean() > 0.84
    assert 0 < (~seeing).mean() < 0.25 and result.stated_age[~seeing].max() < 33.5
    assert not (result.verdict[~seeing] == "consistent").any()
    np.testing.assert_allclose(result.centile, 100 * norm.cdf(result.z))


@shifted
@pytest.mark.parametrize(("sign", "name"), [(1, "delay"), (-1, "advance")])
def test_a_gap_of_the_detectable_size_is_flagged_four_times_in_five(model, sign, name):
    found = []
    for site in SITES:
        grid = np.linspace(28.5, 45.5, 200)
        table = model.growth_chart().limits(grid, covariates={"site": site})
        true = (grid - sign * table[f"detectable_{name}"]).dropna().sort_values()
        cases = NEW[(NEW.site == site) & NEW.weeks.between(true.min(), true.max())]
        stated = np.interp(cases.weeks, true, grid[true.index])
        found.append(model.assess(cases[["theta", "site"]], stated).verdict)
    assert 0.73 < (pd.concat(found) == {1: "delayed", -1: "advanced"}[sign]).mean() < 0.89


@pytest.mark.slow
def test_the_verdict_does_not_depend_on_the_unit(model, result):
    years = quick_ages(age_unit="years")
    weeks = 365.25 / 7
    trained, stated = ((own.weeks / weeks).rename("years") for own in (TRAIN, NEW))
    years.fit(TRAIN[["theta"]], trained, groups=TRAIN.baby, covariates=TRAIN[["site"]])
    found = years.assess(CASES, stated)
    np.testing.assert_allclose(found.estimate * weeks, result.estimate, atol=0.02)
    # Two runs of the chart's sampler differ in z by some hundredths.
    assert (found.verdict == result.verdict).mean() > 0.97
    assert (found.p_exceeds - result.p_exceeds).abs().mean() < 0.02
    assert (found.detectable_delay * weeks / result.detectable_delay).median() == pytest.approx(
        1, abs=0.05
    )
    assert years.assess(CASES[:1], "9m").stated_age.item() == pytest.approx(0.75)


@pytest.mark.parametrize("tolerance", [None, 0.2, 2, 6])
def test_every_inconclusive_case_says_why_and_what_would_settle_it(model, tolerance):
    stated = NEW.weeks.copy()
    stated[:4] = np.nan, 400, 26, 26.5
    found = model.assess(CASES, stated, tolerance)
    open_ = found[found.verdict == "inconclusive"]
    assert len(open_) > 4 and open_.note.str.contains(r"\w \(\w.*\)").all()
    assert found.centile[found.verdict == "consistent"].between(5, 95).all()
    assert found.sentence[found.verdict == "consistent"].str.contains("weeks or more would").all()


def test_a_tolerance_that_is_too_fine_is_named_with_one_that_would_do(model):
    case = pd.DataFrame({"theta": [38.0], "site": "c"})
    note = model.assess(case, 38, tolerance=0.1).note.item()
    assert "the tolerance of 0.1 weeks is finer than the model can resolve" in note
    enough = float(note.split("one of ")[1].split()[0])
    assert model.assess(case, 38, enough).verdict.item() == "consistent"
    assert model.assess(case, 38, 0.9 * enough).verdict.item() == "inconclusive"


def test_covariates_move_the_chart_and_not_the_estimate(model, result):
    assert model.feature_names_in_.tolist() == ["theta"]
    blind = model.assess(NEW[["theta"]], NEW.weeks)
    np.testing.assert_array_equal(blind.estimate, result.estimate)
    assert blind.note.str.contains("'site' not given").all()
    # Each site has 60 subjects in training and 200 here: a standard error of 0.15.
    assert result.z.groupby(NEW.site).mean().abs().max() < 0.4
    assert np.ptp(blind.z.groupby(NEW.site).mean()) > 1.4


def test_a_site_that_reads_low_is_not_taken_for_younger_than_all(model):
    case = pd.DataFrame({"theta": [26.3, 26.3], "site": ["a", "e"]})
    low, high = model.assess(case, 28.7).z
    assert high < -2.33 and low > -1.645  # the true ones are -3.7 and -1.2


def test_an_unseen_site_gets_wider_limits_and_a_note(model):
    case = pd.DataFrame({"theta": [36.0, 36.0], "site": ["c", "z"]})
    found = model.assess(case, 38)
    assert found.z[0] < found.z[1] < 0 and found.detectable_delay[1] > found.detectable_delay[0]
    assert found.note[0] == "" and "site 'z' not seen in training" in found.note[1]


def test_a_batch_from_another_device_is_pointed_to_adapt(model):
    other = CASES[:60].assign(theta=CASES.theta - 2.5)
    with pytest.warns(BayestreeWarning, match="site or device may differ.*adapt"):
        found = model.assess(other, NEW.weeks[:60])
    assert found.note[found.verdict == "delayed"].str.contains("site may differ").all()
    # One delayed subject is no site, however many rows it has.
    rows = pd.DataFrame({"theta": np.linspace(33, 34, 30), "site": "c"})
    assert set(model.assess(rows, 40, groups=["one"] * 30).verdict) == {"delayed"}


def test_the_change_between_visits_is_calibrated_and_shows_a_stall(model, result):
    first, second = result[::2], result[1::2].dropna(subset="change_z")
    assert first.change_z.isna().all() and set(first.change_verdict) == {""}
    assert len(second) > 950 and 0.85 < (second.change_verdict == "usual").mean() < 0.95
    # Both visits are in the usual range, so only their difference tells.
    stalled = pd.DataFrame({"theta": [38.2, 37.6], "site": "c"})
    found = model.assess(stalled, [39.2, 37], groups=["x", "x"])
    assert found.verdict.tolist() == ["consistent"] * 2
    assert found.change_verdict.tolist() == ["slower", ""]


def test_rows_of_one_age_are_one_visit_and_without_training_pairs_visits_are_unrelated():
    subjects, ages = np.array(["a", "a", "a", "b", None, None]), np.array([2, 1, 1, 3, 1, 2.0])
    steps = changes(subjects, ages, np.array([-2.0, 0, 2, 1, 0, 1]))
    np.testing.assert_array_equal(steps, [-3, *[np.nan] * 5])
    assert judge_changes(steps, np.empty(0), 0.05).change_z[0] == pytest.approx(-3 / np.sqrt(2))


def test_a_saved_model_keeps_its_unit_and_covariates(model, result, tmp_path):
    model.save(tmp_path / "m.nc")
    found = load(tmp_path / "m.nc").assess(CASES, NEW.weeks, groups=NEW.baby)
    pd.testing.assert_frame_equal(found, result)
    assert (found.age_unit[0], found.age_kind[0]) == ("weeks", "postmenstrual")


def test_a_model_of_noise_says_so_and_gives_no_verdicts():
    rng = np.random.default_rng(0)
    X, ages = rng.normal(size=(200, 4)), rng.normal(40, 2, 200)
    with pytest.warns(BayestreeWarning, match="no better.* than guessing the median age"):
        model = quick_ages().fit(X[:100], ages[:100])
    # The chart of such a model can be altered like any other.
    narrow = {"skew": partial(import_pymc().Normal, mu=0, sigma=1e-3)}
    assert abs(model.growth_chart(model.growth_model(narrow)).posterior["skew"]).max() < 0.01
    found = model.assess(X[100:], ages[100:])
    assert set(found.verdict) == {"inconclusive"} and found.detectable_delay.isna().all()
    assert found.note.str.contains("median age").all()


def test_skill_counts_subjects_and_not_rows():
    rows = pd.DataFrame(
        {"age": [1.0, 2, 3, 4, 5], "estimate": [1.0, 3.5, 3, 2.5, 5], "weight": 1.0}
    )
    many = pd.concat([rows] * 50, ignore_index=True)
    for subjects, expected in ((many.index, (250, True)), (many.age, (5, False))):
        ages, estimates, weights = many.to_numpy().T
        held_out = HeldOutAges(ages, estimates, 1, 1, weights, subjects.to_numpy(), None, None)
        assert Skill.of(held_out) == pytest.approx((0.6, 1.2, *expected))


@pytest.mark.parametrize(
    ("unit", "kind", "typed", "age"),
    [
        ("weeks", "postmenstrual", "38+3", 38 + 3 / 7),
        ("weeks", "PMA", "266 days", 38),
        ("years", "postnatal", "6m", 0.5),
        ("yrs", None, "2y 6m", 2.5),
        ("months", "corrected", "26w", 26 * 7 / (365.25 / 12)),
        ("days", None, np.timedelta64(2, "W"), 14),
        (None, None, "38+3", 38 + 3 / 7),
    ],
)
def test_a_typed_age_is_converted(unit, kind, typed, age):
    assert stated_ages(typed, 1, AgeScale.named(unit, kind)).item() == pytest.approx(age)


@pytest.mark.parametrize(
    ("scale", "typed", "message"),
    [
        (AgeScale("weeks", "postmenstrual"), "6m", "age since birth"),
        (AgeScale(), "6m", "not told the unit"),
        (AgeScale(trained=(0.1, 17)), "26w", "not told the unit"),
    ],
)
def test_an_age_that_cannot_be_converted_is_refused(scale, typed, message):
    with pytest.raises(BayestreeError, match=message):
        stated_ages(typed, 1, scale)


def test_an_age_that_may_be_of_another_kind_or_unit_is_doubted():
    with pytest.warns(BayestreeWarning, match="as a postmenstrual age is"):
        stated_ages("38+3", 1, AgeScale("weeks", "postnatal"))
    with pytest.warns(BayestreeWarning, match="taken for weeks too"):
        stated_ages("6w", 1, AgeScale(trained=(0.1, 17)))


@pytest.mark.parametrize("wrong", [{"age_unit": "kg"}, {"age_kind": "mental"}, {"age_unit": 7}])
def test_an_unknown_unit_or_kind_is_refused(wrong):
    with pytest.raises(BayestreeError, match=f"{next(iter(wrong))} must be None or one of"):
        quick_ages(**wrong).fit(TRAIN[["theta"]], TRAIN.weeks)
