"""Tables that are not one plain column for each channel."""

import itertools

import numpy as np
import pytest

from cotside.api import CotsideError
from cotside.recordings import describe, open_recording
from tests.support.recording_files import noise, table

EMG, FLOW = noise(3000) + 0.001, noise(3000)[:300] + 0.001
T_EMG, T_FLOW = np.arange(3000) / 1000, np.arange(300) / 100


def saved(tmp_path, header, *columns, below=""):
    rows = itertools.zip_longest(*columns, fillvalue="")
    (tmp_path / "a.csv").write_text(table(header, *zip(*rows, strict=True)) + below)
    return tmp_path / "a.csv"


def holds_the_emg(recording):
    values = recording.read().values[:, 0]
    return recording.stream.rate_hz == 1000 and values.shape == EMG.shape and np.allclose(values, EMG)


@pytest.mark.parametrize(
    ("heading", "columns"),
    [
        ("X,Flow,X,EMG (uV)", [T_FLOW, FLOW, T_EMG, EMG]),
        ("Tid,Flow,Tid.1,EMG (uV)", [T_FLOW, FLOW, T_EMG, EMG]),
        ("t1,t2,Flow,EMG (uV)", [T_FLOW, T_EMG, FLOW, EMG]),
        ("time,Flow,EMG (uV)", [T_EMG, ["#NV" if i % 10 else FLOW[i // 10] for i in range(3000)], EMG]),
    ],
)
def test_each_signal_finds_its_clock(tmp_path, heading, columns):
    path = saved(tmp_path, [heading], *columns)
    assert [(s.label, s.rate_hz) for s in describe(path).signals] == [("Flow", 100), ("EMG", 1000)]
    assert holds_the_emg(open_recording(path))


def test_the_row_numbers_of_a_shorter_export_do_not_cut_a_longer_one(tmp_path):
    path = saved(tmp_path, ["Sample,Flow,Sample,EMG (uV)"], range(300), FLOW, range(3000), EMG)
    assert holds_the_emg(open_recording(path, rate_hz=1000))


def test_a_duration_is_a_signal_and_no_clock(tmp_path):
    path = saved(tmp_path, ["time,Inspiratory time (s),EMG (uV)"], T_EMG, 0.3 + T_EMG // 0.4 / 100, EMG)
    assert describe(path).signals[0].label == "Inspiratory time"
    assert holds_the_emg(open_recording(path))


@pytest.mark.parametrize("padded", [True, False])
def test_trigno_discover_with_its_markers_beside_the_samples(tmp_path, padded):
    header = [
        "Application:,Trigno Discover (2.1)",
        "Vent (1),,Chest (2)",
        "Flow Time Series (s),Flow (L/s),EMG 1 Time Series (s),EMG 1 (uV)",
        ",100 Hz,,1000 Hz",
        ",0.01 s,,0.001 s,,Type,Label,Time (s)",
    ]
    path = saved(tmp_path, header, T_FLOW, FLOW, T_EMG, EMG, [], ["General"] * 2, ["E1", "E2"], [0.5, 1.5])
    path.write_text(path.read_text() if padded else path.read_text().replace(",,,,\n", "\n"))
    assert [(s.label, s.rate_hz) for s in describe(path).signals] == [("Flow", 100), ("EMG 1", 1000)]
    assert holds_the_emg(open_recording(path))


def test_a_rate_to_the_right_of_the_headings(tmp_path):
    assert holds_the_emg(open_recording(saved(tmp_path, ["EMG (uV),,Sample rate (Hz),1000"], EMG, [], [], [])))


@pytest.mark.parametrize("index", [True, False])
def test_the_numbers_that_pandas_gives_its_columns_are_headings(tmp_path, index):
    path = saved(tmp_path, ["," * index + "0,1"], *[range(3000)] * index, -EMG, EMG)
    assert holds_the_emg(open_recording(path, emg="1", rate_hz=1000, unit="uV"))


def test_a_first_sample_is_not_taken_for_such_numbers(tmp_path):
    assert describe(saved(tmp_path, [], ["0", *T_EMG[1:]], ["1", *EMG[1:]])).signals[0].samples == 3000


@pytest.mark.parametrize("heading", ["t,EMG (mV),Flow", "t,Flow,EMG (uV)"])
def test_a_second_table_under_other_headings_is_not_joined_to_the_first(tmp_path, heading):
    below = table([heading], T_EMG + 3, EMG, EMG)
    recording = open_recording(saved(tmp_path, ["t,EMG (uV),Flow"], T_EMG, EMG, EMG, below=below))
    assert holds_the_emg(recording)
    assert "Line 3002 of a.csv heads another table" in recording.warnings[0]


@pytest.mark.parametrize(("heading", "names"), [("source", ["EMG", "ECG"]), ("channel", [1, 2])])
def test_channels_that_take_turns_are_not_read_as_one(tmp_path, heading, names):
    path = saved(tmp_path, [f"time,{heading},uV"], T_EMG[:1500].repeat(2), names * 1500, EMG)
    with pytest.raises(CotsideError, match="a column for each channel"):
        describe(path)
