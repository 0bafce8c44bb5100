import numpy as np
import pytest
from scipy import signal

from cotside.api import MOVEMENT, Block
from cotside.recordings import from_array
from cotside.review.compare.meter import SignalMeter
from cotside.review.compare.scores import score
from cotside.review.compare.truth import Truth
from cotside.scoring.matching import match, within
from tests.support.published import noise

T = np.arange(40_000) / 1000
BEATS = 0.25 + 0.5 * np.arange(80)
AT_BEAT = np.abs(T % 0.5 - 0.25) <= 0.0405
TONE = np.sqrt(2) * np.sin(2 * np.pi * 125 * T)


def measure(clean, pure=None, doubt=None, block=777, **truth):
    meter = SignalMeter(
        Truth((10, 37), BEATS, **truth), None if pure is None else from_array(pure, 1000), 1000, "neonate"
    )
    doubt = np.zeros(len(T), np.uint8) if doubt is None else doubt
    for start in range(0, len(T), block):
        rows = clean[start : start + block, None]
        meter.add(Block(start, rows, rows, doubt[start : start + block], clean=rows))
    return meter.figures()


def test_the_figures_of_a_known_signal():
    figures = measure(10 * TONE * np.where(AT_BEAT, 3, 1))
    assert figures["measured_s"] == 27
    assert figures["residue"] == pytest.approx(3, rel=0.02)
    assert figures["between_beats_uv"] == pytest.approx(10, rel=0.01)
    assert figures["rms_uv"] == pytest.approx(10 * np.sqrt(1 + 8 * AT_BEAT.mean()), rel=0.01)
    assert figures["median_hz"] == 125


def test_a_t_wave_does_not_pass_for_emg():
    assert measure(TONE + 100 * np.sin(2 * np.pi * 4 * T))["between_beats_uv"] == pytest.approx(1, rel=0.01)


def test_the_wave_error_forgives_a_filter_and_the_envelope_error_a_phase():
    pure = noise(len(T))
    shifted = signal.lfilter([0.5, 1], [1, 0.5], pure)
    assert measure(shifted, pure)["wave_error_pct"] < 1
    assert measure(shifted, pure)["envelope_error_pct"] < 5
    assert measure(0.7 * pure, pure)["envelope_error_pct"] == pytest.approx(30)
    assert measure(0.8 * pure + 0.6 * noise(len(T), seed=1), pure)["wave_error_pct"] == pytest.approx(60, abs=3)


def test_seconds_in_doubt_are_left_out_at_any_block_size():
    excluded = ((T > 15.2) & (T < 15.4)) | ((T > 20.2) & (T < 20.4))
    doubt = np.where(excluded & (T < 18), MOVEMENT, 0).astype(np.uint8)
    small, large = (
        measure(TONE + 1e4 * excluded, None, doubt, block, disturbed=[(20.2, 20.4)]) for block in (50, 9000)
    )
    assert small == pytest.approx(large)
    assert (small["measured_s"], small["rms_uv"]) == (25, pytest.approx(1))


def test_each_window_takes_one_time():
    hits, left = match(np.array([1.1, 1.2, 2.9, 5.0]), np.array([1.0, 2.0, 2.8]), np.array([1.5, 3.0, 3.5]))
    np.testing.assert_array_equal(hits, [1.1, np.nan, 2.9])
    assert list(left) == [1.2, 5.0]


def test_spans_may_overlap():
    assert list(within(np.array([0, 2, 6, 8, 9.5]), [(3, 4), (1, 7), (9, 10)])) == [False, True, True, False, True]


def test_scores_worked_by_hand():
    onsets = np.array([5.0, 11, 12, 13, 14, 20])
    truth = Truth((10, 27), np.array([11.0, 12, 13, 14]), True, "", onsets, onsets + 0.4, disturbed=((19, 22),))
    # One while learning, two hits and a repeat, one too early, one too late, and one during movement.
    triggers = np.array([3, 11.05, 12.15, 12.3, 12.99, 14.5, 21])
    figures = score(truth, triggers, breaths={10.9: 5, 12.1: 5, 16: 5, 21: 5}, beats=np.array([11, 12.002, 13, 13.5]))
    assert np.isnan(figures.pop("size_r"))
    assert figures == pytest.approx(
        {"true_breaths": 4, "hit_pct": 50, "false_triggers": 5, "delay_ms": 100, "delay_p95_ms": 145}
        | {"counted_pct": 50, "extra_breaths": 1, "onset_sd_ms": 100}
        | {"beat_pct": 75, "false_beats": 1, "rr_sd_ms": 2}
    )


def test_sizes_are_set_against_those_of_the_breaths_that_they_match():
    onsets, nothing = np.array([11.0, 12, 13, 14]), np.empty(0)
    truth = Truth((10, 27), nothing, False, "", onsets, onsets + 0.4, np.array([1.0, 9, 2, 3]))
    assert score(truth, nothing, {11.1: 1, 12.6: 70, 13.0: 3, 14.0: 2}, nothing)["size_r"] == pytest.approx(0.5)


def test_with_no_patient_every_trigger_is_false():
    nothing = np.empty(0)
    figures = score(Truth((10, 27), nothing, True, "", nothing, nothing), np.array([15.0]), {}, nothing)
    assert figures["false_triggers"] == 1
    assert np.isnan([figures["hit_pct"], figures["delay_ms"], figures["beat_pct"]]).all()
