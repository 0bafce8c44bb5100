from datetime import datetime

import numpy as np
import pytest

from cotside.api import Channel, CotsideError, Samples, Stream
from cotside.recordings import BdfWriter, open_recording
from tests.support.recording_files import emg_edf, lost_rows, noise, table

VALUES = noise(6000)


def test_files_lie_where_their_start_times_say_whatever_their_names(tmp_path):
    emg_edf(tmp_path / "c.edf", VALUES[:2000], start="14.03.2623.59.58")
    emg_edf(tmp_path / "b.edf", VALUES[2000:4000], start="15.03.2600.00.00")
    emg_edf(tmp_path / "a.edf", VALUES[4000:], start="15.03.2600.00.03")
    (tmp_path / "notes.txt").write_text("A calm night.")
    recording = open_recording(tmp_path)
    assert (lost_rows(recording), recording.warnings) == (list(range(4000, 5000)), [])
    assert np.array_equal(np.delete(recording.read().values[:, 0], lost_rows(recording)), VALUES)


def test_files_with_no_start_times_are_joined_by_name_with_a_warning(tmp_path):
    for number, part in zip((1, 2, 10), np.split(VALUES, 3), strict=True):
        (tmp_path / f"part{number}.csv").write_text(table(["EMG (uV)"], part))
    recording = open_recording(tmp_path, rate_hz=1000)
    assert np.array_equal(recording.read().values[:, 0], VALUES)
    assert "order of their names" in recording.warnings[0]


@pytest.mark.parametrize(
    ("name", "second", "message"),
    [
        ("b.edf", {"start": "14.03.2612.00.02"}, "overlap in time"),
        ("b.edf", {"start": "14.03.2612.00.06", "rate": 2000}, "differ in channels, units or rates"),
        ("b.edf", {"start": "14.04.2612.00.00"}, "limit is 7 days"),
        ("b.edf", {"records": "?"}, "b.edf is not a valid EDF file"),
        ("b.bdf", {}, r"holds \.bdf and \.edf files"),
    ],
)
def test_files_that_are_not_one_recording_are_refused(tmp_path, name, second, message):
    emg_edf(tmp_path / "a.edf", VALUES)
    emg_edf(tmp_path / name, VALUES, **second)
    with pytest.raises(CotsideError, match=message):
        open_recording(tmp_path)


def test_one_run_below_a_folder_is_taken_and_several_are_named(tmp_path):
    (tmp_path / "recordings" / "monday").mkdir(parents=True)
    emg_edf(tmp_path / "recordings" / "monday" / "a.edf", VALUES)
    assert open_recording(tmp_path).samples == open_recording(tmp_path / "recordings").samples == 6000
    (tmp_path / "recordings" / "tuesday").mkdir()
    emg_edf(tmp_path / "recordings" / "tuesday" / "a.edf", VALUES)
    with pytest.raises(CotsideError, match=r"2 recordings. Name one of them:\n.*monday\n.*tuesday"):
        open_recording(tmp_path / "recordings")


def test_files_stay_in_order_when_the_clocks_go_back(tmp_path):
    for name, start, value in (("b", "2026-10-25T02:59:58+02:00", 1.0), ("a", "2026-10-25T02:00:00+01:00", 2.0)):
        stream = Stream(1000.0, (Channel("EMG"),))
        with BdfWriter(tmp_path / f"{name}.bdf", stream, start=datetime.fromisoformat(start)) as writer:
            writer.write(Samples.of(np.full(2000, value)))
    assert list(open_recording(tmp_path).read().values[:, 0]) == [1.0] * 2000 + [2.0] * 2000
