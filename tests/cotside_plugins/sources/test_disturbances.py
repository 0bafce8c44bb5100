import itertools
import json
import tracemalloc

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import signal, stats

from cotside.api import LOST
from cotside_plugins.sources.infant import (
    DISTURBANCES,
    Infant,
    InfantParams,
    random_disturbed,
    random_params,
    random_weak,
)

RATE_HZ = 1000
SIGNALS = [kind for kind in DISTURBANCES if kind != "sample-loss"]


def run(params, seconds):
    infant = Infant(params)
    return infant.take(infant.stream.samples(seconds)), infant.truth()


def added(entry, seconds=30, **given):
    """What one disturbance adds to the first lead, its truth, and the whole truth."""
    disturbed, truth = run(InfantParams(disturbances=[entry], **given), seconds)
    quiet, _ = run(InfantParams(**given), seconds)
    return disturbed.values[:, 0] - quiet.values[:, 0], truth["disturbances"][0], truth


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def strongest_hz(values):
    hz, power = signal.periodogram(values, RATE_HZ, "hann")
    return hz[power.argmax()]


def runs(mask):
    """The first index and the length of each run of true values."""
    starts, stops = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).T
    return starts, stops - starts


def inspiring(truth, count, rate_hz=RATE_HZ):
    mask = np.zeros(count, bool)
    for breath in truth["breaths"]:
        mask[round(breath["onset"] * rate_hz) : round(breath["end"] * rate_hz)] = True
    return mask


@pytest.mark.parametrize("kind", DISTURBANCES)
def test_any_cut_into_blocks_gives_the_same_samples_and_truth(kind):
    for seed in range(3):
        entries = [{"kind": kind, "start_s": 1.2345 * seed, "duration_s": 11.5}, {"kind": kind, "start_s": 9}]
        params = random_params(seed, montage="two-pairs", apnea=[[5, 4]], apnea_fade_s=2, disturbances=entries)
        cut, sizes, pieces = Infant(params), itertools.cycle([1, 7, 333, 40, 1500, 0, 151, 150]), []
        while cut.position < 15 * params.rate_hz:
            pieces.append(cut.take(next(sizes)))
        whole, truth = run(params, cut.position / params.rate_hz)
        np.testing.assert_array_equal(np.concatenate([piece.values for piece in pieces]), whole.values)
        np.testing.assert_array_equal(np.concatenate([piece.flags for piece in pieces]), whole.flags)
        assert cut.truth() == json.loads(json.dumps(truth))


@pytest.mark.parametrize("kind", SIGNALS)
def test_a_disturbance_keeps_to_its_span_goes_on_through_an_apnea_and_leaves_the_patient_alone(kind):
    entry = {"kind": kind, "start_s": 3, "duration_s": 30, "hz": 1 if kind in ("expiratory", "swelling-hum") else 0}
    values, disturbance, truth = added(entry, 36, apnea=[[8, 26]])
    assert (disturbance["kind"], disturbance["span"], truth["version"]) == (kind, [3, 33], 1)
    assert not values[:3000].any()
    assert not values[33_000:].any()
    assert np.abs(values[12_000:32_000]).max() > 3
    _, quiet = run(InfantParams(apnea=[[8, 26]]), 36)
    assert (truth["breaths"], truth["beats"], quiet["disturbances"]) == (quiet["breaths"], quiet["beats"], [])


@pytest.mark.parametrize("kind", DISTURBANCES)
@pytest.mark.parametrize(("profile", "rate_hz"), [("neonate", 250), ("adult", 2048), ("rodent", 4000)])
def test_every_kind_works_for_every_profile(kind, profile, rate_hz):
    samples, truth = run(random_params(5, profile, rate_hz=rate_hz, disturbances=[kind]), 8)
    assert np.isfinite(samples.values).all()
    assert truth["disturbances"][0]["hz"] > 0


@pytest.mark.parametrize(("kind", "hz"), [("tone", 93), ("tone", 470), ("pump", 137), ("oscillator", 11)])
def test_the_frequency_and_size_are_those_asked_for(kind, hz):
    values, disturbance, _ = added({"kind": kind, "hz": hz, "size_uv": 40})
    assert (disturbance["hz"], disturbance["size_uv"]) == (hz, 40)
    assert strongest_hz(values) == pytest.approx(hz, rel=0.03)
    assert rms(values) == pytest.approx(40 * np.sqrt(disturbance.get("duty", 1) / 2), rel=0.35)


