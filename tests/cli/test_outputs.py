"""No command's output replaces anything that it reads. The recordings are simulated."""

import numpy as np
import pandas as pd
import pytest

from bayestree import BayestreeError
from bayestree.plots import write_report
from tests.eeg.signals import CENTRAL, eeg, write_edf
from tests.estimators.simulated import quick, table

RECORDING = "study/sub-01/eeg/sub-01_task-rest_eeg.edf"
SIDECARS = [
    "study/participants.tsv",
    "study/task-rest_eeg.json",
    "study/sub-01/sub-01_scans.tsv",
    "study/sub-01/eeg/sub-01_task-rest_channels.tsv",
    "study/sub-01/eeg/sub-01_task-rest_events.tsv",
]
COMMANDS = [
    "features {} --set maturity",
    *(f"{name} m.nc {{}}" for name in ("predict", "assess", "adapt", "explain", "cure")),
    *(f"{name} m.nc {{}}" for name in ("rules", "report", "timeline")),
    "explain m.nc cases.csv --background {}",
]


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / RECORDING).parent.mkdir(parents=True)
    write_edf(tmp_path / RECORDING, eeg(30))


def assert_refused(cli, command, output):
    before = output.read_bytes()
    result = cli(*command.split(), "-o", output)
    assert (result.status, output.read_bytes()) == (1, before)
    assert "also an input" in result.err


@pytest.mark.parametrize("command", COMMANDS)
def test_a_recording_in_a_folder_stays(cli, tmp_path, command):
    assert_refused(cli, command.format("study"), tmp_path / RECORDING)


@pytest.mark.parametrize("source", ["study", RECORDING])
@pytest.mark.parametrize("sidecar", SIDECARS)
def test_a_sidecar_stays(cli, tmp_path, source, sidecar):
    (tmp_path / sidecar).write_text("precious")
    assert_refused(cli, f"predict m.nc {source}", tmp_path / sidecar)


def test_the_units_beside_a_table_stay(cli, tmp_path):
    (tmp_path / "t.json").write_text("precious")
    assert_refused(cli, "fit t.tsv --target grade", tmp_path / "t.json")


@pytest.mark.parametrize("source", ["a.vhdr", "a.eeg", "."])
@pytest.mark.parametrize("part", ["a.vhdr", "a.eeg", "a.vmrk", "samples.txt"])
def test_the_parts_of_a_recording_in_several_files_stay(cli, tmp_path, source, part):
    for name in ("a.vhdr", "a.eeg", "a.vmrk", "samples.txt"):
        (tmp_path / name).write_text("[Common Infos]\nDataFile=samples.txt\n")
    assert_refused(cli, f"features {source} --set maturity", tmp_path / part)


def test_a_link_does_not_lead_round_the_guard(cli, tmp_path):
    (tmp_path / "out.csv").symlink_to(tmp_path / RECORDING)
    assert_refused(cli, "features study --set maturity", tmp_path / "out.csv")


def test_a_table_of_samples_stays_but_an_earlier_result_is_replaced(cli, tmp_path):
    (tmp_path / "text").mkdir()
    pd.DataFrame(np.transpose(eeg(30)), columns=CENTRAL).to_csv("text/baby.csv", index=False)
    for folder in ("text", "study"):
        command = f"features {folder} --set maturity --rate 256 --unit uV --jobs 1"
        for _ in range(2):
            assert cli(*command.split(), "-o", f"{folder}/features.csv").status == 0
        assert len(pd.read_csv(f"{folder}/features.csv")) == 1
    assert_refused(cli, "features text --set maturity", tmp_path / "text/baby.csv")


def test_a_report_from_python_does_not_replace_its_recording():
    with pytest.raises(BayestreeError, match="also an input"):
        write_report(quick().fit(*table()), RECORDING, "study")
