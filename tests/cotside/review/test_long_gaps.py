"""A long gap keeps its length on the time axis, and costs little."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cotside.api import LOST, Samples
from cotside.engine import offline
from cotside.engine.long_gaps import without_long_gaps
from cotside.recordings import describe
from cotside.review import analyze
from tests.support.recording_files import table
from tests.support.reviewing import simulate


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(st.integers(0, 12), min_size=1, max_size=8), st.integers(1, 20))
def test_the_same_rows_are_passed_over_for_any_size_of_chunk(lengths, size):
    runs = "".join("sg"[i % 2] * length for i, length in enumerate(lengths))
    samples = Samples.gap(len(runs), 2)
    samples.flags[:, 1] = [LOST * (row == "g") for row in runs]
    parts = without_long_gaps((samples[at : at + size] for at in range(0, len(runs), size)), 5)
    got = "".join("-" * p if isinstance(p, int) else "".join("g" if f else "s" for f in p.flags[:, 1]) for p in parts)
    assert got == "s".join(gap[:5].ljust(len(gap), "-") for gap in runs.split("s"))


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    """The results for 30 s of signal on either side of 400.5 s of gap: run throughout, and run for a minute."""
    values = simulate(60)[1].values[:, 0]
    t = np.arange(len(values)) / 1000 + np.where(np.arange(len(values)) < 30_000, 0, 400.5)
    path = tmp_path_factory.mktemp("gap") / "a.csv"
    path.write_text(table(["time (s),EMG (uV)"], t.round(3), values))
    whole = analyze(path)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(offline, "LONG_GAP_S", 60.0)
        return whole, analyze(path), analyze(path, block=777, report=False)


def test_the_time_axis_and_the_alarms_are_as_if_it_was_run(both):
    whole, skipped, in_small_blocks = both
    assert list(skipped.events()) == list(in_small_blocks.events())
    assert skipped.summary["input"] == whole.summary["input"]
    seconds = [[event["t"] for event in each.events() if event["type"] == "vitals"] for each in (whole, skipped)]
    assert seconds[0] == seconds[1]
    assert {name: totals["count"] for name, totals in skipped.summary["alarms"].items()} == dict.fromkeys(
        whole.summary["alarms"], 1
    )
    for name, totals in skipped.summary["alarms"].items():
        assert totals["seconds"] == pytest.approx(whole.summary["alarms"][name]["seconds"], abs=10)
    late = [[breath["t"] for breath in each.breaths if breath["t"] > 445] for each in (whole, skipped)]
    assert len(late[0]) > 8
    assert late[1] == pytest.approx(late[0], abs=0.1)


def test_the_signals_lie_in_their_rows_and_the_gap_is_not_stored(both):
    whole, skipped = (each.signals() for each in both[:2])
    assert np.array_equal(np.isnan(skipped.envelope), np.isnan(whole.envelope))
    assert np.corrcoef(skipped.clean[445_000:460_000, 0], whole.clean[445_000:460_000, 0])[0, 1] > 0.9
    assert not skipped.trigger[31_000:430_000].any()
    assert describe(both[1].folder / "signals.bdf").signals[0].absent > 300_000
