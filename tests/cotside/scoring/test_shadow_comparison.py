"""The figures of a shadow run, on simulated time."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cotside.api import Pairing
from cotside.review.compare.scores import score
from cotside.review.compare.truth import Truth
from cotside.scoring import shadow_text
from cotside.scoring.matching import RunningMatch, breath_tolerance_s
from cotside.scoring.shadow_comparison import ChainProgress, ShadowComparison

BREATHS = np.arange(2.25, 60, 1.0)
series = st.lists(st.integers(0, 3000), unique=True, max_size=80).map(lambda ticks: np.sort(ticks) / 100 + 0.0013)


def between(times, start, stop):
    return [t for t in times if start <= t < stop]


def compared(live, shadow, *, seconds=80, cycles=None, doubted=(), lookahead_s=0.0, late_s=0, comparison=None):
    """Each chain reports every second. Its breaths lie at its triggers, and the shadow's come `late_s` after."""
    comparison = comparison or ShadowComparison(0.0, 0.0, lookahead_s, None if cycles is None else "Flow")
    for t in range(1, seconds + 1):
        times = {"trigger": between(live, t - 1, t), "breath": between(live, t - 1, t), "beat": []}
        onsets = () if cycles is None else between(cycles, t - 6, t - 5)
        pairings = [Pairing(t=onset, at=0, outcome="auto") for onset in onsets]
        comparison.add_live(ChainProgress(t, times, 0.04 * t, 0.0), pairings, between(doubted, t - 1, t))
        triggers = [each + lookahead_s for each in between(shadow, t - 1, t)]
        times = {"trigger": triggers, "breath": between(shadow, t - 1 - late_s, t - late_s), "beat": []}
        comparison.add_shadow(ChainProgress(t, times, 3 + 0.1 * t, lookahead_s))
        figures = comparison.figures()
    return figures


def counts(figures):
    return figures["matched"], figures["only_live"], figures["only_shadow"]


def matched_in_steps(expected, found, step_s, tolerance_s=0.3):
    pairs = RunningMatch(0.0, tolerance_s)
    for start, stop in itertools.pairwise([*np.arange(0, 31, step_s), 99]):
        pairs.expected += between(expected, start, stop)
        pairs.found += between(found, start, stop)
        pairs.settle(stop)
    return pairs.matched, pairs.missed, pairs.extra


@given(series, series, st.sampled_from([0.1, 0.7, 3.0]))
def test_each_time_is_counted_once_however_often_the_series_are_settled(expected, found, step_s):
    matched, missed, extra = matched_in_steps(expected, found + 0.002, step_s)
    assert (matched + missed, matched + extra) == (len(expected), len(found))
    assert (matched, missed, extra) == matched_in_steps(expected, found + 0.002, 99)


@given(series, st.sampled_from([None, 0.05, 1.0]))
def test_a_series_agrees_with_itself_however_irregular(times, tolerance_s):
    assert matched_in_steps(times, times, 0.5, tolerance_s) == (len(times), 0, 0)


@pytest.mark.parametrize(("lead_ms", "words"), [(30, "30 ms earlier"), (-45, "45 ms later"), (0, "as early")])
def test_misses_extras_the_lead_and_the_cost(lead_ms, words):
    figures = compared(BREATHS, np.sort([*BREATHS[3:] - lead_ms / 1e3, 20.75, 61.0]))
    assert counts(figures) == counts(figures["breaths"]) == (len(BREATHS) - 3, 3, 2)
    assert figures["median_lead_ms"] == lead_ms
    assert (figures["live"]["cost_pct"], figures["shadow"]["cost_pct"], figures["reference"]) == (4, 10, None)
    run = figures | {"state": "running", "settings": ["trigger.sensitivity=6"]}
    assert shadow_text.summary(run).endswith(f"55 matched, 3 only live, 2 only shadow; the shadow is {words}.")


def test_a_look_ahead_of_a_whole_breath_counts_as_lateness_and_not_as_agreement_with_the_next():
    figures = compared(BREATHS, BREATHS - 0.02, lookahead_s=1.0, cycles=BREATHS)
    assert [figures["reference"]["shadow"][key] for key in ("hit_pct", "false_triggers", "delay_ms")] == [100, 0, 980]
    assert (counts(figures), figures["median_lead_ms"]) == ((len(BREATHS), 0, 0), -980)
    assert (figures["live"]["can_trigger"], figures["shadow"]["can_trigger"]) == (True, False)


def test_breaths_that_are_reported_late_are_waited_for():
    assert counts(compared(BREATHS, BREATHS, late_s=12)["breaths"]) == (len(BREATHS), 0, 0)


def test_a_pair_that_straddles_the_start_is_no_disagreement():
    assert counts(compared([-0.01, 5.0], [0.01, 5.0])) == (1, 0, 0)


def test_the_reference_gives_the_figures_of_compare():
    rng = np.random.default_rng(1)
    live = np.delete(BREATHS + rng.integers(-90, 90, len(BREATHS)) / 1e3, [10, 11])
    shadow = np.sort([*BREATHS - 0.12, 15.75, 16.75, 40.75])
    reference = compared(live, shadow, cycles=BREATHS, doubted=[40])["reference"]
    tolerance_s = breath_tolerance_s(BREATHS)
    truth = Truth(
        (1, 70), np.empty(0), onsets=BREATHS, ends=BREATHS + tolerance_s, early_s=tolerance_s, unknown=((38, 43),)
    )
    for chain, triggers in {"live": live, "shadow": shadow}.items():
        expected = score(truth, triggers, {}, np.empty(0))
        same = ("true_breaths", "hit_pct", "false_triggers", "delay_ms")
        assert [reference[chain][key] for key in same] == pytest.approx([expected[key] for key in same])
    assert (reference["live"]["hit_pct"], reference["shadow"]["hit_pct"]) == (pytest.approx(100 * 51 / 53), 100)
    assert (reference["shadow"]["false_triggers"], reference["shadow"]["delay_ms"]) == (2, -120)


def test_memory_does_not_grow_with_the_run():
    def size(seconds):
        comparison, breaths = ShadowComparison(0.0, 0.0, 0.0, "Flow"), np.arange(2.25, seconds)
        doubted = range(0, seconds, 10)
        compared(breaths, breaths + 0.01, seconds=seconds, cycles=breaths, doubted=doubted, comparison=comparison)
        return len(pickle.dumps(comparison))

    assert size(300) < 1.05 * size(60)


def test_figures_that_are_not_known_read_as_such_and_the_tables_fit():
    run = ShadowComparison(0.0, 0.0, 0.0, "A very long label").figures() | {"state": "running", "settings": []}
    assert (run["median_lead_ms"], run["shadow"]["cost_pct"], run["reference"]["live"]["hit_pct"]) == (None,) * 3
    lines = [line for table in shadow_text.tables(run) for line in table]
    assert lines[1].split() == ["Triggers", "0", "0", "0", "--"]
    assert max(map(len, lines)) <= 54
