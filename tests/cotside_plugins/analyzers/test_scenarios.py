"""What a nurse would see, for a simulated infant and the default chain."""

import math

import numpy as np
import pytest

from cotside.api import LEAD_OFF, LOST, Alarm, Breath, Change, Episode, Request, Trend, Trial, Vitals
from cotside.engine import config
from tests.support.running import run
from tests.support.scenarios import raised, spans, watch


def vitals_between(result, start, end):
    return [vitals for vitals in result.of(Vitals) if start <= vitals.t <= end]


def qualities(result, start, end):
    return {vitals.quality for vitals in vitals_between(result, start, end)}


@pytest.mark.parametrize(
    ("profile", "heart_rate", "breath_rate"), [("neonate", 148, 55), ("adult", 72, 16), ("rodent", 360, 60)]
)
def test_a_calm_patient_has_true_rates_and_no_alarm(profile, heart_rate, breath_rate):
    result, _ = watch(70, profile=profile)
    settled = vitals_between(result, 40, 70)
    assert [vitals.t for vitals in result.of(Vitals)] == list(range(1, 70))
    assert (result.of(Vitals)[0].quality, result.of(Vitals)[0].heart_rate) == ("learning", None)
    assert qualities(result, 10, 70) == {"good"}
    assert np.mean([vitals.heart_rate for vitals in settled]) == pytest.approx(heart_rate, rel=0.05)
    assert np.mean([vitals.respiratory_rate for vitals in settled]) == pytest.approx(breath_rate, rel=0.1)
    assert not result.of(Alarm)
    assert not result.of(Episode)


@pytest.mark.parametrize(
    ("style", "flagged"), [("rail", True), ("rail", False), ("floating", True), ("floating", False)]
)
def test_a_loose_lead_is_lead_off_within_2_s_and_never_apnea(style, flagged):
    result, _ = watch(110, lead_off=[[30, 45]], lead_off_style=style, lead_off_flagged=flagged)
    [(start, end)] = spans(result.events, "lead_off")
    assert 30 < start <= 32
    assert 75 < end < 85
    assert raised(result.events) == {"lead_off"}
    assert {(v.quality, v.heart_rate, v.respiratory_rate) for v in vitals_between(result, 32, 75)} == {
        ("lead_off", None, None)
    }


def test_a_flickering_lead_is_one_alarm():
    result, _ = watch(100, lead_off=[[start, 1] for start in range(30, 70, 3)])
    assert len(spans(result.events, "lead_off")) == 1
    assert raised(result.events) == {"lead_off"}


def test_a_loose_lead_is_named_while_another_channel_carries_on():
    def loosen(samples):
        samples.flags[30_000:, 1] = LEAD_OFF

    result, _ = watch(60, montage="two-pairs", alter=loosen)
    [alarm] = result.of(Alarm)
    assert alarm.name == "lead_off"
    assert alarm.detail.endswith(f"of {result.stream.channels[1].label}")
    assert all(vitals.respiratory_rate for vitals in vitals_between(result, 45, 60))


def test_heartbeats_and_hum_never_end_a_2_minute_apnea():
    result, truth = watch(170, apnea=[[30, 120]], ecg_uv=1500, mains_uv=200, ectopic_share=0.03)
    [(pause_start, pause_end)] = truth["pauses"]
    [(start, end)] = spans(result.events, "apnea")
    assert 20 <= start - pause_start <= 22
    assert 0 < end - pause_end < 3
    assert raised(result.events) == {"apnea"}
    assert {vitals.respiratory_rate for vitals in vitals_between(result, 50, 149)} == {0}
    began, ended = result.of(Episode)
    assert (began.state, ended.state, ended.per_hour) == ("began", "ended", 1)
    assert ended.duration_s == pytest.approx(pause_end - pause_start, abs=0.3)
    assert (result.of(Alarm)[-1].active, result.of(Alarm)[-1].latched) == (False, True)


def test_a_pause_just_short_of_the_limit_is_no_apnea():
    result, truth = watch(70, apnea=[[30, 18.7]])
    [(start, end)] = truth["pauses"]
    assert 18.5 < end - start < 20
    assert not result.of(Alarm)


def test_movement_in_an_apnea_does_not_restart_its_clock():
    result, truth = watch(80, apnea=[[30, 40]], movement=[[38, 4]])
    [(start, _)] = spans(result.events, "apnea")
    assert 20 <= start - truth["pauses"][0][0] <= 22


