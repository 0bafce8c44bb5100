import json
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from cotside.api import LEAD_OFF, CotsideError
from cotside_plugins.sources.infant import Infant, InfantParams, random_params

SILENT = {"emg_uv": 0, "tonic_uv": 0, "ecg_uv": 0, "noise_uv": 0, "mains_uv": 0, "wander_uv": 0, "offset_uv": 0}


def live(seconds, **given):
    infant = Infant(InfantParams(**given))
    samples, emg = infant.take_with_emg(infant.stream.samples(seconds))
    return samples, emg, infant.truth()


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 3000), min_size=3, max_size=8).filter(lambda cuts: sum(cuts) > 500))
def test_any_cut_into_blocks_gives_the_same_samples_and_truth(cuts):
    params = InfantParams(
        rate_hz=500, montage="two-pairs", flow=True, intercostal=True, ectopic_share=0.2, spikiness=0.5,
        apnea=[[2, 3]], movement=[[4, 2]], lead_off=[[7, 1]], asystole=[[9, 2]], stimulus_interval_s=1,
    )  # fmt: skip
    whole, cut = Infant(params), Infant(params)
    pieces = [cut.take(count) for count in cuts]
    expected = [whole.take(sum(cuts))]
    for infant in (whole, cut):
        infant.command("bradycardia")
    while cut.position < 9000:
        pieces += [cut.take(count) for count in cuts]
    expected.append(whole.take(cut.position - whole.position))
    for field in ("values", "flags"):
        np.testing.assert_array_equal(*(np.concatenate([getattr(s, field) for s in run]) for run in (pieces, expected)))
    assert cut.truth() == whole.truth()


@pytest.mark.parametrize("profile", ["neonate", "adult", "rodent"])
def test_the_rates_are_those_asked_for(profile):
    params = InfantParams.for_profile(profile, {"rate_hz": 500})
    infant = Infant(params, profile)
    infant.take(120 * 500)
    truth = json.loads(json.dumps(infant.truth()))
    assert (truth["profile"], truth["group"], truth["seconds"]) == (profile, profile, 120)
    assert len(truth["breaths"]) / 2 == pytest.approx(params.breath_rate, rel=0.08)
    assert len(truth["beats"]) / 2 == pytest.approx(params.heart_rate, rel=0.03)


def test_the_emg_is_where_and_as_large_as_the_truth_says():
    samples, emg, truth = live(60, **SILENT | {"emg_uv": 20})
    np.testing.assert_array_equal(samples.values, emg)
    peaks = [emg[int(b["end"] * 1000) - 50 : int(b["end"] * 1000)] / b["peak_uv"] for b in truth["breaths"][:-1]]
    before = [emg[int(b["onset"] * 1000) - 30 : int(b["onset"] * 1000)] for b in truth["breaths"]]
    after = [emg[int(b["onset"] * 1000) + 1 : int(b["onset"] * 1000) + 20] for b in truth["breaths"][:-1]]
    assert rms(peaks) == pytest.approx(1, abs=0.06)
    assert rms(before) < 0.1 < 2 < rms(after)


@pytest.mark.parametrize(("rate_hz", "spikiness"), [(1000, 0), (4000, 1)])
def test_the_emg_has_a_muscles_spectrum_at_any_rate(rate_hz, spikiness):
    _, emg, _ = live(20, rate_hz=rate_hz, spikiness=spikiness, **SILENT | {"tonic_uv": 10})
    hz, power = signal.welch(emg[:, 0], rate_hz, nperseg=rate_hz)
    assert 90 < hz[np.searchsorted(np.cumsum(power), power.sum() / 2)] < 130
    assert rms(emg) == pytest.approx(10, rel=0.05)


@pytest.mark.parametrize("polarity", [1, -1])
def test_r_peaks_are_at_the_true_beats_and_shrink_with_each_breath(polarity):
    samples, _, truth = live(40, qrs_polarity=polarity, flow=True, **SILENT | {"ecg_uv": 1000})
    ecg, volume = polarity * samples.values[:, 0], signal.detrend(np.cumsum(samples.values[:, 1]))
    peaks, _ = signal.find_peaks(ecg, height=500)
    np.testing.assert_allclose(peaks[:90] / 1000, truth["beats"][:90], atol=0.001)
    assert np.corrcoef(ecg[peaks], volume[peaks])[0, 1] < -0.7


def test_ectopic_beats_come_early_and_are_followed_by_a_pause():
    intervals = np.diff(live(120, ectopic_share=0.1, rate_hz=250)[2]["beats"])
    early = np.flatnonzero(intervals[:-1] < 0.8 * np.median(intervals))
    assert len(early) / len(intervals) == pytest.approx(0.1, abs=0.04)
    assert (intervals[early + 1] > 1.15 * np.median(intervals)).all()


def test_mains_has_its_size_and_frequency():
    samples, _, _ = live(10, mains_hz=60, mains_harmonics=0, **SILENT | {"mains_uv": 100})
    assert np.argmax(np.abs(np.fft.rfft(samples.values[:, 0]))) / 10 == 60
    assert rms(samples.values) * np.sqrt(2) == pytest.approx(100, rel=0.15)


