"""The MATLAB exports of LabChart, Spike2 and PhysioNet; AcqKnowledge, Spike2 and workbooks."""

import sys
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from cotside.api import CotsideError
from cotside.recordings import Annotation, describe, open_channel, open_recording
from tests.support.recording_files import acq, lost_rows, noise, save_hdf5, smr

EMG = noise(2000)
FLOW = np.arange(200) / 8
COUNTS = (EMG * 8).astype(np.int16)


def assert_two_blocks(recording, gap=range(1000, 5000)):
    assert (recording.stream.rate_hz, lost_rows(recording)) == (1000, list(gap))
    np.testing.assert_allclose(np.delete(recording.read().values[:, 0], gap), EMG, atol=1e-4)


def labchart(**changes):
    """Three channels in two blocks 5 s apart. The second channel is off, and the third is on in the second block."""
    return {
        "data": np.concatenate([EMG[:1000] / 1e6, EMG[1000:] / 1e3, FLOW[:100]]),
        "datastart": [[1, 1001], [-1, -1], [-1, 2001]],
        "dataend": [[1000, 2000], [-1, -1], [-1, 2100]],
        "samplerate": [[1000, 1000], [0, 0], [0, 100]],
        "titles": ["Edi (R)", "Ch 2", "Flow"],
        "unittext": ["V", "mV", "L/s"],
        "unittextmap": [[1, 2], [-1, -1], [-1, 3]],
        "tickrate": [1000, 1000],
        "blocktimes": [740055.5, 740055.5 + 5 / 86_400],
        "com": [[-1, 1, 250, 1, 2], [1, 2, 500, 1, 1]],
        "comtext": ["sigh", "feed"],
    } | changes


@pytest.mark.parametrize("save", [savemat, save_hdf5])
def test_labchart_blocks_comments_and_channels_that_were_off(tmp_path, save):
    save(path := tmp_path / "a.mat", labchart())
    recording = open_recording(path, reference="Flow")
    assert_two_blocks(recording)
    assert (recording.start, recording.warnings) == (datetime(2026, 3, 14, 12), [])
    assert recording.annotations == [Annotation(0.25, "feed"), Annotation(pytest.approx(5.5, abs=1e-4), "sigh")]
    assert [signal.label for signal in describe(path).signals] == ["Edi (R)", "Flow"]
    np.testing.assert_allclose(open_channel(path, "Flow").read(500).values[:, 0], FLOW[:100])


def test_labchart_in_16_bits(tmp_path):
    counts = np.concatenate([COUNTS - 7, np.zeros(100, np.int16)])
    gains, offsets = [[1 / 8e6, 1 / 8e3], [0, 0], [0, 1]], [[7, 7], [0, 0], [0, 0]]
    savemat(tmp_path / "a.mat", labchart(data=counts, scaleunits=gains, scaleoffset=offsets), format="4")
    assert_two_blocks(open_recording(tmp_path / "a.mat"))


def test_labchart_with_repeated_titles_or_a_change_of_rate(tmp_path):
    savemat(path := tmp_path / "a.mat", labchart(titles=["EMG"] * 3, samplerate=[[1000, 2000], [0, 0], [0, 100]]))
    assert [signal.label for signal in describe(path).signals] == ["EMG", "EMG #2"]
    with pytest.raises(CotsideError, match="blocks differ in rate"):
        open_recording(path, emg="EMG")


@pytest.mark.parametrize(("second_s", "gap"), [(5, range(1000, 5000)), (0, range(1000, 2000))])
def test_labcharts_simple_layout(tmp_path, second_s, gap):
    variables = {}
    for block, first_s in ((1, 0), (2, second_s)):
        variables |= {
            f"data_block{block}": np.array([np.zeros(1000), np.split(EMG, 2)[block - 1]]),
            f"ticktimes_block{block}": first_s + np.arange(1000) / 1000,
            f"titles_block{block}": ["Flow", "EMG"],
            f"units_block{block}": ["L/s", "µV"],
        }
    savemat(tmp_path / "a.mat", variables | {"comtick_block2": 101, "comtext_block2": "sigh"})
    recording = open_recording(tmp_path / "a.mat")
    assert_two_blocks(recording, gap)
    assert recording.annotations == [Annotation(pytest.approx(gap.stop / 1000 + 0.1), "sigh")]
    assert bool(recording.warnings) == (not second_s)


