"""Columns with a clock or a rate of their own keep it."""

import itertools

import numpy as np
import pytest

from cotside.api import LOST, CotsideError
from cotside.recordings import describe, open_channel, open_recording
from cotside.recordings.text import lines
from tests.support.recording_files import biopac, labchart_block, lost_rows, noise, table

EMG = noise(4000)
FLOW = np.arange(200) / 8
EMG_S, FLOW_S = np.arange(4000) / 2000, np.arange(200) / 100


def ragged(header, *columns, delimiter=",", fill="", trim=False):
    rows = [delimiter.join(map(str, row)) for row in itertools.zip_longest(*columns, fillvalue=fill)]
    return table(header, [row.rstrip(delimiter) if trim else row for row in rows])


def spaced(values, every, fill="", first=0):
    cells = [fill] * len(EMG)
    for i, value in enumerate(values):
        cells[first + round(i * every)] = value
    return cells


def clock(seconds):
    return [f"14:05:{t:07.4f}" for t in seconds]


def saved(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    return tmp_path / "a.csv"


PAIRED = ["t (s),EMG (uV),t (s),Flow (L/min)"]
EMGWORKS = [
    "Label: Mini 3: EMG 3 Sampling frequency: 2.000000e+003 Number of points: 4000 Unit: uV Domain Unit: s",
    "Label: Flow Sampling frequency: 1.000000e+002 Number of points: 200 Unit: L/min Domain Unit: s",
    "Start Trigger Method: None",
    'X[s],"Mini 3: EMG 3",X[s],"Flow"',
]
TRIGNO = ["Application:, Trigno Discover (1.6)", "Collection Length (seconds):, 2.0", "sensor mode: 65"]
LAYOUTS = {
    "side by side": ragged(PAIRED, EMG_S, EMG, FLOW_S, FLOW),
    "the slow one first": ragged(["t (s),Flow (L/min),t (s),EMG (uV)"], FLOW_S, FLOW, EMG_S, EMG),
    "short rows": ragged(PAIRED, EMG_S, EMG, FLOW_S, FLOW, trim=True).rstrip(),
    "padded with NaN": ragged(PAIRED, EMG_S, EMG, FLOW_S, FLOW, fill="NaN"),
    "padded with zeros": ragged(PAIRED, EMG_S, EMG, FLOW_S, FLOW, fill=0),
    "German": ragged(PAIRED, EMG_S, EMG, FLOW_S, FLOW).replace(",", ";").replace(".", ","),
    "a spacer column": ragged(["Time,EMG (uV),,Time,Flow (L/min)"], EMG_S, EMG, [], FLOW_S, FLOW),
    "two time units": ragged(["t (s),EMG (uV),Time [ms],Flow (L/min)"], EMG_S + 7, EMG, 7000 + FLOW_S * 1e3, FLOW),
    "times first": ragged(["time_flow,time_emg,EMG (uV),Flow (L/min)"], FLOW_S, EMG_S, EMG, FLOW),
    "times last": ragged(["EMG (uV),time,Flow (L/min),time"], EMG, EMG_S, FLOW, FLOW_S),
    "clock times": ragged(["Time,EMG (uV),Time,Flow (L/min)"], clock(EMG_S), EMG, clock(FLOW_S), FLOW),
    "saved again by pandas": ragged(["X[s],EMG [uV],X[s].1,Flow [L/min]"], EMG_S, EMG, FLOW_S, FLOW),
    "one rate in the title": ragged(["Sample rate: 2 kHz", *PAIRED], EMG_S, EMG, FLOW_S, FLOW),
    "a spaced time column": ragged(PAIRED, EMG_S, EMG, spaced(FLOW_S, 20), spaced(FLOW, 20)),
    "EMGworks": ragged(EMGWORKS, EMG_S, EMG, FLOW_S, FLOW),
    "Trigno": ragged([*TRIGNO, "EMG 1 (uV), Flow (L/min)", "2000 Hz, 100 Hz"], EMG, FLOW, fill=" "),
    "Trigno with times": ragged(
        [*TRIGNO, "EMG 1 Time Series (s), EMG 1 (uV), Flow Time Series (s), Flow (L/min)", ", 2000 Hz, , 100 Hz"],
        *(EMG_S, EMG, FLOW_S, FLOW),
    ),
    "Trigno with intervals": ragged(
        [*TRIGNO, "EMG 1 (uV), Flow (L/min)", "2000 Hz, 100 Hz", "0.0005 s, 0.01 s"], EMG, FLOW
    ),
    "a row of rates": ragged(["Name,EMG,Flow", "Unit,uV,L/min", "Rate (Hz),2000,100"], EMG_S, EMG, FLOW),
    "a line for each rate": ragged(["Flow fs = 100 Hz", "EMG fs = 2000 Hz", "EMG (uV),Flow (L/min)"], EMG, FLOW),
    "empty cells": table(["time (s),EMG (uV),Flow (L/min)"], EMG_S, EMG, spaced(FLOW, 20)),
    "NaN and no times": table(["fs: 2000", "EMG (uV),Flow (L/min)"], EMG, spaced(FLOW, 20, "NaN")),
    "empty cells left off": ragged(["time (s),EMG (uV),Flow (L/min)"], EMG_S, EMG, spaced(FLOW, 20), trim=True),
}


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_each_channel_keeps_its_rate(tmp_path, monkeypatch, text):
    monkeypatch.setattr(lines, "_BATCH_CHARS", 9000)
    contents = describe(path := saved(tmp_path, text))
    assert sorted((s.rate_hz, s.unit, s.samples, s.absent) for s in contents.signals) == [
        (100, "L/min", 200, 0),
        (2000, "uV", 4000, 0),
    ]
    recording = open_recording(path, reference="Flow")
    np.testing.assert_allclose(recording.read().values[:, 0], EMG)
    np.testing.assert_allclose(recording.read(0, 3980).values[:, 1], np.arange(3980) / 160)
    assert recording.warnings == []


def test_a_column_that_starts_later_keeps_its_place(tmp_path):
    recording = open_recording(saved(tmp_path, ragged(PAIRED, EMG_S, EMG, FLOW_S + 0.5, FLOW)), reference="flow")
    samples = recording.read()
    assert (samples.flags[:1000, 1] & LOST).all()
    np.testing.assert_allclose(samples.values[1000:, 1], np.arange(3000) / 160)


def test_times_with_nothing_in_common_start_together_with_a_warning(tmp_path):
    contents = describe(saved(tmp_path, ragged(PAIRED, EMG_S, EMG, FLOW_S + 86_400, FLOW)))
    assert [signal.samples for signal in contents.signals] == [4000, 200]
    assert "do not overlap" in contents.warnings[0]


def test_a_slow_channel_follows_a_rate_that_is_given(tmp_path):
    path = saved(tmp_path, table(["EMG (uV),Flow (L/min)"], EMG, spaced(FLOW, 20)))
    samples = open_recording(path, reference="flow", rate_hz=2000).read(0, 3980)
    np.testing.assert_allclose(samples.values[:, 1], np.arange(3980) / 160)


def test_rates_need_not_divide(tmp_path):
    path = saved(tmp_path, table(["fs: 2048", "EMG (uV),Flow (L/min)"], EMG, spaced(FLOW[:195], 20.48)))
    flow = open_channel(path, "flow")
    assert (flow.stream.rate_hz, flow.read().values[:, 0].tolist()) == (100, FLOW[:195].tolist())


def test_two_tables_merged_on_their_times(tmp_path):
    rows = [(t, value, "") for t, value in zip(EMG_S, EMG, strict=True)]
    rows += [(0.0002 + i / 148.148, "", value) for i, value in enumerate(noise(290))]
    contents = describe(saved(tmp_path, table(["time (s),EMG (uV),ACC (g)"], *zip(*sorted(rows), strict=True))))
    assert [(s.rate_hz, s.samples) for s in contents.signals] == [(2000, 4000), (pytest.approx(148.148), 290)]


@pytest.mark.parametrize("lost", [range(7, 4000, 10), range(3, 4000, 50), [r for r in range(4000) if r % 100 > 30]])
def test_samples_that_are_lost_regularly_stay_lost(tmp_path, lost):
    cells = ["" if row in set(lost) else value for row, value in enumerate(EMG)]
    recording = open_recording(saved(tmp_path, table(["time (s),EMG (uV)"], EMG_S, cells)))
    assert (recording.stream.rate_hz, lost_rows(recording)) == (2000, list(lost))


def test_a_slow_channel_that_is_repeated_in_each_row_keeps_pace_with_the_rows(tmp_path):
    contents = describe(saved(tmp_path, table(["EMG (uV),Flow (L/min)", "2000 Hz,100 Hz"], EMG, FLOW.repeat(20))))
    assert [signal.samples / signal.rate_hz for signal in contents.signals] == [2, 2]


def test_a_column_that_ends_early_with_no_rate_is_warned_of(tmp_path):
    contents = describe(saved(tmp_path, ragged(["time (s),EMG (uV),Flow (L/min)"], EMG_S, EMG, FLOW)))
    assert "'Flow' of a.csv ends after 200 of 4000 rows" in contents.warnings[0]


def test_bad_times_spoil_only_their_own_channel(tmp_path):
    path = saved(tmp_path, ragged(PAIRED, EMG_S, EMG, np.tile(FLOW_S, 2), np.tile(FLOW, 2)))
    assert open_recording(path).samples == 4000
    with pytest.raises(CotsideError, match=r"'Flow' .* run backwards"):
        open_recording(path, reference="flow")


def test_sensors_tell_repeated_labels_apart(tmp_path):
    header = ["Biceps (1), , Diaphragm (2), ", "sensor mode: 4, , sensor mode: 4, "]
    header += ["EMG 1 (uV), ACC X (G), EMG 1 (uV), ACC X (G)", "1000 Hz, 100 Hz, 2000 Hz, 100 Hz"]
    recording = open_recording(saved(tmp_path, ragged(header, EMG[::2], FLOW, EMG, FLOW)))
    assert (recording.stream.channels[0].label, recording.stream.rate_hz) == ("Diaphragm (2): EMG 1", 2000)


@pytest.mark.parametrize("fill", ["NaN", ""])
def test_a_slow_channel_of_labchart_in_two_blocks(tmp_path, fill):
    def block(day):
        header = labchart_block([], day=day).splitlines()
        return table(header, np.arange(4000) / 1000, EMG / 1000, spaced(FLOW, 20, fill), delimiter="\t")

    pressure = describe(saved(tmp_path, block(46000.5) + block(46000.5 + 10 / 86_400))).signals[1]
    assert (pressure.rate_hz, pressure.samples, pressure.absent) == (50, 700, 300)


def test_a_slow_channel_of_biopac(tmp_path):
    header = [*biopac([], timed=False, counted=False).splitlines(), "4000\t125"]
    flow = describe(saved(tmp_path, ragged(header, EMG / 1000, FLOW[:125], delimiter="\t"))).signals[1]
    assert (flow.rate_hz, flow.samples) == (62.5, 125)
