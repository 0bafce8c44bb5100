from datetime import datetime

import edfio
import numpy as np
import pytest

from cotside.api import LIMIT_UV, Channel, CotsideError
from cotside.recordings import describe, open_recording
from cotside.recordings import edf as reader
from tests.support.recording_files import edf, emg_edf, lost_rows, noise


@pytest.mark.parametrize("name", ["test_generator.bdf", "test_utf8.edf", "test_subsecond.edf", "short_psg.edf"])
def test_reads_what_edfio_reads(shared, name):
    path = shared / "formats" / name
    theirs = (edfio.read_bdf if name.endswith("bdf") else edfio.read_edf)(path.read_bytes())
    ours = describe(path)
    assert [s.label for s in ours.signals] == list(theirs.labels)
    for column, (signal, known) in enumerate(zip(ours.signals, theirs.signals, strict=True)):
        assert signal.rate_hz == known.sampling_frequency
        np.testing.assert_allclose(ours.read([column], 0, signal.samples).values[:, 0], known.data, atol=1e-9)
    assert [(note.text, pytest.approx(note.t)) for note in ours.annotations()] == [
        (note.text, note.onset) for note in theirs.annotations
    ]
    assert ours.start.second == theirs.starttime.second
    assert ours.start.microsecond == pytest.approx(theirs.starttime.microsecond, abs=1)


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
@pytest.mark.parametrize("rows", [7, 1000, 2500, 10**6])
def test_chunks_of_any_size_give_the_same_samples(tmp_path, monkeypatch, suffix, rows):
    monkeypatch.setattr(reader, "_BATCH_BYTES", 7000)
    values = noise(9000)
    recording = open_recording(emg_edf(tmp_path / f"a{suffix}", values))
    chunks = list(recording.chunks(rows))
    assert {len(chunk) for chunk in chunks[:-1]} <= {rows}
    assert np.array_equal(np.concatenate([chunk.values[:, 0] for chunk in chunks]), values)
    assert np.array_equal(recording.read(1234, 5678).values[:, 0], values[1234:5678])
    assert recording.stream.channels == (Channel("EMGdi", "emg", "uV", 4095),)
    assert (recording.start, recording.warnings) == (datetime(2026, 3, 14, 12), [])


def test_a_file_that_hides_its_gaps_under_a_continuous_mark_still_shows_them(tmp_path):
    recording = open_recording(emg_edf(tmp_path / "a.edf", noise(3000), onsets=[0, 1, 4], variant="EDF+C"))
    assert lost_rows(recording) == list(range(2000, 4000))


def test_records_that_run_backwards_are_refused(tmp_path):
    with pytest.raises(CotsideError, match="run backwards at record 3"):
        open_recording(emg_edf(tmp_path / "a.edf", noise(3000), onsets=[0, 5, 2]))


def test_a_truncated_file_gives_its_whole_records(tmp_path):
    values = noise(5000)
    path = emg_edf(tmp_path / "a.bdf", values)
    path.write_bytes(path.read_bytes()[:-4000])
    recording = open_recording(path)
    assert np.array_equal(recording.read().values[:, 0], values[:3000])
    assert recording.warnings == ["a.bdf is truncated: it holds 3 of the 5 records in its header."]


@pytest.mark.parametrize("records", [-1, 0, 2])
def test_a_file_that_was_never_closed_gives_all_that_it_holds(tmp_path, records):
    recording = open_recording(emg_edf(tmp_path / "a.edf", noise(5000), records=records))
    assert recording.samples == 5000
    assert "not closed properly" in recording.warnings[0]


@pytest.mark.parametrize(
    ("lie", "message"),
    [
        ({"records": 99_999_999}, "limit is 7 days"),
        ({"records": "many"}, "record count in its header is 'many'"),
        ({"header_bytes": 99_999_999}, "claims 99999999 bytes"),
        ({"onsets": [0, 10**9]}, "limit is 7 days"),
    ],
)
def test_a_header_that_lies_is_refused(tmp_path, lie, message):
    with pytest.raises(CotsideError, match=message):
        describe(emg_edf(tmp_path / "a.edf", noise(2000), **lie))


def test_a_range_fitted_to_the_data_is_not_taken_for_a_rail(tmp_path):
    path = edf(tmp_path / "a.edf", [{"label": "EMG", "values": noise(1000), "rate": 1000, "low": -90, "high": 412}])
    assert open_recording(path).stream.channels[0].limit == LIMIT_UV


def test_a_file_that_shrinks_while_it_is_read_says_so(tmp_path):
    recording = open_recording(path := emg_edf(tmp_path / "a.edf", noise(5000)))
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(CotsideError, match="shrank"):
        recording.read()
