import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from bayestree import BayestreeError, BayestreeWarning
from bayestree.datasets import load_infants
from bayestree.datasets._rebuild import TABLE, infants_table, shipped_recordings
from bayestree.eeg import (
    RegionalFeatures,
    feature_quantities,
    features_for_model,
    read_recording,
    regional_features,
    without_bookkeeping,
)
from bayestree.eeg.features._regional import aperiodic_line
from bayestree.eeg.signal._defaults import TEN_TWENTY
from tests.eeg.signals import eeg, sine, values

NEONATAL = ("Fp1", "Fp2", "T3", "C3", "Cz", "C4", "T4", "O1", "O2")


def regional(data, names=TEN_TWENTY, **options):
    return regional_features(data, rate=100, channel_names=names, n_jobs=1, **options)


def test_a_sine_has_its_power_in_its_band_and_region():
    data = np.random.default_rng(0).normal(0, 0.3, (4, 6000))
    data[:2] += [sine(6, 40, 60, 100), sine(6, 20, 60, 100)]
    row = regional(data, ["O1", "O2", "C3", "C4"], reference="recorded").iloc[0]
    # The geometric mean of 40² / 2 and 20² / 2.
    assert 10 ** row["log_abs_theta_posterior"] == pytest.approx(400, rel=0.01)
    assert 10 ** row["log_rel_theta_posterior"] == pytest.approx(1, abs=0.001)
    assert 10 ** row["log_abs_theta_central"] == pytest.approx(0.09 * 4 / 50, rel=0.2)


@pytest.mark.parametrize("exponent", [0, 1, 2.5])
def test_the_slope_and_offset_of_a_power_law(exponent):
    hertz = np.fft.rfftfreq(30_000, 0.01).clip(min=0.5)
    white = np.fft.rfft(np.random.default_rng(0).normal(size=(4, 30_000)))
    data = np.fft.irfft(white * np.sqrt(50 * 100 * hertz**-exponent))  # 100 µV²/Hz at 1 Hz
    row = regional(data, ["P3", "P4", "O1", "O2"], reference="recorded").iloc[0]
    # A median of skewed powers lies about 0.07 decades under their mean.
    assert row["aperiodic_slope_posterior"] == pytest.approx(-exponent, abs=0.05)
    assert row["aperiodic_offset_posterior"] == pytest.approx(1.93, abs=0.06)


def test_a_spindle_peak_does_not_tilt_the_aperiodic_line():
    hertz = np.arange(2.5, 25)
    density = 100 * hertz**-2 * (1 + 9 * np.exp(-((hertz - 13) ** 2)))
    assert aperiodic_line(hertz, density) == pytest.approx((-2, 2), abs=0.02)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.permutations(range(9)), st.integers(0, 8), st.floats(0.2, 1.5))
def test_neither_order_nor_reference_matters_and_gain_only_shifts_levels(order, reference, gain):
    data = eeg(20, 9)
    plain = without_bookkeeping(regional(data, NEONATAL))
    others = [at for at in order if at != reference]
    labels = [f"{NEONATAL[at]}-{NEONATAL[reference]}" for at in others]
    changed = without_bookkeeping(regional(gain * (data[others] - data[reference]), labels))
    shift = plain.columns.str.contains("abs|offset") * 2 * np.log10(gain)
    assert_allclose(changed, plain + shift, atol=1e-6)


def test_a_reduced_montage_has_every_region_and_says_what_it_used():
    table = regional(eeg(20, 9), NEONATAL)
    assert values(table).shape == (1, 64)
    assert f"channels={'+'.join(NEONATAL)} " in table["feature_settings"][0]
    assert all(feature_quantities(list(without_bookkeeping(table)), False))
    features = RegionalFeatures(rate=100, channel_names=NEONATAL)
    assert_allclose(features.fit_transform([eeg(20, 9)]), values(table))


def test_bipolar_chains_that_do_not_meet_are_all_used():
    pairs = ["C3-P3", "P3-O1", "C4-P4", "P4-O2"]
    data = eeg(20)
    table, louder = regional(data, pairs), regional(data * [[1], [1], [2], [2]], pairs)
    assert f"channels={'+'.join(pairs)} " in table["feature_settings"][0]
    assert_allclose((louder.filter(like="abs") - table.filter(like="abs")), np.log10(2), atol=1e-6)


@pytest.mark.parametrize(("gain", "cause"), [(0, "flat"), (7, "noisy")])
def test_a_faulty_electrode_is_named_and_counts_as_absent(gain, cause):
    data = eeg(40, 9)
    data[7] *= gain
    with pytest.warns(BayestreeWarning, match=rf"O1 {cause} \(left out\)"):
        table = regional(data, NEONATAL)
    without = regional(np.delete(data, 7, axis=0), np.delete(NEONATAL, 7).tolist())
    assert_allclose(values(table), values(without))


def test_a_model_of_many_electrodes_names_missing_ones_and_refuses_too_few():
    text = regional(eeg(20, 19))["feature_settings"][0]
    nine = read_recording(eeg(20, 9), rate=100, channel_names=NEONATAL)
    with pytest.warns(BayestreeWarning, match="F7 missing"):
        assert np.isfinite(values(features_for_model(text, nine))).all()
    two = read_recording(eeg(20, 2), rate=100, channel_names=["C3", "C4"])
    with pytest.raises(BayestreeError, match="cannot form Fp1"):
        features_for_model(text, two)


def test_the_shipped_infants_are_features_alone():
    X, weeks, subject = load_infants()
    assert all(feature_quantities(list(X), False))
    assert (X.shape, subject.nunique()) == ((48, 64), 30)
    assert weeks.between(8, 53).all()


def test_the_shipped_infants_are_what_the_recordings_give(data_dir):
    some = slice(2, None, 15)
    rebuilt = infants_table(shipped_recordings(data_dir / "infants_bids")[some])
    shipped = pd.read_csv(TABLE)[some].reset_index(drop=True)
    pd.testing.assert_frame_equal(
        rebuilt.mask(rebuilt.eq("")), shipped, atol=2e-4, check_dtype=False
    )
