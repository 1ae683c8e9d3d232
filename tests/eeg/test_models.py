"""What a model makes of the recordings behind its features."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bayestree import BayesianTreeClassifier, BayestreeError, BayestreeWarning, MaturityModel, load
from bayestree.eeg import QUALITY_COLUMNS
from bayestree.eeg._settings import make_settings

QUICK = {"n_chains": 4, "random_state": 0, "n_jobs": 1}


def study(n, n_epochs=1, seed=0):
    """A simulated table: one feature is the age, with noise for each infant and each epoch."""
    rng = np.random.default_rng(seed)
    ages = rng.uniform(30, 44, n)
    shown = np.repeat(ages + rng.normal(0, 0.7, n), n_epochs) + rng.normal(0, 1.5, n * n_epochs)
    spectra = 0.1 * ages[:, None] - np.log10([1, 2, 3]) + rng.normal(0, 0.05, (n, 3))
    table = pd.DataFrame(
        {
            "recording": [f"{seed}-{at}.edf" for at in range(n)],
            "clean_minutes": rng.uniform(8, 12, n),
            "rejected_share": rng.uniform(0, 0.2, n),
            "rejected_for": "",
            "bad_channels": "",
            "mains_uV": 2.0,
            "ecg_uV": 0.0,
            "highpass_hz": 0.5,
            "lowpass_hz": 70.0,
            "log_spectrum": ["|".join(f"{level:.2f}" for level in own) for own in spectra],
        }
    )
    table = table.loc[table.index.repeat(n_epochs)].reset_index(drop=True).assign(x=shown)
    if n_epochs > 1:
        table["start_s"] = 300.0 * np.tile(np.arange(n_epochs), n)
    channels = "F3,F4,C3,C4,T3,T4,O1,O2"
    settings = make_settings("qeeg" if n_epochs > 1 else "regional", channels=channels)
    return table.assign(feature_settings=str(settings)), np.repeat(ages, n_epochs)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "age.nc"
    MaturityModel(**QUICK).fit(*study(80)).save(path)
    return path


@pytest.fixture(scope="module")
def of_epochs():
    return MaturityModel(**QUICK).fit(*study(100, 7))


def case(**quality):
    return study(1, seed=1)[0].assign(x=37.0, **quality)


@pytest.mark.parametrize(
    ("quality", "cause"),
    [
        ({"clean_minutes": 0.5}, "only 0.5 minutes of clean EEG"),
        ({"rejected_share": 0.8}, "80% of the signal rejected"),
        ({"ecg_uV": 25}, "25 µV of ECG"),
        ({"mains_uV": 90}, "90 µV of mains hum"),
        ({"highpass_hz": 1.0}, "high-pass filter at 1 Hz, against 0.5 Hz"),
        ({"highpass_hz": 0.1}, "high-pass filter at 0.1 Hz"),
        ({"lowpass_hz": 30}, "low-pass filter at 30 Hz, against 70 Hz"),
        ({"bad_channels": "T3 noisy"}, "T3 noisy"),
        ({"bad_channels": "T3 flat (left out), O1 missing (left out)"}, "O1 missing"),
    ],
)
def test_an_unusual_signal_is_named_and_gets_no_verdict(path, quality, cause):
    with pytest.warns(BayestreeWarning, match=f"'1-0.edf' is unlike .*{cause}"):
        result = load(path).assess(case(**quality), 37).iloc[0]
    assert result["verdict"] == "inconclusive"
    assert cause in result["note"]


@pytest.mark.parametrize(
    "quality",
    [
        {"clean_minutes": 600, "rejected_share": 0.4, "mains_uV": 20},
        {"highpass_hz": 0.53, "lowpass_hz": 100, "bad_channels": "T3 flat (left out)"},
        dict.fromkeys(QUALITY_COLUMNS, np.nan),
    ],
)
def test_a_difference_that_does_not_matter_passes_in_silence(path, quality):
    assert load(path).assess(case(**quality), 37)["verdict"][0] == "consistent"


def test_what_was_usual_in_training_is_no_cause_for_doubt():
    table, ages = study(30)
    model = BayesianTreeClassifier(**QUICK).fit(table.assign(ecg_uV=20.0), ages > 37)
    assert model.predict(case(ecg_uV=25)).shape == (1,)
    with pytest.warns(BayestreeWarning, match="against at most 20 µV in training"):
        model.predict(case(ecg_uV=40))


def test_the_usual_spectrum_follows_age_and_keeps_no_recording(path):
    model = load(path)
    usual = np.log10(model._state.recordings.spectrum.at(40))
    assert_allclose(usual["median"], 4 - np.log10([1, 2, 3]), atol=0.03)
    assert_allclose(usual["high"] - usual["low"], 2 * 1.645 * 0.05, rtol=0.25)
    assert model._state.recordings.spectrum.at(60) is None
    assert ".edf" not in str(model.posterior_.attrs)


@pytest.mark.parametrize("command", [["predict"], ["assess", "--stated-age", 37]])
def test_the_results_of_the_commands_carry_the_quality(path, tmp_path, cli, command):
    case(ecg_uV=25).to_csv(tmp_path / "new.csv", index=False)
    done = cli(command[0], path, tmp_path / "new.csv", *command[1:], "-o", tmp_path / "out.csv")
    result = pd.read_csv(tmp_path / "out.csv")
    assert "25 µV of ECG" in done.err
    assert list(result)[-len(QUALITY_COLUMNS) :] == list(QUALITY_COLUMNS)
    assert result["ecg_uV"].tolist() == [25]


def test_a_recordings_interval_is_calibrated_and_narrower_than_an_epochs(of_epochs):
    table, ages = study(600, 7, seed=1)
    result = of_epochs.predict_recordings(table)
    assert result.index.tolist() == table["recording"].unique().tolist()
    assert_allclose(
        result["prediction"], np.median(of_epochs.predict(table).reshape(-1, 7), axis=1)
    )
    # With 100 infants to calibrate on and 600 to test, the share has a standard error of 0.033.
    held = (result["lower"] <= ages[::7]) & (ages[::7] <= result["upper"])
    assert held.mean() == pytest.approx(0.9, abs=2.5 * 0.033)
    by_epoch = np.diff(of_epochs.predict_interval(table)).mean()
    assert (result["upper"] - result["lower"]).mean() < 0.9 * by_epoch


@pytest.mark.slow
def test_epochs_are_held_out_by_recording_and_assessed_by_it(of_epochs):
    assert of_epochs.held_out_["subject"].nunique() == 100
    table, ages = study(3, 7, seed=1)
    result = of_epochs.assess(table, ages, by_recording=True)
    assert_allclose(result["stated_age"], ages[::7])
    assert_allclose(result[["estimate", "lower", "upper"]], of_epochs.predict_recordings(table))
    assert len(of_epochs.held_out_) == 700


def test_rows_need_their_recordings_name(of_epochs):
    with pytest.raises(BayestreeError, match="column 'recording'"):
        of_epochs.predict_recordings(study(2, 7)[0].drop(columns="recording"))
