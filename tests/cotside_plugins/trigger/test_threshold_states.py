import json

import numpy as np
import pytest

from cotside.api import INSPIRING, NOT_READY, Trigger
from cotside.recordings import open_recording
from cotside_plugins.trigger.threshold_states import ThresholdStates
from tests.support.published import noise, play
from tests.support.running import run


def onsets(x, **params):
    phases = play(ThresholdStates, x, 2000, baseline_s=2, **params)
    return list(1 + np.flatnonzero(np.diff((phases == INSPIRING).astype(int)) > 0))


def bursts(seconds, size_uv=100):
    t = np.arange(2000 * seconds) / 2000
    return noise(len(t)) * np.where(t % 1 > 0.7, size_uv, size_uv / 20)


def dow(x, n):
    """Equations 1 to 3 and 7 to 9, and the states of figure 1, a sample at a time."""
    y = np.abs(x - x[:n].mean())
    rail, threshold = 4 * np.convolve(y[:n], np.ones(16) / 16).max(), y[:n].mean()
    w = np.convolve(np.minimum(y[n:], rail), np.ones(16) / 16)[: len(x) - n]
    found, exhaled, count, i = [], False, 0, 0
    while i < len(w):
        count = count + 1 if (w[i] > threshold if exhaled else w[i] < threshold) else 0
        if count == 35:
            if exhaled:
                found.append(n + i)
                i += 400 + 50
            exhaled, count = not exhaled, 0
        i += 1
    return found


def test_it_is_the_papers_algorithm():
    x = 500 + bursts(12)
    x[10_500] = 1e5
    assert len(expected := dow(x, 4000)) == 10
    assert onsets(x) == expected


def test_it_is_not_ready_during_the_baseline_and_then_pulses_for_200_ms():
    phases = play(ThresholdStates, bursts(3), 2000, baseline_s=2)
    assert set(phases[:4000]) == {NOT_READY}
    assert np.count_nonzero(phases == INSPIRING) == 400


@pytest.mark.parametrize(("width", "count"), [(16, 0), (40, 1)])
def test_a_spike_as_short_as_a_rats_qrs_is_no_breath(width, count):
    x = np.r_[bursts(2), np.zeros(2000)]
    x[5000 : 5000 + width] = 300
    assert len(onsets(x)) == count


def test_a_flat_baseline_is_taken_again():
    assert len(onsets(np.r_[np.zeros(4000), bursts(5)])) == 3


def test_rebaselining_follows_a_signal_that_fades():
    x = np.r_[bursts(2), bursts(6, size_uv=10)]
    assert (len(onsets(x)), len(onsets(x, rebaseline=True))) == (0, 4)


def test_the_dow_preset_finds_the_rodents_breaths(shared):
    path = shared / "bench/synthetic/rodent.bdf"
    recording, truth = open_recording(path), json.loads(path.with_suffix(".truth.json").read_text())
    times = run(recording.read(), recording.stream, "trigger.baseline_s=8", preset="dow").times(Trigger)
    hit = {b["onset"]: ((b["onset"] <= times) & (times <= b["end"])).any() for b in truth["breaths"]}
    assert np.mean([found for onset, found in hit.items() if 10 < onset < truth["seconds"] - 3]) >= 0.98
    assert len(times) - sum(hit.values()) <= 3
