import errno
import math
import os
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import edfio
import mne
import numpy as np
import pyedflib
import pytest

from cotside.api import LEAD_OFF, LOST, Admission, Change, CotsideError, Mark, Trigger
from cotside.recordings import Annotation, open_recording, prune
from cotside_plugins.outputs import recorder as module
from tests.support.boxes import alarm
from tests.support.daemons import eventually
from tests.support.recorded_box import SamplingBox, open_recorder
from tests.support.recording_files import lost_rows
from tests.support.reviewing import lines_of


class Bench:
    """A recorder on a box, with a clock that moves only as the samples come."""

    def __init__(self, state_dir):
        self.state_dir, self.root = state_dir, state_dir / "recordings"
        self.box = SamplingBox()
        self.recorder = None

    def open(self, **params):
        self.recorder = open_recorder(self.box, self.state_dir, **params)

    def run_to(self, seconds, until=None):
        """Let the samples in, and turn the recorder until it has stored them, or `until` holds."""
        self.box.head = round(1000 * seconds)

        def turn():
            self.recorder.tick()
            return until() if until else self.recorder.health().info.get("recorded_s", -1) >= int(seconds)

        return eventually(turn, 20, self.recorder.health)

    def fault(self):
        return self.recorder.health().faults.get("recorder_fault")

    def finish(self):
        self.recorder.close()
        return open_recording(self.recorder.health().info["path"])

    def files(self):
        return sorted(self.root.glob("*/*.bdf"))


@pytest.fixture
def bench(tmp_path, monkeypatch):
    bench = Bench(tmp_path)
    monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: bench.box.head / 1000, time=time.time))
    yield bench
    bench.recorder.close()


def change(reason, t, **processing):
    at = round(1000 * t)
    return Change(t=t, at=at, reason=reason, summary="", processing=processing, warm_from=at, takeover=at)


def assert_others_read(path, expected):
    """`expected` is the first channel, in µV."""
    rows = len(expected)
    np.testing.assert_allclose(edfio.read_bdf(path).signals[0].data[:rows], expected, atol=1e-6)
    with pyedflib.EdfReader(str(path)) as reader:
        np.testing.assert_allclose(reader.readSignal(0)[:rows], expected, atol=1e-6)
    np.testing.assert_allclose(
        mne.io.read_raw_bdf(path, verbose="error").get_data()[0, :rows] * 1e6, expected, atol=1e-5
    )


def test_every_sample_and_flag_from_the_first_is_in_files_that_other_programs_open(bench):
    given = bench.box.samples
    given.flags[3000:3500], given.flags[6000:6100, 1] = LOST, LEAD_OFF
    bench.box.head = 2500
    bench.open(file_s=4)
    bench.run_to(10.3)
    recording = bench.finish()
    assert (recording.stream, recording.simulated, recording.warnings) == (bench.box.stream, True, [])
    assert np.array_equal(recording.read().values, given.values[:10_300])
    assert np.array_equal(recording.read().flags, given.flags[:10_300])
    assert recording.annotations == [Annotation(3.0, "Lost samples", 0.5)]
    for path, start in zip(bench.files(), (0, 4000, 8000), strict=True):
        assert_others_read(path, given.values[start : min(start + 4000, 10_300), 0])
        assert b"jones" not in path.read_bytes()
        assert not path.stat().st_mode & 0o007


