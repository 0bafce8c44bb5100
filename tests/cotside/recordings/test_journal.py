import errno
import os

import pytest

from cotside.recordings.journal import Journal


def test_the_heading_is_written_once_however_often_the_file_is_continued(tmp_path):
    path = tmp_path / "log.jsonl"
    for lines in ([], ["1"], ["2", "3"]):
        Journal(path, {"format": 1}).append(lines)
    assert path.read_text() == '{"format": 1}\n1\n2\n3\n'


def test_half_a_line_from_a_power_cut_does_not_spoil_the_next(tmp_path):
    path = tmp_path / "log.jsonl"
    path.write_text('1\n{"ty')
    Journal(path).append(["2"])
    assert path.read_text() == '1\n{"ty\n2\n'


def test_lines_that_the_disk_took_in_part_are_stored_once_when_tried_again(tmp_path, monkeypatch):
    journal, pwrite = Journal(tmp_path / "log.jsonl"), os.pwrite
    journal.append(["1"])

    def fill_the_disk(fd, data, at):
        pwrite(fd, data[:3], at)
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "pwrite", fill_the_disk)
        with pytest.raises(OSError, match="No space"):
            journal.append(["2", "345"])
    assert journal.path.read_text() == "1\n"
    journal.append(["2", "345"])
    assert journal.path.read_text() == "1\n2\n345\n"
