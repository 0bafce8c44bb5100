from cotside.review.workers import run_all
from tests.support.jobs import halve


def test_a_process_that_dies_costs_no_other_job_its_result():
    assert run_all(halve, [8, 3], died=lambda job: f"lost {job}") == [4, "lost 3"]
