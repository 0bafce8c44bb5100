"""Only a breath is a breath: the default chain under a ward's disturbances, on weak signals and with samples lost."""

import re

import numpy as np
import pytest
from scipy import signal

from benchmarks import closed_loop, disturbed
from benchmarks.scoring import monitor_score, score
from cotside.api import LOST, Alarm, Artefact, Breath, Trend, Trigger, Vitals
from cotside_plugins.analyzers.apnea import Apnea
from cotside_plugins.sources.infant import DISTURBANCES, Infant, InfantParams, random_disturbed, random_params, weakened
from tests.support.running import run
from tests.support.scenarios import Script, at, breath, raised, spans, watch


def certain_between(result, start, end):
    return [each.t for each in result.of(Breath) if each.certain and start < each.t < end]


def vitals_between(result, start, end):
    return [vitals for vitals in result.of(Vitals) if start < vitals.t < end]


@pytest.mark.parametrize("kind", DISTURBANCES)
def test_no_disturbance_keeps_an_apnea_silent(kind):
    other = DISTURBANCES[(DISTURBANCES.index(kind) + 7) % len(DISTURBANCES)]
    outcomes = [disturbed.run_patient(seed, kinds) for seed, kinds in enumerate([[kind], [kind], [kind, other]])]
    assert [(each.monitoring.apneas, each.monitoring.silent_apneas) for each in outcomes] == [(2, 0)] * 3


@pytest.mark.parametrize("seed", [5064, 9128, 11134])
def test_a_second_source_that_passed_for_breathing_keeps_no_apnea_silent(seed):
    outcome = disturbed.run_patient(seed)
    assert (outcome.monitoring.apneas, outcome.monitoring.silent_apneas) == (2, 0)


@pytest.mark.parametrize("start_s", [0, 20])
@pytest.mark.parametrize("kind", ["pump", "swinging-hum", "hiccups", "patting", "crackle"])
def test_false_bursts_neither_restart_the_clock_nor_enter_a_rate_or_a_trend(kind, start_s):
    result, truth = watch(125, disturbances=[{"kind": kind, "start_s": start_s}], apnea=[[50, 80]])
    [(pause_start, _)] = truth["pauses"]
    assert certain_between(result, pause_start + 0.5, 125) == []
    assert {vitals.respiratory_rate for vitals in vitals_between(result, 66, 125)} <= {None, 0}
    assert [(trend.breaths, trend.p2p_uv) for trend in result.of(Trend)[2:]] == [(0, None)] * 2
    assert sum(t > pause_start for t in result.times(Trigger)) <= 2
    assert monitor_score(result, truth).silent_apneas == 0


@pytest.mark.parametrize(
    "chain",
    [
        ["ecg_removal.plugin=template"],
        ["ecg_removal.plugin=gate-average", "envelope.plugin=rms", "breath.plugin=peak-to-peak"],
        ["ecg_removal.plugin=highpass", "breath.plugin=advanced-counting"],
        ["filter.plugin=butterworth", "breath.plugin=savgol-minima"],
    ],
)
def test_that_holds_with_other_removers_and_detectors(chain):
    pump = {"kind": "pump", "start_s": 30, "hz": 130, "size_uv": 25}
    result, truth = watch(80, *chain, disturbances=[pump], apnea=[[40, 50]], emg_uv=30, mains_uv=1)
    assert len(certain_between(result, 10, 30)) >= 8
    assert certain_between(result, 41, 80) == []
    assert monitor_score(result, truth).silent_apneas == 0


@pytest.mark.parametrize(
    ("kind", "seed", "triggers"), [("pump", 3, 0), ("hiccups", 3, 0), ("noise-bursts", 0, 0), ("swinging-hum", 3, 1)]
)
def test_interference_that_is_alone_from_the_first_sample_is_never_learned(kind, seed, triggers):
    """Noise with an EMG's colour cannot be told from one until there are breaths to compare. This seed's is white."""
    result, _ = watch(900, seed=seed, disturbances=[kind], apnea=[[0, 1000]])
    [(raised_t, cleared_t)] = spans(result.events, "apnea")
    assert (raised_t < 30, cleared_t) == (True, np.inf)
    assert certain_between(result, 0, 900) == []
    assert len(result.of(Trigger)) <= triggers