def test_events_and_changes_lie_beside_the_samples_and_every_file_names_its_version(bench):
    history = [change("start", 0, a=1), Mark(t=1.5, at=1500, label="feed"), change("settings", 2, a=1)]
    events = [*history, Trigger(t=2.25, at=2250), alarm("apnea", 2.5, active=True)]
    bench.open()
    for event in events:
        bench.recorder.publish(event)
    bench.run_to(4)
    recording = bench.finish()
    assert recording.history == history
    assert {"feed", "Alarm apnea: active"} < {note.text for note in recording.annotations}
    [bdf] = bench.files()
    heading, *stored = lines_of(bdf.with_suffix(".events.jsonl"))
    assert (heading, stored) == ({"format": "cotside-events", "version": 1}, [event.to_json() for event in events])
    [path] = bdf.parent.glob("*.history.jsonl")
    assert lines_of(path)[0] == {"format": "cotside-history", "version": 1}
    assert b" cotside-1 " in bdf.read_bytes()[:256]
    path.write_text(path.read_text() + '{"type": "mark", "t": 3')
    assert open_recording(bdf).history == history
    path.write_text(path.read_text().replace('"version": 1', '"version": 2'))
    with pytest.raises(CotsideError, match="newer cotside"):
        _ = open_recording(bdf).history


def test_a_later_file_alone_starts_with_the_pipeline_then_in_force(bench):
    bench.open(file_s=4)
    for event in (change("start", 0, a=1), change("swap", 1, a=2), change("settings", 2), change("settings", 5)):
        bench.recorder.publish(event)
    bench.run_to(7)
    bench.finish()
    assert open_recording(bench.files()[1]).history == [change("start", 0, a=2), change("settings", 1)]


def test_new_settings_go_on_with_the_same_recording(bench):
    for seconds in (2.5, 6.5):
        bench.open(file_s=60 * seconds)
        bench.recorder.publish(change("start", 0))
        bench.run_to(seconds)
        recording = bench.finish()
    assert np.array_equal(recording.read().values, bench.box.samples.values[:6500])
    assert len(recording.history) == 1


KILLED = """
import sys, time
from pathlib import Path
from tests.support.recorded_box import SamplingBox, open_recorder
box = SamplingBox()
recorder = open_recorder(box, Path(sys.argv[1]))
while True:
    box.head += 100
    recorder.tick()
    print(box.head, flush=True)
    time.sleep(0.1 if box.head > 2000 else 0)
"""


def test_kill_9_leaves_a_file_that_opens_and_lacks_at_most_two_seconds(tmp_path):
    with subprocess.Popen(
        [sys.executable, "-c", KILLED, tmp_path], stdout=subprocess.PIPE, cwd=Path(__file__).parents[3]
    ) as child:
        for line in child.stdout:
            if (head := int(line)) >= 3900:
                child.kill()
    [path] = tmp_path.glob("recordings/*/*.bdf")
    recording = open_recording(path)
    assert recording.samples >= head - 2000
    assert recording.warnings == []
    assert_others_read(path, SamplingBox().samples.values[: recording.samples, 0])


@pytest.fixture
def disk(monkeypatch):
    """A disk that a test can fill or stall."""
    disk, pwrite = SimpleNamespace(full=False, turning=threading.Event(), waited=threading.Event()), os.pwrite

    def write(fd, data, at):
        if not disk.turning.is_set():
            disk.waited.set()
            disk.turning.wait(20)
        if disk.full:
            pwrite(fd, data[:7], at)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return pwrite(fd, data, at)

    disk.turning.set()
    monkeypatch.setattr(os, "pwrite", write)
    return disk


@pytest.mark.parametrize(("held", "lost"), [(60_000, []), (4000, [*range(3000, 16_000)])])
def test_a_full_disk_is_a_fault_and_costs_only_what_the_ring_has_dropped(bench, disk, held, lost):
    bench.box.held = held
    bench.open()
    bench.run_to(3)
    disk.full = True
    bench.recorder.publish(mark := Mark(t=4.0, at=4000, label="while full"))
    assert "No space left" in bench.run_to(5, until=bench.fault)
    assert_others_read(bench.files()[0], bench.box.samples.values[:3000, 0])
    disk.full = False
    bench.run_to(20)
    assert not bench.fault()
    recording = bench.finish()
    assert (lost_rows(recording), recording.history) == (lost, [mark])
    assert not np.delete(recording.read().values - bench.box.samples.values[:20_000], lost, 0).any()