@pytest.mark.parametrize("values", [EMG, COUNTS - 16], ids=["real", "integer"])
def test_spike2s_matlab_export(tmp_path, values):
    wave = {"comment": "", "scale": 0.125, "offset": 2.0}
    channels = {
        "rat_Ch1": wave | {"title": "Dia", "interval": 0.001, "units": "uV", "start": 30.0, "values": values},
        "rat_Ch2": wave | {"title": "Flow", "interval": 0.01, "units": "ml/s", "start": 30.5, "values": FLOW},
        "rat_Ch3": {"title": "Stim", "resolution": 1e-5, "times": 30 + np.arange(100) / 100},
        "rat_Ch31": {"title": "Keyboard", "times": [30.255, 31.5], "codes": [[111, 0, 0, 0], [120, 0, 0, 0]]},
    }
    savemat(path := tmp_path / "a.mat", channels | {"file": {"name": "rat.smr"}})
    recording = open_recording(path)
    np.testing.assert_allclose(recording.read().values[:, 0], EMG)
    assert [(s.label, s.rate_hz, s.absent) for s in describe(path).signals] == [("Dia", 1000, 0), ("Flow", 100, 50)]
    keys = [(round(note.t, 3), note.text) for note in recording.annotations if note.text != "Stim"]
    assert (keys, len(recording.annotations)) == ([(0.255, "Keyboard o"), (1.5, "Keyboard x")], 102)


def test_physionets_matlab_file_takes_its_gains_from_the_header(tmp_path):
    savemat(path := tmp_path / "r1m.mat", {"val": (COUNTS + 100)[None]}, format="4")
    with pytest.raises(CotsideError, match=r"r1m\.hea"):
        open_recording(path)
    (tmp_path / "r1m.hea").write_text("r1m 1 1000 2000\nr1m.mat 16+24 8000(100)/mV 16 0 0 0 0 EMG\n")
    for name in (path, tmp_path):
        np.testing.assert_allclose(open_recording(name).read().values[:, 0], EMG)


@pytest.mark.parametrize(
    "variables",
    [
        {"emg_uV": EMG, "t_emg": np.arange(2000) / 1000, "flow": FLOW, "t_flow": np.arange(200) / 100},
        {"emg": {"y": EMG, "dt": 0.001, "unit": "uV"}, "flow": {"y": FLOW, "fs": 100}},
        {
            "Data": [EMG, np.pad(FLOW, (0, 1800))],
            "Time": [np.arange(2000) / 1000, np.pad(np.arange(200) / 100, (0, 1800))],
            "Fs": [1000, 100],
            "Channels": ["EMG (uV)", "Flow"],
        },
    ],
    ids=["time vectors", "structs", "padded rows"],
)
def test_arrays_with_clocks_of_their_own(tmp_path, variables):
    savemat(tmp_path / "a.mat", variables)
    assert [(s.rate_hz, s.samples) for s in describe(tmp_path / "a.mat").signals] == [(1000, 2000), (100, 200)]
    np.testing.assert_allclose(open_recording(tmp_path / "a.mat").read().values[:, 0], EMG)


def test_acqknowledge_with_two_rates_and_markers(tmp_path):
    path = acq(tmp_path / "a.acq", [("EMG", "mV", 1, COUNTS), ("Flow", "L/s", 4, COUNTS[:500])], {750: "sigh"})
    recording = open_recording(path)
    np.testing.assert_allclose(recording.read().values[:, 0], EMG * 1000)
    assert (recording.stream.rate_hz, recording.annotations) == (1000, [Annotation(0.75, "sigh")])
    flow = open_channel(path, "flow")
    assert (flow.stream.rate_hz, flow.read().values[:, 0].tolist()) == (250, EMG[:500].tolist())


def test_acqknowledge_truncated(tmp_path):
    path = acq(tmp_path / "a.acq", [("EMG", "uV", 1, np.tile(COUNTS, 50))], {})
    path.write_bytes(path.read_bytes()[:150_000])
    recording = open_recording(path)
    assert "truncated" in recording.warnings[0]
    assert recording.samples > 60_000
    np.testing.assert_allclose(recording.read().values[:, 0], np.tile(EMG, 50)[: recording.samples])