@pytest.mark.parametrize("every_s", range(8, 20))
def test_a_burst_that_passes_for_a_breath_now_and_then_keeps_no_apnea_silent(every_s):
    breaths = [breath(t, evidence=60.0) for t in (*range(1, 40), *range(40 + every_s, 120, every_s))]
    artefacts = [Artefact(reason="too brief", **at(t + 0.5)) for t in range(20, 120, 2)]
    found = Script(Apnea, breaths + artefacts).until(120)
    [(raised_t, cleared_t)] = spans(found, "cannot_tell")
    assert (raised_t < 70, cleared_t) == (True, np.inf)


@pytest.mark.parametrize("column", [0, 1])
def test_bursts_on_one_of_two_channels_are_no_breaths(column):
    def add_bursts(samples):
        t = np.arange(len(samples)) / 1000
        samples.values[:, column] += 40 * np.random.default_rng(0).normal(size=len(t)) * (t > 30) * (t % 1.3 < 0.4)

    result, truth = watch(90, montage="two-pairs", apnea=[[45, 50]], alter=add_bursts)
    assert certain_between(result, 46, 90) == []
    assert sum(t > 46 for t in result.times(Trigger)) <= 2
    assert monitor_score(result, truth).silent_apneas == 0


@pytest.mark.parametrize("seed", range(3))
def test_the_box_and_a_ventilator_do_not_keep_each_other_going(seed):
    params = random_disturbed(seed, kinds=["ventilator"], apnea=[(45, 35)])
    events, truth = closed_loop.run_loop(params, 82)
    [ventilator] = truth["disturbances"]
    assert any(inflation["triggered"] for inflation in ventilator["inflations"])
    assert closed_loop.longest_run(ventilator, closed_loop.apneas(truth)) <= closed_loop.LONGEST_RUN_ALLOWED
    assert monitor_score(events, truth).silent_apneas == 0


def test_a_ventilator_whose_artefact_passes_for_a_breath_is_stopped_by_a_withheld_trigger():
    events, truth = closed_loop.run_loop(random_disturbed(5069, kinds=["ventilator"]), 95)
    assert (
        closed_loop.longest_run(truth["disturbances"][0], closed_loop.apneas(truth)) <= closed_loop.LONGEST_RUN_ALLOWED
    )
    assert monitor_score(events, truth).silent_apneas == 0


@pytest.mark.parametrize("seed", [32144, 32146, 32261, 32309, 32430, 32717, 32753, 50521])
def test_an_artefact_that_was_learned_as_breathing_neither_loops_for_long_nor_hides_an_apnea(seed):
    events, truth = closed_loop.run_loop(random_disturbed(seed, kinds=["ventilator"]), 180)
    assert closed_loop.longest_run(truth["disturbances"][0], closed_loop.apneas(truth)) <= 20
    assert monitor_score(events, truth).silent_apneas == 0


@pytest.mark.parametrize("seed", [110266, 110431, 110738, 50208])
def test_inflations_that_pass_for_breaths_are_known_by_the_backup_timer(seed):
    events, truth = closed_loop.run_loop(random_disturbed(seed, kinds=["ventilator"]), 102)
    assert monitor_score(events, truth).silent_apneas == 0


def test_a_loop_that_was_proven_is_not_learned_as_breathing_when_a_breath_happens_to_keep_its_lag():
    events, truth = closed_loop.run_loop(random_disturbed(91005, kinds=["ventilator"]), 182)
    assert closed_loop.longest_run(truth["disturbances"][0], closed_loop.apneas(truth)) <= 8
    assert monitor_score(events, truth).silent_apneas == 0


@pytest.mark.parametrize("seed", [32430, 110738])
def test_breaths_are_learned_anew_once_a_ventilator_whose_artefact_was_learned_is_switched_off(seed):
    params = random_disturbed(seed, kinds=["ventilator"])
    [ventilator], off_s = params.disturbances, sum(params.apnea[0])
    ventilator = ventilator.model_copy(update={"duration_s": off_s - ventilator.start_s})
    params = params.model_copy(update={"apnea": params.apnea[:1], "disturbances": (ventilator,)})
    events, truth = closed_loop.run_loop(params, 310)
    breaths = sum(breath["onset"] > 250 for breath in truth["breaths"])
    assert sum(events.times(Trigger) > 250) == pytest.approx(breaths, rel=0.1)
    assert not any({alarm.name: alarm.active for alarm in events.of(Alarm)}.values())


