"""Choosing channels, and bringing them to one rate and one unit."""

import os

import numpy as np
import pytest

from cotside.api import LOST, CotsideError
from cotside.recordings import describe, from_array, open_channel, open_recording
from tests.support.recording_files import edf, emg_edf, lost_rows, noise


def channels(path, *specifications):
    signals = [{"label": label, "unit": unit, "rate": 1000, "values": noise(1000)} for label, unit in specifications]
    return edf(path / "a.edf", signals)


@pytest.mark.parametrize(
    ("specifications", "chosen"),
    [
        ([("Bip1", "uV")], "Bip1"),
        ([("Flow", "L/min"), ("Bip1", "uV"), ("Marker", "")], "Bip1"),
        ([("ECG", "uV"), ("emg di", "uV")], "emg di"),
        ([("Radial", "uV"), ("EAdi", "uV")], "EAdi"),
    ],
)
def test_takes_the_only_channel_that_can_be_meant(tmp_path, specifications, chosen):
    assert [c.label for c in open_recording(channels(tmp_path, *specifications)).stream.channels] == [chosen]


@pytest.mark.parametrize(
    "specifications",
    [[("Bip1", "uV"), ("Bip2", "uV")], [("EMG1", "uV"), ("EMG2", "uV")], [("ECG", "mV"), ("2", "")], [("A", "uV")] * 2],
)
def test_never_guesses_between_channels(tmp_path, specifications):
    with pytest.raises(CotsideError, match=r"--emg LABEL\. The channels are '"):
        open_recording(channels(tmp_path, *specifications))


def test_labels_match_in_any_case_and_give_roles(tmp_path):
    path = channels(tmp_path, ("ECG", "uV"), ("Left", "uV"), ("Right", "uV"), ("IC", "uV"), ("Sync", "V"))
    recording = open_recording(path, emg=["right", "LEFT (uV)"], ecg="ecg", intercostal="ic", reference=["sync"])
    assert [(c.label, c.role, c.unit) for c in recording.stream.channels] == [
        ("Right", "emg", "uV"),
        ("Left", "emg", "uV"),
        ("ECG", "ecg", "uV"),
        ("IC", "intercostal", "uV"),
        ("Sync", "reference", "V"),
    ]
    with pytest.raises(CotsideError, match=r"no channel 'Rigth'\. Did you mean 'Right'"):
        open_recording(path, emg="Rigth")
    with pytest.raises(CotsideError, match="both emg and ecg"):
        open_recording(path, emg="Left", ecg="Left")


def test_a_slower_reference_is_brought_to_the_rate_of_the_emg(tmp_path):
    emg = {"label": "EMG", "rate": 1000, "values": noise(3000)}
    flow = {"label": "Flow", "unit": "L/min", "rate": 50, "values": np.arange(150.0)}
    path = edf(tmp_path / "a.edf", [emg, flow], onsets=[0, 1, 3])
    recording = open_recording(path, reference="flow")
    samples = recording.read()
    np.testing.assert_allclose(samples.values[:1981, 1], np.arange(1981) / 20)
    assert np.flatnonzero(samples.flags[:, 1] & LOST).tolist() == list(range(1981, 3000))
    assert np.array_equal(recording.read(1003, 3507).values, samples.values[1003:3507])
    alone = open_channel(path, "FLOW")
    assert (alone.stream.rate_hz, alone.stream.channels[0].unit, alone.samples) == (50, "L/min", 200)


def test_emg_channels_must_share_a_rate(tmp_path):
    signals = [{"label": str(rate), "rate": rate, "values": noise(rate)} for rate in (1000, 500)]
    with pytest.raises(CotsideError, match="differ in rate"):
        open_recording(edf(tmp_path / "a.edf", signals), emg=["1000", "500"])


@pytest.mark.parametrize(("rate_hz", "warns"), [(250, True), (499, True), (500, False), (50_000, False)])
def test_rates_within_the_limits(rate_hz, warns):
    assert bool(from_array(noise(100), rate_hz).warnings) == warns


@pytest.mark.parametrize(
    ("rate_hz", "message"),
    [(249, "too slow"), (50_001, "limit is 50000 Hz"), (0, "not possible"), (np.nan, "not possible")],
)
def test_rates_past_the_limits(rate_hz, message):
    with pytest.raises(CotsideError, match=message):
        from_array(noise(100), rate_hz)


def test_at_most_64_channels_in_use_and_7_days():
    assert len(from_array(noise(100, 64), 1000, emg=[str(i + 1) for i in range(64)]).stream.channels) == 64
    assert len(from_array(noise(400, 300), 1000, emg="300").stream.channels) == 1
    with pytest.raises(CotsideError, match=r"65 channels .* are chosen, and the limit is 64"):
        from_array(noise(100, 65), 1000, emg=[str(i + 1) for i in range(65)])
    week = np.broadcast_to(1.0, 7 * 86_400 * 50_000)
    assert len(from_array(week, 50_000).read(len(week) - 5)) == 5
    with pytest.raises(CotsideError, match="limit is 7 days"):
        from_array(week, 49_999)


def test_a_given_rate_overrules_the_file_with_a_warning(tmp_path):
    recording = open_recording(emg_edf(tmp_path / "a.edf", noise(2000)), rate_hz=1005)
    assert (recording.stream.rate_hz, recording.samples) == (1005, 2000)
    assert recording.warnings == ["a.edf states 1000 Hz, but 1005 Hz is used, as given."]


def test_an_array_is_scaled_and_left_untouched():
    values = noise(2, 500) / 1000
    values[0, 7] = np.nan
    before = values.copy()
    recording = from_array(values, 1000, unit="mV", labels=["EMG", "ECG"], ecg="ecg")
    assert lost_rows(recording) == [7]
    np.testing.assert_allclose(recording.read().values[:, 1], before[1] * 1000)
    np.testing.assert_array_equal(values, before)


@pytest.mark.parametrize("values", [np.zeros((3, 3, 3)), ["a"], np.zeros(9, complex), []])
def test_an_array_that_is_no_signal_is_refused(values):
    with pytest.raises(CotsideError, match=r"not a signal|no samples"):
        from_array(values, 1000)


def test_what_is_no_recording_gets_a_clear_error(tmp_path):
    (tmp_path / "empty.csv").touch()
    (tmp_path / "photo.jpg").write_bytes(np.random.default_rng(0).bytes(4000))
    (tmp_path / "page.edf").write_text("<html>Not found</html>")
    (tmp_path / "letter.txt").write_text("Dear colleague,\nthe file follows.\n")
    (tmp_path / "folder").mkdir()
    os.mkfifo(tmp_path / "pipe")
    for name, message in {
        "missing.bdf": "No such file",
        "empty.csv": "is empty",
        "photo.jpg": "not in a format",
        "page.edf": "not a valid EDF file",
        "letter.txt": "no rows of numbers",
        "folder": "holds no recording",
        "pipe": "not a regular file",
    }.items():
        with pytest.raises(CotsideError, match=message):
            describe(tmp_path / name)