def test_an_infant_who_is_apneic_from_the_first_sample_gets_an_alarm():
    result, _ = watch(50, apnea=[[0, 60]])
    [(start, end)] = spans(result.events, "apnea")
    assert 20 <= start <= 22
    assert end == math.inf


def test_apnea_with_bradycardia_is_called_early_and_the_baseline_does_not_sink():
    result, _ = watch(190, apnea=[[50, 19]], bradycardia=[[52, 110]], heart_rate=180, bradycardia_rate=108)
    [(slow_start, slow_end)] = spans(result.events, "bradycardia")
    [(apnea_start, _)] = spans(result.events, "apnea")
    assert 52 < slow_start <= 64
    assert 162 < slow_end < 175
    assert 60 <= apnea_start <= max(62, slow_start)
    assert result.of(Episode)[-1].extreme_rate == pytest.approx(108, rel=0.1)


def test_loss_of_heart_and_breathing_with_the_leads_on_is_high_priority():
    result, _ = watch(80, apnea=[[30, 60]], asystole=[[30, 60]])
    first = result.of(Alarm)[0]
    assert (first.name, first.kind, first.priority) == ("asystole", "physiological", "high")
    assert first.t <= 37
    assert spans(result.events, "asystole")[0][1] == spans(result.events, "no_signal")[0][1] == math.inf
    assert {(v.quality, v.heart_rate) for v in vitals_between(result, 50, 80)} == {("no_signal", None)}


@pytest.mark.parametrize("noise_uv", [0, 2])
@pytest.mark.parametrize("qrs", ["matched-beat", "length-transform"])
def test_no_patient_is_no_signal_and_nothing_else(noise_uv, qrs):
    result = run(np.random.default_rng(0).normal(0, noise_uv, 60_000), 1000, f"qrs.plugin={qrs}")
    [(start, end)] = spans(result.events, "no_signal")
    assert start <= 20
    assert end == math.inf
    assert raised(result.events) == {"no_signal"}
    assert {(vitals.heart_rate, vitals.respiratory_rate) for vitals in result.of(Vitals)} == {(None, None)}


def test_emg_with_no_ecg_is_a_signal_and_its_pause_an_apnea():
    result, _ = watch(80, "analyzers.heart.has_ecg=false", ecg_uv=0, apnea=[[35, 30]])
    assert raised(result.events) == {"apnea"}
    assert qualities(result, 15, 80) == {"good"}
    assert {vitals.heart_rate for vitals in result.of(Vitals)} == {None}


def test_a_breathing_infant_with_no_heart_to_be_seen_gets_a_high_alarm():
    result, _ = watch(40, ecg_uv=0)
    assert [(alarm.name, alarm.priority, alarm.t <= 20) for alarm in result.of(Alarm)] == [("asystole", "high", True)]


@pytest.mark.parametrize("rate", [35, 18, 15])
def test_a_heart_that_is_slow_from_the_first_sample_gets_a_high_alarm_that_stays(rate):
    result, _ = watch(60, bradycardia=[[0, 100]], bradycardia_rate=rate)
    [(start, end), *_] = sorted(
        spans(result.events, "bradycardia") + spans(result.events, "asystole"), key=lambda span: -span[1]
    )
    assert (start <= 30, end) == (True, math.inf)


@pytest.mark.parametrize("block", [90_000, 700])
def test_a_rerun_carries_an_alarm_over_a_restart_whatever_the_cut(block):
    processing = config.load().processing()
    cold = Change(
        t=50, at=50_000, reason="restart", summary="", processing=processing, warm_from=50_000, takeover=50_000
    )
    result, _ = watch(90, history=[cold], block=block, apnea=[[29.2, 40]], bradycardia=[[30, 40]])
    changes = [(alarm.id, alarm.active, alarm.t > 69) for alarm in result.of(Alarm)]
    assert sorted(changes) == [(f"{name}-1", on, not on) for name in ("apnea", "bradycardia") for on in (False, True)]


def test_cannot_tell_that_lasts_raises_its_own_alarm():
    result, _ = watch(110, movement=[[30, 60]])
    [(start, end)] = spans(result.events, "cannot_tell")
    assert 50 < start < 60
    assert 90 < end < 105
    assert {alarm.kind for alarm in result.of(Alarm)} == {"technical"}
    assert {(v.quality, v.respiratory_rate) for v in vitals_between(result, 32, 89)} == {("movement", None)}


