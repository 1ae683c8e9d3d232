import io

import edfio
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bayestree.eeg import maturity_features, simulate_age_study
from tests.eeg.signals import CENTRAL, eeg, powers, write_edf

HJORTH = ("--set", "hjorth", "--band", "0.5,30", "--channels", "C3,C4")


def table_of(result):
    return pd.read_csv(io.StringIO(result.out))


@pytest.fixture
def folder(tmp_path):
    for seed, name in enumerate("ab"):
        write_edf(tmp_path / f"{name}.edf", eeg(30, seed=seed))
    return tmp_path


def test_from_a_folder_and_ages_to_a_prediction_for_a_recording(cli, tmp_path):
    ages = simulate_age_study(tmp_path / "eeg", 20, seconds=30, random_state=0)
    table, model = tmp_path / "features.csv", tmp_path / "model.nc"
    result = cli("features", ages.parent, "--set", "maturity", "--labels", ages, "-o", table)
    assert (result.status, result.out) == (0, "")
    assert pd.read_csv(table)[["recording", "age_weeks"]].equals(pd.read_csv(ages))
    assert (
        cli("fit", table, "--target", "age_weeks", "--param", "n_chains=4", "-o", model).status == 0
    )
    assert cli("predict", model, ages.parent).out == cli("predict", model, table).out != ""

    other = tmp_path / "other.csv"
    cli("features", ages.parent, "--set", "maturity", "--epoch", 10, "-o", other)
    lacking = write_edf(tmp_path / "lacking.edf", eeg(30), ["C3", "C4", "O1", "O2"])
    for cases, cause in ((other, "settings"), (lacking, "T3, T4 missing")):
        refused = cli("predict", model, cases)
        assert (refused.status, refused.out) == (1, "")
        assert cause in refused.err


def test_a_bad_file_is_named_and_sets_the_exit_status(cli, folder):
    (folder / "broken.edf").write_text("not EEG")
    result = cli("features", folder, folder / "absent.edf", "--set", "maturity")
    assert result.status == 1
    assert list(table_of(result)["recording"]) == ["a.edf", "b.edf"]
    assert "2 of 4 recordings. Failed: broken.edf, absent.edf." in result.err


def test_a_patients_name_reaches_no_output(cli, tmp_path):
    patient = edfio.Patient(name="Zebedee", code="Zebedee")
    notes = [edfio.EdfAnnotation(1, None, "Zebedee woke")]
    for name, seconds in (("good", 12), ("short", 2), ("cut", 12)):
        write_edf(tmp_path / f"{name}.edf", eeg(seconds), patient=patient, annotations=notes)
    (tmp_path / "cut.edf").write_bytes((tmp_path / "cut.edf").read_bytes()[:300])
    result = cli("features", tmp_path, "--set", "maturity")
    assert len(table_of(result)) == 1
    assert "Zebedee" not in result.out + result.err


def test_csv_and_numpy_signals_equal_the_array(cli, tmp_path):
    data = eeg(12)
    frame = pd.DataFrame(data.T, columns=CENTRAL).assign(time=np.arange(1200) / 100)
    frame.to_csv(tmp_path / "a.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    frame.drop(columns="time").to_csv(tmp_path / "b.csv")
    np.save(tmp_path / "c.npy", data)
    assert "--unit" in cli("features", tmp_path / "a.csv", "--set", "maturity").err
    options = ("--unit", "uV", "--rate", 100, "--channel-names", "C3,C4,T3,T4")
    result = cli("features", tmp_path, "--set", "maturity", *options)
    expected = powers(maturity_features(data, rate=100, channel_names=CENTRAL))
    assert_allclose(powers(table_of(result)), np.repeat(expected, 3, axis=0))


def test_an_empty_line_in_a_lone_column_is_a_missing_sample(cli, tmp_path):
    cells = [f"{value:.2f}" for value in eeg(30, 1)[0]]
    cells[1500:1510] = [""] * 10
    (tmp_path / "a.csv").write_text("\n".join(["C3 (uV)", *cells]))
    result = cli("features", tmp_path / "a.csv", *HJORTH[:4], "--rate", 100)
    assert list(table_of(result)["start_s"]) == [0, 20]


def test_labels_as_people_type_them(cli, folder):
    (folder / "ages.csv").write_text("Ages\n\nFile;PMA;Ward\nB;38+3;=1+1\na.EDF;40;x\n")
    options = ("features", folder, "--set", "maturity", "--labels", folder / "ages.csv")
    table = table_of(cli(*options))
    assert_allclose(table["PMA"], [40, 38 + 3 / 7])
    assert list(table["Ward"]) == ["x", "'=1+1"]
    chosen = table_of(cli(*options, "--columns", "pma"))
    assert list(chosen)[-3:] == ["feature_settings", "pma", "pma_unit"]
    assert set(chosen["pma_unit"]) == {"weeks"}


def test_labels_by_time(cli, folder):
    labels = folder / "events.csv"
    labels.write_text("file,Onset (s),duration,kind\na,0,10,focal\na,20,10,general\n")
    result = cli("features", folder, *HJORTH, "--labels", labels, "--otherwise", "rest")
    assert list(table_of(result)["kind"]) == ["focal", "rest", "general", "rest", "rest", "rest"]


def test_one_timed_row_for_each_recording_is_ambiguous(cli, folder):
    labels = folder / "events.csv"
    labels.write_text("file,start_s,end_s,kind\na,0,10,x\nb,10,30,y\n")
    options = ("features", folder, *HJORTH, "--labels", labels)
    assert "--join recording" in cli(*options).err
    assert "".join(table_of(cli(*options, "--join", "recording"))["kind"]) == "xxxyyy"
    assert "".join(table_of(cli(*options, "--join", "time"))["kind"].fillna("-")) == "x---yy"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "No recording was given"),
        (("empty",), "holds no EDF"),
        (("a.edf", "-o", "a.edf"), "also an input"),
        (("a.edf", "-o", "absent/a.csv"), "does not exist"),
        (("a.edf", "--key", "file"), "need --labels"),
        (("a.edf", "--unit", "ohm"), "--unit must be"),
        (("a.edf", "--trace"), "--trace does not apply"),
    ],
)
def test_mistakes_get_one_message(cli, folder, monkeypatch, arguments, message):
    (folder / "empty").mkdir()
    monkeypatch.chdir(folder)
    result = cli("features", "--set", "maturity", *arguments)
    assert (result.status, result.out) == (1, "")
    assert message in result.err