def test_spike2_with_a_pause_and_markers(tmp_path):
    path = smr(tmp_path / "a.smr", {2000: COUNTS[:1000], 7000: COUNTS[1000:]}, keys={2250: "o", 7500: "x"})
    recording = open_recording(path)
    assert_two_blocks(recording)
    assert [(round(note.t, 6), note.text) for note in recording.annotations] == [
        (0.25, "Keyboard o"),
        (5.5, "Keyboard x"),
    ]


@pytest.mark.parametrize(
    ("name", "label", "rate_hz", "samples"),
    [
        ("r42_test.acq", "EMG (30 - 500 Hz)", 1000, 7901),
        ("nojournal-5.0.1-c.acq", "RESP - RSP100C", 3.90625, 241),
    ],
)
def test_the_acqknowledge_samples_read_as_bioread_reads_them_whole(shared, name, label, rate_hz, samples):
    import bioread

    channel = open_channel(shared / "formats" / name, label)
    assert (channel.stream.rate_hz, channel.samples) == (rate_hz, samples)
    assert np.array_equal(
        channel.read().values[:, 0], bioread.read(shared / "formats" / name).named_channels[label].data
    )


def test_the_spike2_sample(shared):
    contents = describe(shared / "formats" / "tremor_mvc_flex.smr")
    assert [(s.label, s.unit, s.rate_hz) for s in contents.signals] == [("Flex", "V", 5000), ("Ext", "V", 5000)]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(path)
    return path


MIDNIGHT = [datetime(2026, 3, 14, 23, 59, 59) + timedelta(milliseconds=i) for i in range(2000)]


@pytest.mark.parametrize(
    "sheets",
    [
        {"Data": [["Cot 2"], [], ["Time (s)", "EMG (µV)"], *zip(np.arange(2000) / 1000, EMG, strict=True)]},
        {"Data": [[], [None, "When", "EMG (µV)"], *zip([None] * 2000, MIDNIGHT, EMG, strict=True)]},
        {"Info": [["Weight", 1.2], ["Sample rate (Hz)", 1000], ["Unit", "uV"]], "Data": [["EMG"], *zip(EMG)]},
    ],
    ids=["titles", "dates", "a sheet of notes"],
)
def test_a_workbook(tmp_path, sheets):
    recording = open_recording(workbook(tmp_path / "a.xlsx", **sheets))
    assert (recording.stream.rate_hz, recording.stream.channels[0].label, recording.warnings) == (1000, "EMG", [])
    np.testing.assert_allclose(recording.read().values[:, 0], EMG)


def test_the_sheets_of_a_workbook_are_told_apart(tmp_path):
    sheets = {name: [["fs=1000"], ["EMG (uV)"], *zip(sign * EMG)] for name, sign in (("Before", -1), ("After", 1))}
    path = workbook(tmp_path / "a.xlsx", **sheets)
    with pytest.raises(CotsideError, match="'Before: EMG', 'After: EMG'"):
        open_recording(path)
    np.testing.assert_allclose(open_recording(path, emg="After: EMG").read().values[:, 0], EMG)


def test_text_that_is_named_as_a_workbook(tmp_path):
    (tmp_path / "a.xls").write_text("fs=1000\nEMG (uV)\n" + "\n".join(map(str, EMG)))
    assert open_recording(tmp_path / "a.xls").samples == 2000


@pytest.mark.parametrize(
    ("name", "head", "module"),
    [("a.acq", b"\0", "bioread"), ("a.smr", b"\3\0(C) CED 87", "neo.rawio"), ("a.xlsx", b"PK\3\4", "python_calamine")],
)
def test_a_damaged_file_or_a_missing_extra_is_named(tmp_path, monkeypatch, name, head, module):
    (tmp_path / name).write_bytes(head + bytes(40))
    with pytest.raises(CotsideError, match=f"{name} is not a valid"):
        describe(tmp_path / name)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(CotsideError, match=r"Install cotside\[formats\]"):
        describe(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "advice"), [("a.adicht", "MATLAB or as LabChart text"), ("a.smrx", "32-bit .smr"), ("a.csv.gz", "Unpack")]
)
def test_a_format_that_cannot_be_read_says_which_export_to_use(tmp_path, name, advice):
    (tmp_path / name).write_bytes(bytes(range(256)))
    with pytest.raises(CotsideError, match=advice):
        describe(tmp_path / name)
