"""Which channel a label names, and which is taken when none is named."""

import numpy as np
import pytest

from cotside.api import CotsideError
from cotside.recordings import describe, from_array, open_recording
from cotside.recordings.headings import split_heading
from tests.support.recording_files import noise, table


def saved(tmp_path, *header):
    """Channel `i` is `i` plus a ripple."""
    count = header[0].count(";") + 1
    columns = [i + np.arange(100) % 2 / 4 for i in range(count)]
    (tmp_path / "a.csv").write_text(table(["fs=1000", *header], *columns, delimiter=";"))
    return tmp_path / "a.csv"


@pytest.mark.parametrize(
    ("heading", "label", "unit"),
    [
        ("EMG (right)", "EMG (right)", ""),
        ("EMG [2]", "EMG [2]", ""),
        ("EMG (L)", "EMG (L)", ""),
        ("EMG (raw)", "EMG (raw)", ""),
        ("EMG (30-500 Hz)", "EMG (30-500 Hz)", ""),
        ("EMG (right) [mV]", "EMG (right)", "mV"),
        ("EMG [mV] (right)", "EMG (right)", "mV"),
        ("EMG (right, mV)", "EMG (right)", "mV"),
        ("EMG (right)_uV", "EMG (right)", "uV"),
        ("EMG (counts)", "EMG", "counts"),
        ("EMG (?V)", "EMG", "?V"),
        ("Volume (L)", "Volume", "L"),
        ("Paw (cm H2O)", "Paw", "cm H2O"),
        ("Flow (ml/kg/s)", "Flow", "ml/kg/s"),
    ],
)
def test_only_a_unit_is_taken_out_of_a_label(heading, label, unit):
    assert split_heading(heading) == (label, unit)


@pytest.mark.parametrize(
    "headings",
    [
        "EMG (left);EMG (right)",
        "EMG;EMG (filtered);EMG [2]",
        "Ch (L);Ch (R);Ch (A)",
        "emg;EMG;Emg",
        "EMG (mV);EMG (uV);EMG",
        "EMG_mV;EMG_uV",
        "EMG (left) (uV);EMG (right) (uV)",
        "2;1",
    ],
)
def test_a_heading_typed_exactly_wins(tmp_path, headings):
    path = saved(tmp_path, f"Flow;{headings}")
    for column, heading in enumerate(headings.split(";"), 1):
        assert open_recording(path, emg=heading, unit="uV").read(0, 1).values[0, 0] == column


def test_a_label_that_fits_loosely_must_fit_one_channel(tmp_path):
    path = saved(tmp_path, "EMG (left);EMG (right);Flow (vent);ECG", "uV;uV;L/s;uV")
    assert open_recording(path, emg="emg (LEFT)", reference="flow").stream.channels[1].label == "Flow (vent)"
    with pytest.raises(CotsideError, match=r"'EMG' fits several .* 'EMG \(left\)', 'EMG \(right\)'"):
        open_recording(path, emg="EMG")
    with pytest.raises(CotsideError, match=r"no channel 'ECG \(II\)'"):
        open_recording(path, emg="EMG (left)", ecg="ECG (II)")


def test_a_repeated_label_names_the_first_with_a_warning(tmp_path):
    path = saved(tmp_path, "EMG (uV);EMG (uV)")
    assert [signal.label for signal in describe(path).signals] == ["EMG", "EMG #2"]
    assert "The first is used, not 'EMG #2'" in open_recording(path, emg="EMG").warnings[0]


def guessed(labels):
    recording = from_array(noise(200, len(labels)), 1000, labels=labels)
    return recording.stream.channels[0].label, " ".join(recording.warnings)


@pytest.mark.parametrize(
    "labels",
    [["EMG"], ["Ch1"], ["EMGdi", "ECG"], ["sEMG 1", "Bip2"], ["Dia", "Flow"], ["EMG (raw)", "DI"], ["dEMG", "C3"]],
)
def test_a_plain_choice_needs_no_warning(labels):
    assert guessed(labels) == (labels[0], "")


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        (["EMGdi", "Chin EMG"], "Not used: 'Chin EMG'"),
        (["Zwerchfell", "EMG Kinn"], "Not used: 'EMG Kinn'"),
        (["EMG", "EMG RMS", "EMG_env", "iEMG"], "Not used: 'EMG RMS', 'EMG_env', 'iEMG'"),
        (["EMG", "Edi peak"], "Not used: 'Edi peak'"),
        (["EMG", "EEG Fpz-Cz", "EOG"], "usually the chin's"),
        (["EMG brachioradialis", "ECG"], "may name another muscle"),
        (["LegEMG"], "names another muscle"),
        (["Diaphragm envelope"], "processed signal"),
        (["ECG"], "another kind of signal"),
    ],
)
def test_a_doubtful_choice_is_warned_of(labels, words):
    label, warning = guessed(labels)
    assert label == labels[0]
    assert f"{label!r} is taken for the diaphragm" in warning
    assert words in warning


@pytest.mark.parametrize(
    "labels", [["Chin EMG", "Ch2"], ["EMG RMS", "Ch2"], ["EMG submental", "EMG tib L"], ["Dia L", "Dia R"]]
)
def test_another_muscle_or_an_envelope_is_not_preferred(labels):
    with pytest.raises(CotsideError, match="--emg LABEL"):
        guessed(labels)
