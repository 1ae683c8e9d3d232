"""Age from the EEG of real infants. Run: python benchmarks/infants.py [accuracy|quality|epochs]

It needs infants_bids/ in BAYESTREE_DATA. Each part takes some minutes.
"""

import sys
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import butter, sosfilt
from shared import data_folder, print_table
from sklearn.model_selection import GroupKFold

from bayestree import BayestreeWarning, MaturityModel
from bayestree.datasets import load_infants
from bayestree.datasets._rebuild import shipped_recordings
from bayestree.eeg import extract_features, features_for_model, read_recording
from bayestree.estimators import signal_flags
from bayestree.evaluation import compare

NEONATAL = ("Fp1", "Fp2", "T3", "C3", "Cz", "C4", "T4", "O1", "O2")
MODELS = ("bayestree", "rf", "svm", "ridge", "gp")
_, WEEKS, INFANTS = load_infants()


def recordings():
    return [read_recording(path) for path in shipped_recordings(data_folder() / "infants_bids")]


def folds(seed=0):
    return GroupKFold(5, shuffle=True, random_state=seed).split(WEEKS, groups=INFANTS)


def accuracy():
    sets = {
        "`regional`, 19 electrodes": ("regional", None),
        "`regional`, 9 electrodes": ("regional", NEONATAL),
        "`maturity`": ("maturity", None),
    }

    def rows():
        for name, (feature_set, channels) in sets.items():
            table = extract_features(recordings(), feature_set, channels=channels, n_jobs=1)
            result = compare(table, WEEKS, MODELS, groups=INFANTS, age=True, n_repeats=5, n_jobs=1)
            errors = result.summary().xs("mae", level="metric").loc[list(MODELS)]
            yield name, *("{:.2f} ({:.1f}–{:.1f})".format(*row) for row in errors.to_numpy())

    print_table(["features", *MODELS], rows())
    guesses = [np.abs(WEEKS[test] - WEEKS[train].median()) for train, test in folds()]
    print(f"\nThe median training age is {pd.concat(guesses).mean():.1f} weeks out.")


def altered(recording, change, **header):
    """The recording with `change` applied to its samples (channels, time), and a new header."""
    rate = recording.channels[0].rate
    data = np.array(recording.microvolts(range(len(recording.labels)), 0, recording.duration))
    data = change(data, rate)

    def reader(indices, start, stop):
        return [data[index, round(start * rate) : round(stop * rate)].copy() for index in indices]

    channels = tuple(channel._replace(unit="uV", **header) for channel in recording.channels)
    return replace(recording, channels=channels, reader=reader)


def with_ecg(height, recording):
    """Simulated beats at 138 a minute, with opposite signs on the two sides of the head."""
    sides = [
        0 if "z" in label.lower() else 1 if is_left(label) else -1 for label in recording.labels
    ]

    def change(data, rate):
        phase = np.arange(data.shape[1]) / rate * 2.3 % 1
        return data + np.outer(sides, height * np.exp(-(((phase - 0.5) / 0.035) ** 2)))

    return altered(recording, change)


def is_left(label):
    return any(digit in label for digit in "1357")


def filtered(kind, order, hertz, recording):
    def change(data, rate):
        return sosfilt(butter(order, hertz, kind, fs=rate, output="sos"), data)

    return altered(recording, change, **{kind: hertz})


def shortened(seconds, recording):
    longest = max(recording.stretches, key=lambda stretch: stretch.duration)
    return replace(
        recording, stretches=(longest._replace(duration=min(seconds, longest.duration)),)
    )


def without(count, recording):
    """Some electrodes, other ones in each recording, are renamed and so missing."""
    rng = np.random.default_rng(round(recording.duration * 200))
    lost = rng.choice(19, count, replace=False)
    channels = [
        channel._replace(label=f"aux{at}") if at in lost else channel
        for at, channel in enumerate(recording.channels)
    ]
    return replace(recording, channels=tuple(channels))


def quality():
    """Spoil each recording, and ask a model that was fitted on the other infants."""
    clean = extract_features(recordings(), "regional", n_jobs=1)
    models = {}
    for train, test in folds():
        model = MaturityModel(n_chains=24, random_state=0, n_jobs=1)
        model.fit(clean.iloc[train], WEEKS[train], groups=INFANTS[train])
        models |= dict.fromkeys(clean["recording"][test], model)

    def judge(table):
        results = {}
        for at, name in enumerate(table["recording"]):
            row, model = table.iloc[[at]], models[name]
            results[name] = (
                model.predict(row)[0],
                bool(signal_flags(model._state.recordings, row)[0]),
            )
        return pd.DataFrame(results.values(), list(results), ["estimate", "noted"])

    changes = {
        "none": lambda recording: recording,
        **{f"ECG of {height} µV": partial(with_ecg, height) for height in (5, 10, 30)},
        "a further high-pass at 1 Hz": partial(filtered, "highpass", 1, 1.0),
        "a further low-pass at 15 Hz": partial(filtered, "lowpass", 2, 15.0),
        **{f"only {seconds} s": partial(shortened, seconds) for seconds in (30, 150)},
        **{f"{count} of 19 electrodes missing": partial(without, count) for count in (2, 6)},
    }

    def rows(settings=clean["feature_settings"][0]):
        before = judge(clean)
        for name, change in changes.items():
            after = judge(features_for_model(settings, list(map(change, recordings())), n_jobs=1))
            moves = (after["estimate"] - before["estimate"]).dropna()
            noted = f"{after['noted'].sum()} of {len(after)}"
            yield name, f"{moves.mean():+.1f}", f"{moves.abs().mean():.1f}", noted

    print_table(["change", "mean shift, weeks", "mean size of the shift", "with a note"], rows())


def epochs():
    """Results by epoch and by recording, from one model of epochs."""
    whole = recordings()
    table = extract_features(whole, "qeeg", epoch=30, n_jobs=1)
    owner = table["recording"].map({recording.name: at for at, recording in enumerate(whole)})
    ages = pd.Series(WEEKS.to_numpy(), [recording.name for recording in whole])
    results = {"epoch": [], "recording": []}
    for train, _ in (fold for seed in range(2) for fold in folds(seed)):
        seen = owner.isin(train)
        model = MaturityModel(n_chains=24, random_state=0, n_jobs=1)
        model.fit(table[seen], WEEKS[owner[seen]].values, groups=INFANTS[owner[seen]].values)
        new = table[~seen]
        each = np.column_stack([model.predict(new), model.predict_interval(new)])
        results["epoch"].append(pd.DataFrame(each, new["recording"]))
        results["recording"].append(model.predict_recordings(new))

    def rows():
        for name, parts in results.items():
            result = pd.concat(parts)
            (estimate, lower, upper), age = result.to_numpy().T, ages[result.index].to_numpy()
            error, held = np.abs(estimate - age), (lower <= age) & (age <= upper)
            width = np.mean(upper - lower)
            yield (
                name,
                str(len(age) // 2),
                f"{error.mean():.1f}",
                f"{held.mean():.0%}",
                f"{width:.1f}",
            )

    print_table(["a result for each", "cases", "error", "inside the 90% interval", "width"], rows())


if __name__ == "__main__":
    warnings.simplefilter("ignore", BayestreeWarning)
    parts = {part.__name__: part for part in (accuracy, quality, epochs)}
    for name in sys.argv[1:] or parts:
        parts[name]()