def test_scheduled_episodes_happen_and_are_in_the_truth():
    samples, _, truth = live(
        130, apnea=[[10, 25]], bradycardia=[[40, 15]], tachycardia=[[60, 15]], asystole=[[80, 8]],
        movement=[[95, 5]], lead_off=[[110, 4]],
    )  # fmt: skip
    beats = np.array(truth["beats"])

    def heart_rate(start, end):
        return 60 / np.diff(beats[(beats > start) & (beats < end)]).mean()

    [[pause_start, pause_end]] = truth["pauses"]
    assert 8.5 < pause_start < 10.6
    assert pause_end == 35
    assert not [b for b in truth["breaths"] if pause_start < b["onset"] < pause_end]
    assert (heart_rate(43, 55), heart_rate(63, 75)) == pytest.approx((75, 225), rel=0.07)
    assert not ((beats > 80) & (beats < 88)).any()
    assert samples.values[95_000:100_000].std() > 2 * samples.values[90_000:95_000].std()
    np.testing.assert_array_equal(np.flatnonzero(samples.flags & LEAD_OFF), np.arange(110_000, 114_000))
    assert (truth["movement"], truth["lead_off"], truth["group"]) == ([[95, 100]], [[110, 114]], "disturbed")


def test_a_floating_lead_hums_and_need_not_be_flagged():
    samples, _, _ = live(6, lead_off=[[2, 2]], lead_off_style="floating", lead_off_flagged=False)
    assert not samples.flags.any()
    assert samples.values[2000:4000].std() > 3000


def test_periodic_breathing_and_repeats():
    truth = live(200, rate_hz=250, periodic=[[10, 50]], repeat_s=100)[2]
    assert [round(end) % 100 for _, end in truth["pauses"]] == [16, 34, 50] * 2
    assert all(3 < end - start < 9 for start, end in truth["pauses"])


def test_a_pause_can_span_the_whole_run():
    truth = live(5, apnea=[[0, 60]])[2]
    assert (truth["breaths"], truth["pauses"]) == ([], [[0, 5]])


def test_an_unsettled_infant_moves_sighs_and_pauses_but_is_healthy():
    truth = live(900, rate_hz=250, unsettled=True)[2]
    assert len(truth["movement"]) > 4
    assert 3 < max(end - start for start, end in truth["pauses"]) < 10
    assert max(breath["peak_uv"] for breath in truth["breaths"]) > 2 * InfantParams().emg_uv


def test_a_command_starts_an_episode_within_a_second():
    infant = Infant(InfantParams())
    infant.take(5000)
    infant.command("lead-off")
    assert 0 < np.flatnonzero(infant.take(2000).flags)[0] < 1000
    with pytest.raises(CotsideError, match="Did you mean 'apnea'"):
        infant.command("apnoea")


def test_the_reflex_has_its_latency_and_size():
    samples, emg, truth = live(100, stimulus_interval_s=0.5, reflex_gain=3, **SILENT | {"tonic_uv": 10})
    marks = np.flatnonzero(np.diff(samples.values[:, -1]) > 0) + 1
    np.testing.assert_allclose(marks / 1000, truth["stimuli"])
    size = np.sqrt(np.mean([emg[mark : mark + 150, 0] ** 2 for mark in marks[:-1]], axis=0))
    np.testing.assert_array_equal(np.flatnonzero(size > 20), np.arange(40, 90))


@pytest.mark.parametrize(
    ("montage", "roles"), [("pair-ecg", ["emg", "ecg"]), ("two-pairs", ["emg"] * 2), ("oesophageal", ["emg"] * 5)]
)
def test_montages(montage, roles):
    infant = Infant(InfantParams(montage=montage, intercostal=True, flow=True))
    samples, emg = infant.take_with_emg(5000)
    assert [channel.role for channel in infant.stream.channels] == [*roles, "intercostal", "reference"]
    assert (samples.values.shape, emg.shape) == ((5000, len(roles) + 2), (5000, roles.count("emg")))


def test_across_the_array_the_emg_changes_sign_and_the_heart_does_not():
    samples, emg, _ = live(20, montage="oesophageal", wander_uv=0)
    assert np.corrcoef(emg[:, 1], emg[:, 3])[0, 1] < -0.8
    assert np.corrcoef(samples.values[:, 1], samples.values[:, 3])[0, 1] > 0.8


@pytest.mark.parametrize("profile", ["neonate", "adult", "rodent"])
def test_random_patients_differ_and_all_run(profile):
    drawn = [random_params(seed, profile) for seed in range(20)]
    assert len({params.heart_rate for params in drawn}) == 20
    assert drawn[3] == random_params(3, profile)
    assert random_params(3, profile, emg_uv=2).emg_uv == 2
    assert all(np.isfinite(Infant(params).take(2000).values).all() for params in drawn)


def test_memory_stays_flat_when_the_truth_is_not_kept():
    params = InfantParams(rate_hz=250, unsettled=True, apnea=[[5, 4]], repeat_s=20, stimulus_interval_s=1)
    infant = Infant(params, keep_truth=False)
    tracemalloc.start()
    try:
        held = []
        for _ in range(8):
            infant.take(5000)
            infant.take(1)
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held[-1] < held[1] + 20_000


def test_it_loads_nothing_heavy_into_the_hardware_process():
    code = "import sys, cotside_plugins.sources.simulator; sys.exit('numba' in sys.modules or 'scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_notches_put_the_qrs_into_the_emgs_band():
    def fine_detail_uv(qrs_notching):
        samples, _, truth = live(10, qrs_notching=qrs_notching, **SILENT | {"ecg_uv": 1000})
        band = signal.sosfiltfilt(signal.butter(6, 150, "highpass", fs=1000, output="sos"), samples.values[:, 0])
        return rms([band[round(t * 1000) - 8 : round(t * 1000) + 8] for t in truth["beats"][:-1]])

    assert fine_detail_uv(0) < 1
    assert 4 < fine_detail_uv(0.01) < 16
