"""The default chain adapts by itself. Each simulated patient here differs from the usual one in one way."""

import numpy as np
import pytest

from benchmarks.scoring import Score, score, simulate
from cotside.api import LEAD_OFF, Breath, Trigger
from cotside_plugins.sources.infant import Infant, random_params
from tests.support.running import run
from tests.support.scenarios import raised, spans, watch


def scored(seconds, *overrides, **infant):
    return score(*watch(seconds, *overrides, **infant))


PATIENTS = {
    "usual": {},
    "inverted QRS": {"qrs_polarity": -1},
    "ectopic beats": {"ectopic_share": 0.1},
    "40 beats a minute": {"heart_rate": 40},
    "250 beats a minute": {"heart_rate": 250},
    "strong 50 Hz": {"mains_uv": 500, "mains_hz": 50.1},
    "strong 60 Hz": {"mains_uv": 500, "mains_hz": 59.9},
    "slow ramp": {"ramp_power": 2, "onset_step": 0},
    "sharp onset": {"onset_step": 1},
    "2 µV": {"emg_uv": 2, "tonic_uv": 0.2, "noise_uv": 0.3, "ecg_uv": 150},
    "1 mV": {"emg_uv": 1000, "tonic_uv": 80, "ecg_uv": 3000},
    "threefold change of size": {"size_drift": 3, "size_drift_s": 60},
    "500 Hz": {"rate_hz": 500},
    "8 kHz": {"rate_hz": 8000},
    "adult": {"profile": "adult"},
    "rodent at 600 beats a minute": {"profile": "rodent", "heart_rate": 600},
}
NO_ERRORS = ((0, 0), (0, 0), (0, 0))
"""Missed and false: triggers, breaths and beats."""


@pytest.mark.parametrize("patient", PATIENTS)
def test_breaths_and_beats_are_found_after_10_s_of_learning(patient):
    found = scored(70, **PATIENTS[patient])
    assert found.breaths > 12
    assert (found.trigger_errors, found.breath_errors, found.beat_errors) == NO_ERRORS


def test_the_usual_infant_is_timed_as_the_targets_ask():
    found = scored(130)
    assert found.delay_ms() <= 75
    assert np.std(found.onset_errors_ms) <= 40
    assert np.std(found.rr_errors_ms) <= 0.5


def test_random_infants_give_these_counts():
    total = sum((simulate(random_params(seed), 60) for seed in range(12)), Score())
    assert (total.breaths, total.trigger_errors, total.breath_errors) == (530, (0, 0), (0, 0))
    assert (total.beats, total.beat_errors) == (1349, (0, 0))


@pytest.mark.parametrize("mains_hz", [49.7, 49.9, 49.97, 49.995])
def test_a_harmonic_of_the_mains_at_half_the_sample_rate_costs_no_breath(mains_hz):
    found = scored(60, rate_hz=500, mains_hz=mains_hz, mains_uv=150, mains_harmonics=0.3)
    assert (found.trigger_errors, found.breath_errors) == ((0, 0), (0, 0))


def test_ectopic_beats_seldom_trigger():
    total = sum((simulate(random_params(seed, ectopic_share=0.08), 120) for seed in (14, 103, 104, 128)), Score())
    assert total.trigger_errors[1] <= 0.01 * total.breaths


def test_a_model_made_of_odd_breaths_claims_no_others():
    """This infant's breaths are brief, spiky and uneven, so now and then one is unlike the others."""
    infant = Infant(random_params(0, unsettled=True))
    assert raised(run(infant.take(infant.stream.samples(1900)), infant.stream).events) == set()


@pytest.mark.parametrize("seed", range(3))
def test_it_is_silent_through_three_minutes_of_apnea_and_then_follows_again(seed):
    result, truth = watch(240, seed=seed, apnea=[[30, 180]], ectopic_share=0.02)
    [(start, end)] = truth["pauses"]
    assert [t for t in (*result.times(Trigger), *result.times(Breath)) if start < t < end - 0.25] == []
    assert score(result, truth).trigger_errors == (0, 0)


@pytest.mark.parametrize("style", ["rail", "floating"])
def test_it_is_silent_while_a_lead_is_off_and_back_within_5_s(style):
    assert scored(70, lead_off=[[25, 15]], lead_off_style=style, lead_off_flagged=False).trigger_errors == (0, 0)


def test_it_holds_off_during_movement():
    result, truth = watch(90, movement=[[20, 5], [45, 3], [65, 8]])
    # Other muscles may start a moment before the baseline shows that it is a movement.
    assert [t for t in result.times(Trigger) for start, end in truth["movement"] if start + 0.3 < t < end] == []
    assert score(result, truth).trigger_errors[0] == 0


@pytest.mark.parametrize("seed", [16, 17, 22, 32])
@pytest.mark.parametrize("episode", ["bradycardia", "tachycardia"])
def test_a_change_of_heart_rate_is_no_movement_and_hides_no_apnea(seed, episode):
    infant = random_params(seed, apnea=[(40, 30)], **{episode: [(45, 25)]}).model_dump()
    result, _ = watch(85, **infant)
    assert len(spans(result.events, "apnea")) == 1
    assert "cannot_tell" not in raised(result.events)


def test_higher_sensitivity_triggers_sooner():
    delays_ms = [scored(70, f"trigger.sensitivity={setting}").delay_ms() for setting in (1, 5, 9)]
    assert delays_ms[0] > delays_ms[1] > delays_ms[2]


@pytest.mark.parametrize("harm", ["noise", "loose"])
def test_a_bad_channel_beside_a_good_one_costs_nothing(harm):
    def spoil(samples):
        if harm == "noise":
            samples.values[:, 0] += np.random.default_rng(0).normal(0, 40, len(samples))
        else:
            samples.flags[20_000:, 0] = LEAD_OFF

    found = scored(70, montage="two-pairs", alter=spoil)
    assert (found.trigger_errors, found.beat_errors) == ((0, 0), (0, 0))


def test_an_ecg_lead_gives_the_beats_where_the_emg_hides_them():
    faint = {"ecg_uv": 30, "emg_uv": 100}

    def amplify_lead(samples):
        samples.values[:, 1] *= 20

    assert scored(70, **faint).beat_errors != (0, 0)
    assert scored(70, montage="pair-ecg", alter=amplify_lead, **faint).beat_errors == (0, 0)