def test_220_reads_as_220_within_6_s_of_a_step():
    result, truth = watch(80, tachycardia=[[30, 30]], tachycardia_rate=220, heart_variability=0)
    beats = np.array(truth["beats"])
    stepped = beats[1:][np.diff(beats) < 60 / 218][0]
    assert stepped < 36
    assert all(abs(vitals.heart_rate - 220) <= 2 for vitals in vitals_between(result, stepped + 6, 59))
    assert len(spans(result.events, "tachycardia")) == 1
    assert raised(result.events) == {"tachycardia"}


def test_an_arrhythmia_still_has_a_heart_rate():
    result, _ = watch(60, ectopic_share=0.25)
    assert all(120 < vitals.heart_rate < 180 for vitals in vitals_between(result, 10, 60))
    assert not result.of(Alarm)


def test_tachypnea():
    result, _ = watch(60, breath_rate=115)
    assert raised(result.events) == {"tachypnea"}


def test_periodic_breathing_is_one_episode_and_no_alarm():
    result, truth = watch(170, periodic=[[20, 100]])
    began, ended = result.of(Episode)
    assert began.name == ended.name == "periodic_breathing"
    assert began.t == pytest.approx(truth["pauses"][2][1], abs=2)
    assert ended.onset == pytest.approx(truth["pauses"][0][0], abs=0.5)
    assert ended.onset + ended.duration_s == pytest.approx(truth["pauses"][-1][1], abs=0.5)
    assert not result.of(Alarm)


def test_lost_samples_are_one_alarm_and_no_bradycardia():
    def lose(samples):
        for start in range(30_000, 45_000, 5000):
            samples.flags[start : start + 1500] = LOST

    result, _ = watch(70, alter=lose, heart_rate=115)
    [(start, end)] = spans(result.events, "sample_loss")
    assert 30 <= start <= 30.25
    assert end < 55
    assert raised(result.events) == {"sample_loss"}


def test_a_weak_signal_says_so():
    result, _ = watch(60, emg_uv=5, noise_uv=2, tonic_uv=1.5)
    assert qualities(result, 30, 60) == {"weak"}


def test_movement_stays_out_of_the_trends():
    calm, _ = watch(91, size_drift=1)
    moved, _ = watch(91, size_drift=1, movement=[[35, 4], [48, 6], [70, 3]], movement_emg_uv=60)
    breaths = calm.of(Breath)
    assert sum(breath.valid for breath in breaths) >= 0.95 * len(breaths)
    assert [trend.t for trend in moved.of(Trend)] == [30, 60, 90]
    assert [t.p2p_uv for t in moved.of(Trend)] == pytest.approx([t.p2p_uv for t in calm.of(Trend)], rel=0.12)
    assert calm.of(Trend)[1].undisturbed_share == 1
    assert 0.3 < moved.of(Trend)[1].undisturbed_share < 0.67


def test_a_trial_runs_from_requests_to_a_summary():
    asked = [Request(t=50, at=50_000, name="trial-start"), Request(t=130, at=130_000, name="trial-stop")]
    result, _ = watch(135, "analyzers.weaning.max_apneas=0", history=asked, apnea=[[80, 24]])
    started, ended = result.of(Trial)
    assert (started.t, ended.duration_s, ended.apneas) == (50, 80, 1)
    during = [breath.p2p_uv for breath in result.of(Breath) if breath.valid and 50 <= breath.t < 129]
    assert ended.activity_ratio == pytest.approx(np.mean(during) / started.baseline, rel=0.02)
    assert "weaning_apneas" in ended.crossed
    assert spans(result.events, "weaning_apneas")[0][1] == 130


def test_the_events_are_the_same_for_any_cut():
    eventful = {
        "apnea": [[20, 25]],
        "bradycardia": [[30, 15]],
        "movement": [[55, 3]],
        "lead_off": [[65, 3]],
        "ectopic_share": 0.1,
        "flow": True,
        "intercostal": True,
    }
    whole, _ = watch(92, block=92_000, **eventful)
    cut, _ = watch(92, block=[100, 250, 1, 777, 133], **eventful)
    assert {"alarm", "episode", "pairing", "synchrony", "trend"} <= {event.type for event in whole.events}
    assert cut.events == whole.events
