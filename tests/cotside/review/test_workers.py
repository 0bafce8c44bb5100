import contextlib
import multiprocessing

import psutil

from cotside.review.workers import run_all
from tests.support.jobs import halve, hang
from tests.support.waiting import until


def test_a_process_that_dies_costs_no_other_job_its_result():
    assert run_all(halve, [8, 3], died=lambda job: f"lost {job}") == [4, "lost 3"]


def test_the_workers_end_with_a_command_that_is_killed(tmp_path):
    note = tmp_path / "pid"
    command = multiprocessing.get_context("spawn").Process(target=run_all, args=(hang, [note], str))
    command.start()
    try:
        worker = psutil.Process(int(until(lambda: note.exists() and note.read_text(), 200)))
    finally:
        command.kill()
        command.join()
    with contextlib.suppress(psutil.NoSuchProcess):
        until(lambda: worker.status() == psutil.STATUS_ZOMBIE)
