"""How a reader is picked, and what a user is told when none can read the file."""

import numpy as np
import pytest

from cotside.api import CotsideError, Factory
from cotside.engine.registry import Registry
from cotside.recordings import Reader, Track, TrackContents, formats, open_recording
from cotside.recordings.readers import Readers
from tests.support.recording_files import table


class Logger(Reader):
    def recognises(self, path, head):
        return head.startswith(b"LOGGER")

    def read(self, path, progress):
        return TrackContents(path, "logger", [Track("EMG", "uV", 500.0, np.arange(9.0))])


class FailsToRead(Logger):
    def read(self, path, progress):
        raise KeyError("gain")


class FailsWhenAsked(Logger):
    def recognises(self, path, head):
        raise KeyError("magic")


def read_with(name, path, text):
    path.write_text(text)
    readers = Readers([*Registry.installed().factories("reader"), Factory("reader", "lab", f"{__name__}:{name}")])
    return readers.read(path, None)


def test_a_labs_reader_is_asked_first_and_leaves_other_files_alone(tmp_path):
    assert read_with("Logger", tmp_path / "a.csv", "LOGGER\n1\n2\n").format == "logger"
    assert read_with("Logger", tmp_path / "a.csv", "EMG\n1\n2\n").format == "delimited text"


def test_a_faulty_reader_is_named_and_stops_no_other(tmp_path):
    with pytest.raises(CotsideError, match=r"reader 'lab' failed on .*KeyError"):
        read_with("FailsToRead", tmp_path / "a.csv", "LOGGER")
    assert "reader 'lab' failed" in read_with("FailsWhenAsked", tmp_path / "a.csv", "EMG\n1\n2\n").warnings[0]
    assert read_with("Missing", tmp_path / "a.csv", "EMG\n1\n2\n").signals[0].samples == 2
    with pytest.raises(CotsideError, match="reader 'lab' could not be used"):
        read_with("Missing", tmp_path / "a.csv", "LOGGER")


@pytest.mark.parametrize(
    ("step_s", "emg", "cause"), [(0.01, (), "too slow for EMG"), (1e-5, (), "limit is"), (0.001, "Edi", "no channel")]
)
def test_a_large_table_is_refused_from_its_start(tmp_path, monkeypatch, step_s, emg, cause):
    monkeypatch.setattr(formats, "_PREVIEW_FROM_BYTES", 0)
    rows = np.arange(3000)
    (tmp_path / "a.csv").write_text(table(["time (s),EMG (uV)"], (rows * step_s).round(6), rows % 9))
    shares = []
    with pytest.raises(CotsideError, match=cause):
        open_recording(tmp_path / "a.csv", emg=emg, progress=shares.append)
    assert shares == []