def test_a_stalled_disk_is_a_fault_holds_up_no_caller_and_loses_nothing(bench, disk):
    bench.open()
    bench.run_to(2)
    disk.turning.clear()
    bench.run_to(3, until=disk.waited.is_set)
    bench.recorder.publish(Trigger(t=3.0, at=3000))
    assert "too slow" in bench.run_to(4.5, until=bench.fault)
    disk.turning.set()
    bench.run_to(4.5)
    bench.run_to(9)
    assert np.array_equal(bench.finish().read().values, bench.box.samples.values[:9000])


def test_a_nearly_full_disk_is_a_fault_before_anything_is_lost(bench, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1_000_000))
    bench.open()
    assert "nearly full" in bench.run_to(2, until=bench.fault)


def test_a_folder_that_cannot_be_made_is_a_fault_until_it_can(bench):
    bench.root.write_text("in the way")
    bench.open()
    assert "Cannot record" in bench.run_to(1, until=bench.fault)
    bench.root.unlink()
    bench.run_to(5)
    assert bench.finish().samples == 5000


@pytest.fixture
def earlier(bench):
    """Two runs' files of 1 MB each, which are 40, 39, 2 and 1 days old, and a file of the user's."""
    paths = []
    for run, ages in (("20200101T000000Z", (40, 39)), ("20200208T000000Z", (2, 1))):
        (bench.root / run).mkdir(parents=True)
        for number, days in enumerate(ages):
            paths.append(bench.root / run / f"{run}-{number:04d}.bdf")
            paths[-1].write_bytes(bytes(1_000_000))
            os.utime(paths[-1], (time.time() - days * 86_400,) * 2)
    own = bench.root / "20200101T000000Z" / "interesting.bdf"
    own.write_bytes(bytes(1_000_000))
    os.utime(own, (0, 0))
    return [*paths, own]


@pytest.mark.parametrize(("limit", "deleted"), [({}, 0), ({"keep_days": 30}, 2), ({"keep_gb": 0.0015}, 3)])
def test_only_a_limit_deletes_and_then_only_the_recorders_oldest_files(bench, earlier, limit, deleted):
    bench.open(**limit)
    bench.run_to(2)
    assert [path for path in earlier if path.exists()] == earlier[deleted:]
    assert bench.finish().samples == 2000


def admission(name, t=0):
    return Admission(t=t, at=1000 * t, id=name, started="2026-01-01T00:00:00Z", reason="admit", summary="")


def test_each_admission_has_a_folder_that_counts_from_its_own_first_sample(bench):
    bench.open()
    bench.recorder.publish(admission("aa"))
    bench.run_to(2)
    for event in (admission("bb", 3), Mark(t=4.5, at=4500, label="feed")):
        bench.recorder.publish(event)
    bench.run_to(7, until=lambda: bench.recorder.health().info.get("recorded_s") == 4)
    second = bench.finish()
    first = open_recording(bench.root / "20260101T000000Z-aa")
    assert np.array_equal(np.vstack([first.read().values, second.read().values]), bench.box.samples.values[:7000])
    assert (first.samples, second.history) == (3000, [admission("bb"), Mark(t=1.5, at=1500, label="feed")])


@pytest.mark.parametrize(("clock_s", "outage_s", "warned"), [(12, 10, False), (-500, 1, True), (1e8, 86_400, True)])
def test_the_runs_of_an_admission_are_read_in_their_order_whatever_the_clock_did(bench, clock_s, outage_s, warned):
    began = bench.box.began
    for offset_s in (0, clock_s):
        bench.box = SamplingBox()
        bench.box.began = began + offset_s
        bench.open()
        for event in (admission("aa"), change("start", 0)):
            bench.recorder.publish(event)
        bench.run_to(2)
        recording = bench.finish()
    assert (recording.duration_s, bool(recording.warnings)) == (4 + outage_s, warned)
    assert [event.t for event in recording.history] == [0, 0, 2 + outage_s, 2 + outage_s]
    prune(bench.root, recording.path, expired=lambda _: True, most_bytes=math.inf)
    assert {path.name[:4] for path in recording.path.iterdir()} == {"002_"}