@pytest.mark.parametrize(("kind", "figure"), [("beating", "beat_hz"), ("swinging-hum", "hz")])
def test_the_power_swings_at_the_rate_in_the_truth(kind, figure):
    values, disturbance, _ = added(kind, 60)
    power = signal.sosfiltfilt(signal.butter(4, 5, fs=RATE_HZ, output="sos"), values**2)
    assert strongest_hz(power) == pytest.approx(disturbance[figure], rel=0.15)


def test_bubbles_shake_in_their_band():
    values, _, _ = added({"kind": "bubble-cpap", "size_uv": 50})
    hz, power = signal.welch(values, RATE_HZ, nperseg=1000)
    assert power[(hz >= 8) & (hz <= 38)].sum() > 0.95 * power.sum()
    assert rms(values) == pytest.approx(50, rel=0.15)


def test_a_pacemaker_fires_before_each_beat_unless_it_does_not_capture():
    seen = set()
    for seed in range(12):
        values, pacing, truth = added("pacing", 10, seed=seed)
        spikes = signal.find_peaks(np.abs(values), 0.25 * np.abs(values).max(), distance=30)[0] / RATE_HZ
        assert len(spikes) / len(pacing["chambers"]) == pytest.approx(10 * pacing["hz"], abs=2.5)
        ahead_s = [min((t - spike for t in truth["beats"] if t > spike), default=0) for spike in spikes]
        assert (max(ahead_s) < 0.18) == pacing["captures"]
        seen |= {pacing["captures"], tuple(pacing["chambers"])}
    assert seen == {True, False, ("atrial",), ("ventricular",), ("atrial", "ventricular")}


def test_hiccups_are_brief_and_crackle_is_impulsive():
    hiccups, _, _ = added({"kind": "hiccups", "hz": 0.5, "size_uv": 100})
    loud = np.convolve(np.abs(np.diff(hiccups, 2)) > 10, np.ones(10), "same") > 0
    _, lengths = runs(loud)
    assert len(lengths) == pytest.approx(15, abs=3)
    assert 30 <= lengths.min() <= lengths.max() <= 165
    crackle, _, _ = added("crackle")
    assert stats.kurtosis(np.diff(crackle)[crackle[1:] != 0]) > 5


def test_expiratory_bursts_lie_between_breaths_and_outlast_them_in_some_patients():
    seen = set()
    for seed in range(6):
        values, expiratory, truth = added("expiratory", 30, seed=seed, apnea=[[15, 15]])
        assert rms(values[:15_000]) > 0.5
        assert not values[inspiring(truth, len(values))].any()
        assert values[18_000:].any() == expiratory["through_apnea"]
        seen.add(expiratory["through_apnea"])
    assert seen == {True, False}


def test_one_sample_in_500_is_lost_singly_or_in_threes():
    seen = set()
    for seed in range(5):
        samples, truth = run(InfantParams(seed=seed, flow=True, disturbances=["sample-loss", "ventilator"]), 120)
        lost = samples.flags[:, 0] == LOST
        assert lost.mean() == pytest.approx(1 / 500, rel=0.3)
        assert (samples.flags[lost] == LOST).all()
        assert not samples.values[lost].any()
        assert set(runs(lost)[1]) == {truth["disturbances"][0]["run"]}
        seen.add(truth["disturbances"][0]["run"])
    assert seen == {1, 3}


def test_a_ventilator_with_no_triggers_runs_at_its_backup_rate():
    _, ventilator, _ = added({"kind": "ventilator", "hz": 0.5})
    assert np.diff([each["t"] for each in ventilator["inflations"]]) == pytest.approx([2] * 14, abs=1e-5)
    assert not any(each["triggered"] for each in ventilator["inflations"])


def test_a_ventilator_follows_triggers_outside_its_refractory_time_and_then_falls_back():
    entry = {"kind": "ventilator", "hz": 0.1, "size_uv": 1000}
    infant, untriggered = Infant(InfantParams(disturbances=[entry])), Infant(InfantParams(disturbances=[entry]))
    first_s = added(entry)[1]["inflations"][0]["t"]
    triggers, pieces = np.round(first_s + np.array([2, 2.1, 3.5]), 3), []
    for t in triggers:
        pieces.append(infant.take(round(t * RATE_HZ) + 1 - infant.position).values)
        infant.trigger(t)
    pieces.append(infant.take(12_000).values)
    [ventilator] = infant.truth()["disturbances"]
    onsets = triggers[[0, 2]] + ventilator["delay_s"]
    assert [each["triggered"] for each in ventilator["inflations"]] == [False, True, True, False]
    assert [each["t"] for each in ventilator["inflations"]] == pytest.approx([first_s, *onsets, onsets[1] + 10])
    difference = np.concatenate(pieces) - untriggered.take(infant.position).values
    assert np.flatnonzero(difference)[0] / RATE_HZ == pytest.approx(onsets[0], abs=0.005)


