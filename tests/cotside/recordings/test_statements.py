"""Rates, units and labels that a header states, in any ordinary spelling."""

import json

import numpy as np
import pytest

from cotside.api import CotsideError
from cotside.recordings import Annotation, describe, open_recording
from tests.support.recording_files import noise, table

VALUES = noise(1200)
ROWS = np.arange(len(VALUES))


def described(tmp_path, header, *columns, delimiter=","):
    (tmp_path / "a.txt").write_text(table(header, *columns, delimiter=delimiter))
    return describe(tmp_path / "a.txt")


@pytest.mark.parametrize(
    "line",
    [
        "Sample rate: 2.048E3",
        "Sampling Frequency = 2,048 Hz",
        "Sampling rate: 2 048 Hz",
        "Sampling rate: 2'048 Hz",
        "Sample rate: 2,048.00 Hz",
        "sampling_rate_hz=2048",
        "# SamplingRate: 2048.0",
        "% Fs = 2.048 kHz;",
        "Sample Rate (kHz): 2,048",
        "Sample rate [Hz]\t2048",
        "Sample rate,2048,Hz",
        "Sample rate (samples/s): 2048",
        "Samples per second: 2048",
        "Rate: 2048 S/s",
        "Frequency: 2048",
        "Data rate 2048 SPS",
        "Scan rate: 2.048 kS/s",
        "Recorded at 2048 Hz, notch frequency: 50 Hz",
        "The sampling rate was 2048 Hz",
        "Abtastrate: 2048 Hz",
        "Fréquence d'échantillonnage : 2048 Hz",
        '{"SamplingFrequency": 2048, "PowerLineFrequency": 50}',
        "Sampling interval: 0.48828125 ms",
        "Sample period (us): 488.28",
        "dt = 4.8828e-04",
        "Delta_X\t0.000488",
        "Interval: 488 µs",
        "0.48828125 ms",
        "2048 Hz",
        "Original sample rate: 4096 Hz\nSample rate: 2048 Hz",
        "Heart rate: 140 bpm\nRate: 40 /min\nSample rate: 2048 Hz\nSampling time: 60 s",
    ],
)
@pytest.mark.parametrize("columns", [1, 2])
def test_spellings_of_the_rate(tmp_path, line, columns):
    contents = described(tmp_path, [line, ",".join(["EMG (uV)", "ECG (uV)"][:columns])], *[VALUES] * columns)
    assert [(s.label, s.rate_hz, s.samples) for s in contents.signals][:1] == [("EMG", 2048, len(VALUES))]


@pytest.mark.parametrize(
    "line",
    [
        "<SampleRate>500</SampleRate>",
        "Sampling rate ....... 500 Hz",
        "Sampling rate of EMG - raw: ~500",
        "Samples/second: 0.5k",
        "500 Hz sampling rate",
        "Sample interval: 1/500 s",
        "Sample rate: 2 ms",
        "Samplingsfrekvens: 500 Hz",
        "采样率: 500 Hz",
        "Hz,500",
    ],
)
def test_a_rate_in_a_sentence_or_another_language(tmp_path, line):
    [signal] = described(tmp_path, [line, "EMG (uV)"], VALUES).signals
    assert (signal.label, signal.rate_hz, signal.samples) == ("EMG", 500, len(VALUES))


@pytest.mark.parametrize("line", ["Sample rates: 100, 1000", "Sampling rate: EMG 1 kHz; Flow 100 Hz"])
def test_a_list_of_rates(tmp_path, line):
    contents = described(tmp_path, [line, "Flow,EMG"], [*VALUES[:120], *[""] * 1080], VALUES)
    assert [(s.rate_hz, s.samples) for s in contents.signals] == [(100, 120), (1000, 1200)]


def test_the_other_mark_than_the_samples_groups_thousands(tmp_path):
    german = [str(value).replace(".", ",") for value in VALUES]
    assert described(tmp_path, ["Abtastrate: 2.000 Hz", "EMG (uV)"], german).signals[0].rate_hz == 2000
    assert described(tmp_path, ["Abtastrate: 999,5 Hz", "EMG (uV)"], german).signals[0].rate_hz == 999.5


@pytest.mark.parametrize("line", ["Mains frequency: 50 Hz", "Resp. rate,40", "Interval: 5", "Low-pass 500 Hz"])
def test_other_rates_are_not_the_sample_rate(tmp_path, line):
    assert described(tmp_path, [line, "EMG (uV)"], VALUES).signals[0].rate_hz is None


def test_rates_that_disagree_are_named(tmp_path):
    described(tmp_path, ["fs = 500", "Sample rate: 1000", "EMG (uV),Flow"], VALUES, VALUES)
    with pytest.raises(CotsideError, match=r"500 Hz and 1000 Hz.*--rate"):
        open_recording(tmp_path / "a.txt")


