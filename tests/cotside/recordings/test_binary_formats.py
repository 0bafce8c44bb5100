"""Poly5, WFDB, NumPy and MATLAB."""

import zipfile

import numpy as np
import pytest
from scipy.io import savemat

from cotside.api import CotsideError
from cotside.recordings import Annotation, describe, open_channel, open_recording
from cotside.recordings.physionet import wfdb
from tests.support.recording_files import lost_rows, noise, poly5, save_hdf5

PAIR = noise(1000, 2)
EMG = PAIR[:, 0]


def assert_is_the_emg(recording):
    assert (recording.stream.rate_hz, recording.warnings) == (1000, [])
    np.testing.assert_allclose(recording.read().values[:, 0], EMG)
    np.testing.assert_allclose(recording.read(299, 601).values[:, 0], EMG[299:601])


def test_poly5(tmp_path):
    assert_is_the_emg(open_recording(poly5(tmp_path / "a.Poly5", PAIR, ["Bip1", "Bip2"]), emg="bip1"))


def test_poly5_truncated_inside_a_block(tmp_path):
    path = poly5(tmp_path / "a.Poly5", PAIR, ["EMG", "ECG"])
    path.write_bytes(path.read_bytes()[:-403])
    recording = open_recording(path)
    assert np.array_equal(recording.read().values[:, 0], EMG[:949])
    assert "truncated" in recording.warnings[0]


@pytest.mark.parametrize("lie", [{"samples": 2**31 - 1}, {"samples": -5}, {"blocks": 2**31 - 1}])
def test_poly5_with_a_header_that_lies(tmp_path, lie):
    with pytest.raises(CotsideError, match="claims"):
        describe(poly5(tmp_path / "a.Poly5", PAIR, ["EMG", "ECG"], **lie))


def test_the_poly5_samples_match_the_bdf_made_from_them(shared):
    recording = open_recording(shared / "formats" / "ventilated-emg.Poly5", emg="Bip3")
    known = open_recording(shared / "bench" / "real" / "ventilated-bip3.bdf").read().values
    assert (recording.stream.rate_hz, recording.samples) == (2048, 172_576)
    np.testing.assert_allclose(recording.read().values[: len(known)], known, atol=0.03)
    flow = open_channel(shared / "formats" / "ventilated-flow.Poly5", "f")
    assert (flow.stream.rate_hz, len(flow.read()), flow.stream.channels[0].unit) == (100, 8421, "L/min")


def wfdb_record(folder, gain="8/uV", length=" 1000"):
    (folder / "a.dat").write_bytes((PAIR * 8).astype("<i2").tobytes())
    signals = "".join(f"a.dat 16 {gain} 16 0 0 0 0 {label}\n" for label in ("EMG", "ECG"))
    (folder / "a.hea").write_text(f"a 2 1000{length}\n{signals}", "utf-8")
    return folder / "a.hea"


@pytest.mark.parametrize("name", ["a.hea", "a.dat", "a"])
def test_wfdb_by_any_of_its_names(tmp_path, name):
    wfdb_record(tmp_path)
    assert_is_the_emg(open_recording(tmp_path / name))


@pytest.mark.parametrize("header", [{"gain": "8/µV"}, {"gain": "8000"}, {"length": ""}])
def test_wfdb_headers_with_a_micro_sign_or_with_fields_left_out(tmp_path, header):
    assert_is_the_emg(open_recording(wfdb_record(tmp_path, **header)))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_wfdb_in_segments_with_annotations(tmp_path):
    wfdb_record(tmp_path)
    (tmp_path / "m.hea").write_text("m/2 2 1000 2000\na 1000\na 1000\n")
    wfdb.wrann("m", "atr", np.array([250]), ['"'], aux_note=["stimulus"], write_dir=str(tmp_path))
    recording = open_recording(tmp_path / "m.hea")
    np.testing.assert_allclose(recording.read(900, 1100).values[:, 0], np.tile(EMG, 2)[900:1100])
    assert recording.annotations == [Annotation(0.25, "stimulus")]


def test_wfdb_uncalibrated_truncated_or_without_its_samples(tmp_path):
    with pytest.raises(CotsideError, match="--unit"):
        open_recording(wfdb_record(tmp_path, gain="0"))
    header, samples = wfdb_record(tmp_path), tmp_path / "a.dat"
    samples.write_bytes(samples.read_bytes()[:2002])
    recording = open_recording(header)
    assert np.array_equal(recording.read().values[:, 0], EMG[:500])
    assert "truncated" in recording.warnings[0]
    samples.unlink()
    with pytest.raises(CotsideError, match=r"needs .*a\.dat"):
        open_recording(header)


