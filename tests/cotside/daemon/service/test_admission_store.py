import errno
import os
from dataclasses import replace
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from cotside.api import Device, Episode, Mark, Params
from cotside.daemon.service.admission_store import AdmissionStore, SavedAdmission
from cotside.daemon.service.journal_output import JournalOutput
from cotside.daemon.service.rotating_journal import RotatingJournal

SAVED = SavedAdmission(1, "ab12", datetime(2026, 1, 1, tzinfo=UTC), saved_s=200_000.0)
APNEA = Episode(t=50.0, at=50_000, name="apnea", state="began", onset=30.0, duration_s=20.0, per_hour=1)


def test_the_last_24_hours_come_back_before_the_new_run_whatever_the_clock_says(tmp_path):
    AdmissionStore(tmp_path).save(SAVED, [(100_000.0, Mark(t=1.0, at=1000, label="old")), (199_990.0, APNEA)])
    with (tmp_path / "trends-ab12.jsonl").open("a") as file:
        file.write('[]\n{"type": "trend", "wall_s": 1}\n{"type": "ma')
    store = AdmissionStore(tmp_path)
    assert store.load() == SAVED
    assert store.load_history("ab12", 200_000.0, 1000.0) == [replace(APNEA, t=-10.0, at=-10_000, onset=-30.0)]
    assert [event.t for event in store.load_history("ab12", 0.0, 1000.0)] == [-1.0]


def test_a_new_admission_that_cannot_be_saved_does_not_leave_the_old_one_to_be_taken_up(tmp_path, monkeypatch):
    store = AdmissionStore(tmp_path)
    store.save(SAVED, [(199_990.0, APNEA)])

    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        store.save(replace(SAVED, id="cd34"), [])
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    "text", ["", "{", '{"format": 2}', '{"format": 1, "id": "../x", "started": "2026-01-01T00:00Z", "saved_s": 0}']
)
def test_a_file_that_cannot_be_read_is_kept_aside(tmp_path, text):
    (tmp_path / "admission.json").write_text(text)
    assert AdmissionStore(tmp_path).load() is None
    assert (tmp_path / "admission.json.unreadable").read_text() == text


def test_a_rotated_journal_keeps_the_newest_lines_in_order_within_its_size(tmp_path):
    journal = RotatingJournal(tmp_path / "journal.jsonl", file_bytes=50, older_files=2)
    for number in range(1000, 1095):
        journal.append([str(number)])
    assert [path.name for path in journal.paths] == ["journal.2.jsonl", "journal.1.jsonl", "journal.jsonl"]
    assert set(tmp_path.iterdir()) == set(journal.paths)
    assert [int(line) for path in journal.paths for line in path.read_text().split()] == [*range(1070, 1095)]


@pytest.mark.parametrize(("free_bytes", "announced"), [(10**9, False), (None, False), (199_000_000, True)])
def test_a_nearly_full_disk_is_announced_with_no_recorder(tmp_path, free_bytes, announced):
    journal = JournalOutput(Params(), Device(state_dir=tmp_path))
    journal.open(SimpleNamespace(status=lambda: {"disk_free_bytes": free_bytes}))
    assert ("nearly full" in journal.health().faults.get("recorder_fault", "")) == announced