def noise(rng, count, low_hz, high_hz):
    made = signal.sosfilt(signal.butter(2, [low_hz, high_hz], "band", fs=1000, output="sos"), rng.normal(size=count))
    return made / made.std()


def with_muscle_tone(seed, size, wander):
    """It begins at 40 s, and an apnea at 100 s."""
    params = random_params(seed, rate_hz=1000, apnea=[(100, 70)])
    values, rng = Infant(params).take(170_000).values[:, 0], np.random.default_rng(seed)
    tone = noise(rng, 130_000, 30, 200) * np.exp(wander * noise(rng, 130_000, 0.2, 2))
    values[40_000:] += size * params.emg_uv * tone
    return run(values, 1000)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("size", [0.25, 0.5, 0.9])
def test_muscle_tone_that_waxes_and_wanes_keeps_no_apnea_silent(seed, size):
    alarms = [alarm for alarm in with_muscle_tone(seed, size, 0.5).of(Alarm) if alarm.name in ("apnea", "cannot_tell")]
    for t in range(130, 170):
        assert any({alarm.name: alarm.active for alarm in alarms if alarm.t < t}.values()), t


@pytest.mark.parametrize("seed", range(4))
def test_breaths_that_steady_noise_masks_give_no_rate_of_zero(seed):
    for vitals in vitals_between(with_muscle_tone(seed, 2, 0), 50, 99):
        assert vitals.respiratory_rate != 0
        assert vitals.quality != "good"


@pytest.mark.parametrize("after_s", [3, 6, 12, 20])
def test_after_a_false_burst_in_a_pause_nothing_triggers_however_late_it_comes(after_s):
    def add_bursts(samples):
        rng = np.random.default_rng(0)
        samples.values[35_000:35_400, 0] += 30 * rng.normal(size=400)
        samples.values[35_000 + 1000 * after_s :][:400, 0] += np.linspace(4, 20, 400) * noise(rng, 400, 30, 200)

    result, _ = watch(60, apnea=[[30, 40]], alter=add_bursts)
    assert [trigger.t for trigger in result.of(Trigger) if trigger.t > 36] == []


@pytest.mark.parametrize("hz", [75, 133, 310])
def test_a_tone_that_is_not_cancelled_is_named(hz):
    def add_tone(samples):
        samples.values[:, 0] += 8 * np.sin(2 * np.pi * hz * np.arange(len(samples)) / 1000)

    result, _ = watch(30, "filter.plugin=butterworth", mains_uv=0, alter=add_tone)
    for vitals in vitals_between(result, 15, 30):
        assert vitals.quality == "interference"
        assert float(re.search(r"(\d+) Hz", vitals.reason)[1]) == pytest.approx(hz, abs=2)


@pytest.mark.parametrize(
    "change",
    [
        {"emg_uv": 60},
        {"emg_uv": 7},
        {"breath_rate": 90},
        {"breath_rate": 30},
        {"breath_rate": 85, "emg_uv": 45},
        {"emg_low_hz": 40, "emg_high_hz": 120},
    ],
    ids=str,
)
def test_breathing_that_changes_at_once_is_followed(change):
    patients = [
        Infant(InfantParams(**{"emg_uv": 20, "size_drift": 1, "wander_uv": 0} | given)) for given in ({}, change)
    ]
    before, after = (patient.take(130_000).values[:, 0] for patient in patients)
    result = run(np.concatenate([before[:60_000], after[60_000:]]), 1000)
    due = sum(70 < each["onset"] < 127 for each in patients[1].truth()["breaths"])
    assert len(certain_between(result, 70, 127)) >= 0.95 * due
    assert raised(result.events) == set()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("emg_uv", [12, 20])
def test_breathing_that_doubles_its_rate_goes_on_triggering(seed, emg_uv):
    common = {"seed": seed, "size_drift": 1, "wander_uv": 0}
    slow, fast = (Infant(InfantParams(breath_rate=rate, emg_uv=uv, **common)) for rate, uv in ((40, 20), (82, emg_uv)))
    values = np.concatenate([slow.take(80_000).values[:, 0], fast.take(140_000).values[80_000:, 0]])
    triggers = run(values, 1000).times(Trigger)
    due = sum(90 < each["onset"] < 137 for each in fast.truth()["breaths"])
    assert np.sum((triggers > 90) & (triggers < 137)) >= 0.95 * due