@pytest.mark.parametrize(
    "header",
    [
        ["Units: mV, L/min", "EMG,Flow"],
        ["EMG,Flow", "Units: mV, L/min"],
        ["EMG,Flow", "[mV],[L/min]"],
        ["EMG,Flow", "1000 Hz,1000 Hz", "mV,L/min"],
        ["Flow unit: L/min", "EMG unit: millivolts", "EMG,Flow"],
        ["# Labels:= EMG\tFlow", "# Units:= mV\tL/min"],
        ["Channel 1: EMG (mV)", "Channel 2: Flow (L/min)"],
        ["# columns: EMG [mV], Flow [L/min]", "# End of header"],
        ["EMG (mV),Flow (L/min)", "[DATA]"],
        ["All values in mV", "EMG,Flow (L/min)"],
        ['# {"labels": ["EMG", "Flow"], "units": ["mV", "L/min"]}'],
        ["Unit: NICU 3", "Name: Baby A", "EMG <mV>,Flow {L/min}"],
    ],
    ids=lambda header: " / ".join(header),
)
def test_spellings_of_labels_and_units(tmp_path, header):
    contents = described(tmp_path, header, VALUES, VALUES)
    assert [(s.label, s.unit, s.samples) for s in contents.signals] == [("EMG", "mV", 1200), ("Flow", "L/min", 1200)]


OPENSIGNALS = {"aa": {"column": ["nSeq", "DI", "CH1"], "label": ["CH1"], "sampling rate": 500, "channels": [1]}}
EXPORTS = {
    "keys over values": (
        ["type;name;time_units;frequency;count;units", "signal;Edi;ms;500.00;1200;mV", "", "time;value"],
        [ROWS * 2, VALUES],
        ("Edi", "mV"),
    ),
    "Vicon": (
        ["Devices", "500", ";;Trigno - Voltage", "Frame;Sub Frame;Edi", ";;V"],
        [ROWS // 5 + 1, ROWS % 5, VALUES],
        ("Edi", "V"),
    ),
    "OpenSignals": (
        ["# OpenSignals Text File Format", f"# {json.dumps(OPENSIGNALS)}", "# EndOfHeader"],
        [ROWS, ROWS * 0, VALUES],
        ("CH1", ""),
    ),
    "LabVIEW": (
        ["LabVIEW Measurement;", "Y_Unit_Label;Volts", "X0;0.0E+0", "Delta_X;0.002000", "X_Value;Edi"],
        [ROWS / 500, VALUES],
        ("Edi", "V"),
    ),
    "Qualisys": (
        ["FILE_VERSION;2.0.0", "FREQUENCY;500", "FIRST_SAMPLE;1", "CHANNEL_NAMES\tEdi", "CHANNEL_UNITS;V"],
        [VALUES],
        ("Edi", "V"),
    ),
    "many numbers above": (
        [f"Weight on day {day};1.2{day}" for day in range(9)] + ["Tid;Edi mV"],
        [ROWS / 500, VALUES],
        ("Edi", "mV"),
    ),
    "a list of units with time's": (["Units: ms, uV", "time;Edi"], [ROWS * 2, VALUES], ("Edi", "uV")),
    "Unix milliseconds": (["stamp_time;Edi"], [1_770_000_000_000 + ROWS * 2, VALUES], ("Edi", "")),
    "Unix nanoseconds": (["timestamp;Edi"], [1_770_000_000 * 10**9 + ROWS * 2_000_000, VALUES], ("Edi", "")),
}


@pytest.mark.parametrize(("header", "columns", "channel"), EXPORTS.values(), ids=EXPORTS)
def test_exports_of_other_programs(tmp_path, header, columns, channel):
    contents = described(tmp_path, header, *columns, delimiter=";")
    last = contents.signals[-1]
    assert (last.label, last.unit, last.rate_hz, last.samples) == (*channel, 500, len(VALUES))
    assert len(contents.signals) == (2 if channel[0] == "CH1" else 1)
    assert np.array_equal(contents.read([len(contents.signals) - 1], 0, 1200).values[:, 0], VALUES)


def test_vicon_ends_where_its_next_section_begins(tmp_path):
    header, columns, _ = EXPORTS["Vicon"]
    markers = table(["", "Trajectories", "100", "Frame;Sub Frame;X;Y"], *[ROWS[:240]] * 4, delimiter=";")
    (tmp_path / "a.csv").write_text(table(header, *columns, delimiter=";") + markers)
    contents = describe(tmp_path / "a.csv")
    assert (contents.signals[0].samples, contents.warnings) == (1200, [])


@pytest.mark.parametrize(("numbers", "channels"), [(8, 8), (11, 8), (19, 16), (7, 4)])
def test_an_early_openbci_file_counts_no_channels(tmp_path, numbers, channels):
    contents = described(
        tmp_path, ["%OpenBCI Raw EEG Data", "%Sample Rate = 250.0 Hz"], ROWS % 256, *[VALUES] * numbers
    )
    assert [signal.unit for signal in contents.signals] == ["uV"] * channels


def test_a_column_of_events_gives_annotations(tmp_path):
    notes = [{500: '"sigh,\nthen apnea"', 1100: "feed", 1101: "feed"}.get(row, "") for row in ROWS]
    contents = described(tmp_path, ["fs=1000", "EMG (uV),Comment"], VALUES, notes)
    assert contents.annotations() == [Annotation(0.5, "sigh, then apnea"), Annotation(1.1, "feed")]
    assert ([s.samples for s in contents.signals], contents.warnings) == ([1200], [])
