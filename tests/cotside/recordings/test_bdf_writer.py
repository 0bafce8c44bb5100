import os
from datetime import UTC, datetime, timedelta, timezone

import edfio
import mne
import numpy as np
import pyedflib
import pytest

from cotside.api import CLIPPED, LIMIT_UV, LOST, Channel, CotsideError, Samples, Stream
from cotside.recordings import Annotation, BdfWriter, describe, open_recording
from tests.support.recording_files import noise

START = datetime(2026, 3, 14, 12, 0, 0, 250_000, UTC)
ONE = Stream(1000.0, (Channel("EMG"),))


def write(path, stream, samples, **options):
    with BdfWriter(path, stream, **options) as writer:
        writer.annotate(1.5, "Größe\x14 <b>", 0.25)
        for start in range(0, len(samples), 777):
            writer.write(samples[start : start + 777])
    return path


@pytest.mark.parametrize("rate_hz", [500.0, 1000 / 1.005, 2048.0])
def test_gives_back_exactly_what_it_was_given(tmp_path, rate_hz):
    roles = ["emg", "ecg", "intercostal", "unused"] * 2 + ["emg"]
    channels = [Channel(f"In {i}", role, limit=187_500.0 / (i + 1)) for i, role in enumerate(roles)]
    stream = Stream(rate_hz, (*channels, Channel("Flow", "reference", "L/min", 20.0)))
    values = np.round(noise(4321, 10) * 1000 * 16) / 16
    values[:, -1] = noise(4321) / 8
    samples = Samples(values, np.random.default_rng(1).integers(0, 8, values.shape, np.uint8))
    recording = open_recording(write(tmp_path / "a.bdf", stream, samples, start=START, simulated=True))
    assert (recording.stream, recording.start, recording.simulated) == (stream, START, True)
    assert np.array_equal(recording.read().values, samples.values)
    assert np.array_equal(recording.read().flags, samples.flags)
    assert recording.annotations == [Annotation(1.5, "Größe  <b>", 0.25)]


def test_what_cannot_be_stored_is_flagged(tmp_path):
    samples = Samples.of(np.array([0.03, 0.04, np.nan, np.inf, 1e9, -1e9]))
    stored = open_recording(write(tmp_path / "a.bdf", ONE, samples)).read()
    assert stored.values[:, 0].tolist() == [0, 0.0625, 0, 0, LIMIT_UV, -LIMIT_UV]
    assert stored.flags[:, 0].tolist() == [0, 0, LOST, LOST, CLIPPED, CLIPPED]


@pytest.mark.parametrize("rate_hz", [1000.0, 1000 / 1.005])
def test_edfio_pyedflib_and_mne_open_it(tmp_path, rate_hz):
    values = noise(3456)
    stream = Stream(rate_hz, (Channel("Zwerchfell-EMG µ, links"),))
    path = write(tmp_path / "a.bdf", stream, Samples.of(values), start=START)
    theirs = edfio.read_bdf(path)
    np.testing.assert_allclose(theirs.signals[0].data[:3456], values, atol=1e-9)
    assert theirs.signals[0].sampling_frequency == pytest.approx(rate_hz, rel=1e-6)
    assert theirs.local_patient_identification == "X X X X"
    with pyedflib.EdfReader(str(path)) as reader:
        np.testing.assert_allclose(reader.readSignal(0)[:3456], values, atol=1e-9)
        assert reader.readAnnotations()[0].tolist() == [1.5]
    raw = mne.io.read_raw_bdf(path, verbose="error")
    np.testing.assert_allclose(raw.get_data()[0, :3456] * 1e6, values, atol=1e-6)
    assert list(raw.annotations.description) == ["Größe  <b>"]


def test_no_annotation_is_lost_however_many_come_at_once(tmp_path):
    with BdfWriter(tmp_path / "a.bdf", ONE, flags=False) as writer:
        for i in range(100):
            writer.annotate(i / 100, f"stimulus {i}")
        writer.write(Samples.of(noise(1500)))
    recording = open_recording(tmp_path / "a.bdf")
    assert [note.text for note in recording.annotations] == [f"stimulus {i}" for i in range(100)]
    assert recording.samples == 1500


def test_the_header_counts_a_record_only_once_it_is_on_the_disk(tmp_path, monkeypatch):
    """What a power cut leaves is the file as of the last sync, with any part of what was written since."""
    path, synced, sync = tmp_path / "a.bdf", [], os.fsync

    def watch(fd):
        sync(fd)
        if path.exists():
            synced.append((int(path.read_bytes()[236:244]), path.stat().st_size))

    monkeypatch.setattr(os, "fsync", watch)
    write(path, ONE, Samples.of(noise(3000)), durable=True)
    one, two, three = sorted({size for _, size in synced})
    assert synced == [(1, one), (1, two), (2, two), (2, three), (3, three)]


def test_a_record_cut_off_by_a_crash_does_no_harm(tmp_path):
    path = write(tmp_path / "a.bdf", ONE, Samples.of(noise(3000)))
    path.write_bytes(path.read_bytes() + bytes(8000))
    assert (open_recording(path).samples, open_recording(path).warnings) == (3000, [])
    with pyedflib.EdfReader(str(path)) as reader:
        assert reader.getNSamples()[0] == 3000


def test_leaves_no_file_without_a_record(tmp_path):
    BdfWriter(tmp_path / "a.bdf", ONE).close()
    assert not list(tmp_path.iterdir())


def test_a_later_format_is_refused(tmp_path):
    path = write(tmp_path / "a.bdf", ONE, Samples.of(noise(2000)))
    path.write_bytes(path.read_bytes().replace(b"cotside-1", b"cotside-2"))
    with pytest.raises(CotsideError, match="newer cotside"):
        describe(path)


@pytest.mark.parametrize("rate_hz", [1000.0, 1000 / 1.005])
@pytest.mark.parametrize(("before", "gap", "after"), [(1234, 10**8, 700), (2000, 5000, 0), (0, 3001, 10), (10, 20, 30)])
def test_a_gap_that_is_skipped_keeps_its_length_and_takes_no_room(tmp_path, rate_hz, before, gap, after):
    with BdfWriter(tmp_path / "a.bdf", Stream(rate_hz, ONE.channels)) as writer:
        writer.write(Samples.of(np.full(before, 1.0)))
        writer.skip(gap)
        writer.write(Samples.of(np.full(after, 2.0)))
    recording = open_recording(writer.path)
    assert recording.samples == writer.samples == before + gap + after
    assert recording.read(before + gap - 1).values[:, 0].tolist() == [0] + [2] * after
    assert recording.read(0, before + 1).flags[:, 0].tolist() == [0] * before + [LOST]
    assert writer.path.stat().st_size < 40_000


@pytest.mark.parametrize(
    ("hours", "on_the_clock"), [(0, (14, 12, 0)), (5.75, (14, 17, 45)), (13, (15, 1, 0)), (-8, (14, 4, 0))]
)
def test_other_programs_read_local_time_and_we_read_the_same_instant(tmp_path, hours, on_the_clock):
    local = START.astimezone(timezone(timedelta(hours=hours)))
    path = write(tmp_path / "a.bdf", ONE, Samples.of(noise(2345)), start=local, simulated=True, first=10**10)
    with pyedflib.EdfReader(str(path)) as other:
        start = other.getStartdatetime()
    recording = open_recording(path)
    assert ((start.day, start.hour, start.minute), recording.start, recording.samples) == (on_the_clock, START, 2345)