@pytest.mark.parametrize("fade_s", [5, 20, 40])
def test_breaths_that_die_away_are_an_apnea(fade_s):
    result, _ = watch(115, apnea=[[80, 50]], apnea_fade_s=fade_s)
    [(raised_t, _)] = spans(result.events, "apnea")
    assert raised_t < 102
    assert "cannot_tell" not in raised(result.events)


@pytest.mark.parametrize(("ratio", "least_share"), [(2.0, 0.98), (1.8, 0.97), (1.6, 0.85), (1.4, 0.5)])
def test_faint_breaths_are_counted(ratio, least_share):
    found = score(*watch(120, **weakened(InfantParams(size_drift=1), ratio).model_dump()))
    missed, extra = found.breath_errors
    assert (missed <= (1 - least_share) * found.breaths, extra <= 1) == (True, True)


@pytest.mark.parametrize("ratio", [1.0, 1.1, 1.2, 1.3, 1.5])
def test_where_breaths_are_missed_no_wrong_rate_is_shown_and_an_alarm_says_why(ratio):
    result, truth = watch(180, **weakened(InfantParams(size_drift=1), ratio).model_dump())
    found, later = score(result, truth), vitals_between(result, 20, 180)
    assert monitor_score(result, truth).wrong_rate_percent <= 5
    assert all(start < 30 for start, _ in spans(result.events, "apnea"))
    assert "good" not in {vitals.quality for vitals in later}
    if found.breath_errors[0] > found.breaths / 2:
        assert "weak_signal" in raised(result.events)


def test_with_no_breath_ever_seen_the_high_alarm_names_the_electrodes():
    result, _ = watch(45, emg_uv=0)
    alarms = {alarm.name: alarm for alarm in result.of(Alarm)}
    assert (alarms["apnea"].priority, "electrodes" in alarms["apnea"].detail) == ("high", True)
    assert "move the electrodes" in alarms["weak_signal"].detail
    assert {vitals.respiratory_rate for vitals in result.of(Vitals)} == {None}


def test_noise_that_drowns_the_breaths_is_no_apnea():
    def drown(samples):
        samples.values[30_000:, 0] += np.random.default_rng(0).normal(0, 30, len(samples) - 30_000)

    result, _ = watch(70, alter=drown)
    assert "cannot_tell" in raised(result.events)
    assert "apnea" not in raised(result.events)


@pytest.mark.parametrize("rate_hz", [500, 1000, 2000])
@pytest.mark.parametrize("run_length", [1, 3])
@pytest.mark.parametrize("mains_uv", [8, 300])
def test_with_one_sample_in_500_lost_breaths_trigger_and_an_apnea_is_called(rate_hz, run_length, mains_uv):
    def lose(samples):
        starts = np.random.default_rng(0).choice(len(samples) // 10, len(samples) // (500 * run_length), replace=False)
        samples.flags[(10 * starts[:, None] + np.arange(run_length)).ravel()] = LOST

    result, truth = watch(150, rate_hz=rate_hz, mains_uv=mains_uv, apnea=[[110, 30]], alter=lose)
    found = score(result, truth)
    assert found.trigger_errors[0] <= 0.02 * found.breaths
    assert found.trigger_errors[1] <= 1
    assert monitor_score(result, truth).alarms_in_time == 1
    assert raised(result.events) == {"apnea", "sample_loss"}
    assert np.count_nonzero(result.flags & LOST) > 0.9 * len(result.flags) / 500


def test_many_brief_losses_are_not_bridged():
    def lose(samples):
        samples.flags[20_000::10] = LOST

    result, _ = watch(55, alter=lose)
    assert [t for t in result.times(Trigger) if t > 21] == []
    assert raised(result.events) >= {"sample_loss", "cannot_tell"}


def test_a_burst_under_movement_is_no_sign_of_a_ventilator():
    infant = Infant(random_params(120, unsettled=True))
    result = run(infant.take(infant.stream.samples(200)), infant.stream)
    assert "cannot_tell" not in raised(result.events)