@pytest.mark.parametrize("name", ["03700181", "test01_00s"])
def test_the_wfdb_samples_read_in_pieces_as_they_do_whole(shared, name):
    whole = wfdb.rdrecord(shared / "formats" / name, smooth_frames=False)
    for label, known in zip(whole.sig_name, whole.e_p_signal, strict=True):
        channel = open_channel(shared / "formats" / name, label)
        assert channel.samples == len(known)
        for start in (0, 1001, len(known) - 333):
            expected = np.nan_to_num(known[start : start + 333])
            assert np.array_equal(channel.read(start, start + 333).values[:, 0], expected)


@pytest.mark.parametrize(
    "array", [EMG, EMG[None], PAIR, PAIR.T.copy(), np.asfortranarray(PAIR), PAIR.astype(">f4")], ids=range(6)
)
def test_npy_in_any_layout(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(CotsideError, match="--rate"):
        open_recording(tmp_path / "a.npy", emg="1", unit="uV")
    assert_is_the_emg(open_recording(tmp_path / "a.npy", emg="1", rate_hz=1000, unit="uV"))


def test_npy_with_named_fields(tmp_path):
    np.save(tmp_path / "a.npy", np.rec.fromarrays([np.arange(1000), EMG / 1000], names="time_ms,emg_mV"))
    assert_is_the_emg(open_recording(tmp_path / "a.npy"))


def test_npy_truncated_lying_or_pickled(tmp_path):
    np.save(path := tmp_path / "a.npy", EMG)
    whole = path.read_bytes()
    path.write_bytes(whole[:-803])
    assert describe(path).warnings == ["a.npy is truncated: it holds 899 of the 1000 samples in its header."]
    path.write_bytes(whole.replace(b"(1000,), }" + b" " * 8, b"(100000000000,), }"))
    with pytest.raises(CotsideError, match="claims 800000000000 bytes"):
        describe(path)
    np.save(path, np.array([{"emg": EMG}]))
    with pytest.raises(CotsideError, match="pickled"):
        describe(path)


SAVERS = {
    "a.npz": lambda path, variables: np.savez_compressed(path, **variables),
    "a.mat": savemat,
    "hdf5.mat": save_hdf5,
}


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize(
    "variables",
    [
        {"emg": EMG, "Fs": 1000, "unit": "uV", "onsets": [1, 2, 3]},
        {"data": PAIR.T / 1000, "labels": ["EMG", "ECG"], "units": ["mV", "mV"], "sample_rate": 1000.0},
        {"t": 5 + np.arange(1000) / 1000, "signal_uV": EMG},
        {"emg_uV": EMG, "emg_fs": 1000, "flow": np.zeros(2000), "flow_fs": 2000},
    ],
    ids=["plain", "labelled", "timed", "two rates"],
)
def test_named_arrays(tmp_path, name, variables):
    SAVERS[name](tmp_path / name, variables)
    assert_is_the_emg(open_recording(tmp_path / name))


@pytest.mark.parametrize("name", SAVERS)
def test_nan_and_jumps_in_a_time_vector_are_gaps(tmp_path, name):
    rows = np.arange(1000)
    SAVERS[name](tmp_path / name, {"time_ms": rows + 2 * (rows >= 600), "emg_uV": np.where(rows == 9, np.nan, EMG)})
    assert lost_rows(open_recording(tmp_path / name)) == [9, 600, 601]


@pytest.mark.parametrize(
    "variables",
    [
        {"rec": {"data": PAIR, "fs": 1000, "labels": np.array(["EMG", "ECG"], object), "unit": "µV"}},
        {"data": PAIR, "isi": 1.0, "isi_units": "ms", "labels": ["EMG", "ECG"], "units": ["uV", "uV"]},
        {
            "data": PAIR.T.ravel() / 1e6,
            "datastart": [1, 1001],
            "dataend": [1000, 2000],
            "titles": ["EMG", "ECG"],
            "samplerate": [1000, 1000],
            "unittext": "V",
            "unittextmap": [1, 1],
        },
    ],
    ids=["a struct", "from AcqKnowledge", "from LabChart"],
)
def test_matlab_conventions(tmp_path, variables):
    savemat(tmp_path / "a.mat", variables)
    assert_is_the_emg(open_recording(tmp_path / "a.mat"))


def test_an_archive_is_told_how_to_become_readable(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("night.edf", "")
    with pytest.raises(CotsideError, match="Unpack it"):
        describe(tmp_path / "a.zip")
