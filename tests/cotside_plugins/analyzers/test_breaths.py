import numpy as np
import pytest

from cotside.api import MOVEMENT, Breath, Inspiration, Trend
from cotside_plugins.analyzers.breaths import Breaths
from cotside_plugins.dsp import burst_classifier
from cotside_plugins.dsp.breath_validator import BreathValidator, Verdict
from cotside_plugins.sources.infant import Infant, InfantParams
from tests.support.scenarios import Script, spans, watch


@pytest.fixture
def every_burst_is_a_breath(monkeypatch):
    """A scripted envelope has no EMG under it to judge."""
    monkeypatch.setattr(BreathValidator, "judge", lambda *_, **__: Verdict(burst_classifier.BREATH))


def triangles(peaks_uv, tonic_uv=2.0):
    """A breath every 2 s from t = 1, rising for 0.4 s and falling for 0.2 s; none where the peak is zero."""
    onsets = 1 + 2 * np.arange(len(peaks_uv))
    corners = np.ravel([onsets, onsets + 0.4, onsets + 0.6], order="F")
    heights = np.ravel([[0, peak, 0] for peak in peaks_uv])
    found = [Inspiration(t=t, end=t + 0.5, at=round(100 * t) + 55) for t in onsets[np.flatnonzero(peaks_uv)].tolist()]
    return {"events": found, "envelope": lambda t: tonic_uv + np.interp(t, corners, heights)}


def test_the_measures_of_a_triangle(every_burst_is_a_breath):
    last = Script(Breaths, **triangles([10] * 3)).until(8)[-1]
    assert (last.t, last.end, last.valid, last.certain, last.reason) == (5, 5.5, True, True, "")
    sizes = (last.p2p_uv, last.dp2p_uv, last.tonic_uv, last.etp_uv_s, last.auc_uv_s, last.inspiratory_time_s)
    assert sizes == pytest.approx((10, 10, 2, 3, 3 + 2 * 0.6, 0.5), rel=0.01)


def test_dp2p_with_the_papers_limits(every_burst_is_a_breath):
    paper = {"swing_min_s": 0.3, "swing_max_s": 0.8, "swing_min_uv": 2, "swing_max_uv": 30}
    found = Script(Breaths, **triangles([10, 40]), **paper).until(6)
    assert [breath.dp2p_uv for breath in found] == [pytest.approx(10), None]


def test_a_sigh_is_valid_and_a_breath_next_to_movement_is_not(every_burst_is_a_breath):
    found = Script(Breaths, **triangles([10, 10, 50, 10, 10]), doubt=[(7.7, 8, MOVEMENT)]).until(12)
    assert [breath.reason for breath in found] == ["", "", "", "movement", ""]
    assert [breath.certain for breath in found] == [True, True, True, False, True]


def test_a_step_in_the_tonic_level_spoils_a_breath_but_leaves_it_certain(every_burst_is_a_breath):
    shape = triangles([10, 10, 10])
    last = Script(Breaths, shape["events"], envelope=lambda t: shape["envelope"](t) + 20 * (t > 5.4)).until(8)[-1]
    assert (last.valid, last.certain, last.reason) == (False, True, "uneven minima")


def test_an_inspiration_with_no_emg_under_it_is_no_breath():
    assert Script(Breaths, **triangles([10] * 5)).until(12) == []


def test_faint_breaths_count_only_in_a_run():
    onsets = [36, 42, *range(48, 60)]

    def add_faint_breaths(samples):
        infant = Infant(InfantParams(seed=1, tonic_uv=1, emg_uv=0))
        muscle = infant.take_with_emg(len(samples))[1][:, 0]
        for onset in onsets:
            rows = slice(1000 * onset, 1000 * onset + 400)
            samples.values[rows, 0] += 8 * np.linspace(0.2, 1, 400) * muscle[rows]

    result, _ = watch(62, emg_uv=40, size_drift=1, apnea=[[30, 40]], alter=add_faint_breaths)
    counted = {round(breath.t) for breath in result.of(Breath) if breath.certain and breath.t > 31}
    assert set(range(55, 60)) <= counted <= set(range(49, 60))


def test_an_inspiration_that_cannot_be_measured_still_gives_a_breath():
    odd = [Inspiration(t=-1, end=0.2, at=50), Inspiration(t=3, end=3, at=310), Inspiration(t=5, end=5.5, at=9000)]
    found = Script(Breaths, odd).until(100)
    assert [(breath.t, breath.valid, breath.p2p_uv) for breath in found] == [(t, False, None) for t in (-1, 3, 5)]


def test_sizes_follow_the_true_ones():
    result, truth = watch(120, size_drift=3)
    pairs = [
        (b.p2p_uv, t["peak_uv"]) for b in result.of(Breath) for t in truth["breaths"] if abs(b.t - t["onset"]) < 0.2
    ]
    assert len(pairs) > 90
    assert np.corrcoef(np.transpose(pairs))[0, 1] > 0.9


@pytest.mark.parametrize("corners_hz", [(50, 150), (35, 110)])
def test_the_spectrum_is_the_emgs_and_not_the_hearts(corners_hz):
    infant = {"emg_low_hz": corners_hz[0], "emg_high_hz": corners_hz[1]}
    _, pure = Infant(InfantParams(**infant)).take_with_emg(120_000)
    power, hz = np.abs(np.fft.rfft(np.ravel(pure))) ** 2, np.fft.rfftfreq(120_000, 1e-3)
    below = np.cumsum(power * ((hz >= 20) & (hz <= 470)))
    true_ratio = power[(hz >= 150) & (hz <= 350)].sum() / power[(hz >= 20) & (hz <= 46.7)].sum()
    [trend] = watch(121, "analyzers.trends.period_s=120", **infant)[0].of(Trend)
    assert trend.median_frequency_hz == pytest.approx(hz[np.searchsorted(below, below[-1] / 2)], rel=0.06)
    assert trend.fatigue_ratio == pytest.approx(true_ratio, rel=0.25)


@pytest.mark.parametrize("start", [0, 30])
def test_what_ectopic_beats_leave_behind_is_not_breathing(start):
    result, _ = watch(150, "ecg_removal.plugin=template", apnea=[[start, 200]], ectopic_share=0.08)
    [(raised_t, cleared_t)] = spans(result.events, "apnea")
    assert raised_t < start + 25
    assert cleared_t > 150