def test_memory_stays_bounded_under_every_disturbance():
    infant = Infant(InfantParams(rate_hz=250, disturbances=DISTURBANCES), keep_truth=False)
    tracemalloc.start()
    try:
        held = []
        for _ in range(2):
            for _ in range(30):
                infant.trigger(infant.position / 250)
                infant.take(2500)
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held[1] - held[0] < 20_000


@pytest.mark.parametrize("entry", ["kettle", {"kind": "tone", "hz": 500}, {"kind": "tone", "uv": 1}, {"hz": 5}])
def test_an_impossible_disturbance_is_refused(entry):
    with pytest.raises(ValidationError):
        InfantParams(disturbances=[entry])


def test_random_disturbed_patients_cover_the_kinds_and_have_two_long_apneas():
    patients = [random_disturbed(seed) for seed in range(300)]
    entries = [entry for patient in patients for entry in patient.disturbances]
    assert {entry.kind for entry in entries} == set(DISTURBANCES)
    assert len(entries) / len(patients) == pytest.approx(1.4, abs=0.08)
    assert np.mean([entry.start_s == 0 for entry in entries]) == pytest.approx(0.25, abs=0.06)
    assert all(entry.start_s == 0 or 15 <= entry.start_s <= 40 for entry in entries)
    apneas = np.array([patient.apnea for patient in patients])
    assert apneas.shape == (300, 2, 2)
    assert 33 <= apneas[..., 1].min() <= apneas[..., 1].max() <= 40
    assert apneas.sum(axis=2).max() < 195
    chosen = random_disturbed(3, kinds=["pump", "hiccups"], rate_hz=500)
    assert ([entry.kind for entry in chosen.disturbances], chosen.rate_hz) == (["pump", "hiccups"], 500)


@pytest.mark.parametrize(("seed", "ratio"), [(0, 1.0), (1, 1.3), (2, 2.0), (3, 2.5)])
def test_a_weak_patient_stands_as_far_above_rest_as_asked(seed, ratio):
    params = random_weak(seed, ratio, rate_hz=RATE_HZ, ecg_uv=0, mains_uv=0, apnea=[[200, 40]])
    samples, truth = run(params, 240)
    band = signal.sosfiltfilt(signal.butter(6, (40, 250), "bandpass", fs=RATE_HZ, output="sos"), samples.values[:, 0])
    assert rms(band[inspiring(truth, len(band))]) / rms(band[205_000:239_000]) == pytest.approx(ratio, rel=0.07)


def test_breaths_die_away_before_an_apnea_and_come_back_at_full_size():
    _, truth = run(InfantParams(apnea=[[20, 10]], apnea_fade_s=8, size_variability=0, size_drift=1), 40)
    onsets, sizes = np.array([(breath["onset"], breath["peak_uv"]) for breath in truth["breaths"]]).T
    assert sizes == pytest.approx(13 * np.where(onsets < 20, np.minimum((20 - onsets) / 8, 1), 1), abs=0.001)


def test_the_command_interference_starts_a_pump_for_40_s_however_the_run_is_cut():
    whole, cut = Infant(InfantParams()), Infant(InfantParams())
    whole.take(2000)
    for _ in range(500):
        cut.take(4)
    for infant in (whole, cut):
        infant.command("interference")
    values = whole.take(45_000).values
    np.testing.assert_array_equal(np.concatenate([cut.take(900).values for _ in range(50)]), values)
    buzz = values[:, 0] - run(InfantParams(), 47)[0].values[2000:, 0]
    [pump] = whole.truth()["disturbances"]
    assert (pump["kind"], pump["span"]) == ("pump", [2.6, 42.6])
    assert strongest_hz(buzz) == pytest.approx(117, rel=0.03)
    assert not buzz[:600].any()
    assert not buzz[40_601:].any()
