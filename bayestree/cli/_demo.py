"""`bayestree demo`: from simulated recordings to a report, and the same for real infants."""

import shlex
from contextlib import chdir
from pathlib import Path

from bayestree import BayestreeError
from bayestree._files import atomic_path

_NOTE = "All this data is simulated. It says nothing about accuracy on real EEG."
_OPENING = "`bayestree demo` wrote these files, and replaces them when it runs again:"
_CREDIT = "Healthy infants, recorded by Harmony et al. (OpenNeuro ds004577, CC0)."

# The names are ones that nobody would give to real work, because a second run replaces them.
_README, _TRAINING, _NEW = "simulated-readme.txt", "simulated-training", "simulated-new"
_TABLE, _MODEL = "simulated-features.csv", "simulated-model.nc"
_VERDICTS, _REPORT = "simulated-assessment.csv", "simulated-report.html"
_REAL_TRAINING, _REAL_NEW = "demo-infants-training.csv", "demo-infants-new.csv"
_REAL_MODEL, _REAL_VERDICTS = "demo-infants-model.nc", "demo-infants-assessment.csv"
_REAL_REPORT = "demo-infants-report.html"
_OUTPUTS = (
    *(_README, _TRAINING, _NEW, _TABLE, _MODEL, _VERDICTS, _REPORT),
    *(_REAL_TRAINING, _REAL_NEW, _REAL_MODEL, _REAL_VERDICTS, _REAL_REPORT),
)

_N_TRAINING, _SECONDS = 120, 300
_NEW_INFANTS = (
    ("on_time_a.edf", 38, 38),
    ("on_time_b.edf", 41, 41),
    ("on_time_c.edf", 43, 43),
    ("five_weeks_behind.edf", 43, 38),
    ("five_weeks_ahead.edf", 38, 43),
)
"""Each one's file, its stated age, and the age that its EEG is simulated for."""

_STEPS = {
    "Compute 48 features of each recording, and join the ages": (
        f"features {_TRAINING} --set maturity --labels {_TRAINING}/ages.csv -o {_TABLE}"
    ),
    "Fit a maturity model": (
        f"fit {_TABLE} --target age_weeks --age --age-unit weeks --age-kind postmenstrual "
        f"-o {_MODEL}"
    ),
    "Assess the new recordings against their stated ages": (
        f"assess {_MODEL} {_NEW} --labels {_NEW}/ages.csv -o {_VERDICTS}"
    ),
    "Write the report": (
        f'report {_MODEL} {_NEW} --labels {_NEW}/ages.csv --note "{_NOTE}" -o {_REPORT}'
    ),
}
_REAL_STEPS = {
    "Fit a maturity model, keeping each infant's visits together": (
        f"fit {_REAL_TRAINING} --target age_weeks --age --age-unit weeks --age-kind postnatal "
        f"--groups subject -o {_REAL_MODEL}"
    ),
    "Assess the infants that it has not seen": (
        f"assess {_REAL_MODEL} {_REAL_NEW} --stated-age age_weeks --id subject -o {_REAL_VERDICTS}"
    ),
    "Write the report": (
        f'report {_REAL_MODEL} {_REAL_NEW} --id subject --note "{_CREDIT}" -o {_REAL_REPORT}'
    ),
}


def command(*, out: Path = Path("bayestree-demo")) -> int:
    """Assess simulated newborns from EDF files, then real infants, showing each command.

    Parameters
    ----------
    out
        The folder to write to. A second run replaces the files of the first, and no others.
    """
    from bayestree.cli import _build_app

    _claim(out)
    print(f"A first run also compiles the sampler.\n$ cd {shlex.quote(str(out))}")
    parts = (
        (f"Simulated newborns. {_NOTE}", _simulate, _STEPS, _VERDICTS),
        (f"Real EEG. {_CREDIT}", _split_infants, _REAL_STEPS, _REAL_VERDICTS),
    )
    with chdir(out):
        for heading, prepare, steps, verdicts in parts:
            print(f"\n== {heading}\n", flush=True)
            prepare()
            for title, line in steps.items():
                print(f"\n{title}\n$ bayestree {line}", flush=True)
                if status := _build_app()(shlex.split(line)):
                    return int(status)
            print(f"\nAges in weeks, with 90% intervals:\n{_verdicts(verdicts)}")
    print("\nOpen the reports in a browser.")
    print(f"Simulated newborns: {(out / _REPORT).resolve()}")
    print(f"Real infants: {(out / _REAL_REPORT).resolve()}")
    return 0


def _claim(folder: Path) -> None:
    """Make sure that all which the demo will replace or read is its own, and mark it so."""
    from bayestree.eeg import file_names, search

    if folder.exists() and not folder.is_dir():
        raise BayestreeError(f"{folder} is a file. Give --out a folder.")
    readme = folder / _README
    said = readme.read_text(errors="replace") if readme.is_file() else ""
    own = {_README, *said.split()} if said.startswith((_NOTE, _OPENING)) else set()
    paths = [folder / name for name in _OUTPUTS]
    # A link would lead the writing to a file elsewhere.
    foreign = [p for p in paths if p.is_symlink() or (p.exists() and p.name not in own)]
    recordings = {_TRAINING: file_names(_N_TRAINING), _NEW: [name for name, *_ in _NEW_INFANTS]}
    for part, names in recordings.items():
        written = {folder / part / name for name in (*names, "ages.csv")}
        foreign += sorted({*search(folder / part).files} - written)
    if foreign:
        raise BayestreeError(
            f"{foreign[0]} was not written by the demo. Move it, or give --out another folder."
        )
    folder.mkdir(parents=True, exist_ok=True)
    outputs = "\n".join(_OUTPUTS)
    commands = "\n".join(f"bayestree {line}" for line in (*_STEPS.values(), *_REAL_STEPS.values()))
    with atomic_path(readme) as draft:
        draft.write_text(
            f"{_OPENING}\n\n{outputs}\n\nsimulated-*: {_NOTE}\ndemo-infants-*: {_CREDIT}\n\n"
            f"To repeat its steps, in this folder:\n\n{commands}\n"
        )


def _simulate() -> None:
    import numpy as np

    from bayestree.eeg import Infant, simulate_age_study, write_infants

    simulate_age_study(_TRAINING, _N_TRAINING, seconds=_SECONDS, random_state=0)
    write_infants(_NEW, [Infant(*own) for own in _NEW_INFANTS], _SECONDS, np.random.default_rng(1))
    print(
        f"Wrote EDF files of {_SECONDS // 60} min, and ages.csv: {_N_TRAINING} to learn from in "
        f"{_TRAINING}, and {len(_NEW_INFANTS)} to assess in {_NEW}."
    )


def _split_infants() -> None:
    """Set aside every sixth infant, with all of their visits."""
    import pandas as pd

    from bayestree.datasets import load_infants

    X, age_weeks, subject = load_infants()
    table = pd.concat([subject, age_weeks, X], axis=1)
    new = subject.isin(subject.unique()[::6])
    for name, rows in ((_REAL_TRAINING, table[~new]), (_REAL_NEW, table[new])):
        with atomic_path(Path(name)) as draft:
            rows.to_csv(draft, index=False)
        infants = rows["subject"].nunique()
        print(f"Wrote the features of {len(rows)} recordings of {infants} infants to {name}.")


def _verdicts(file: str) -> str:
    import pandas as pd

    table = pd.read_csv(file)
    columns = [table.columns[0], "stated_age", "estimate", "lower", "upper", "verdict"]
    return str(table[columns].to_string(index=False, float_format="%.1f"))
