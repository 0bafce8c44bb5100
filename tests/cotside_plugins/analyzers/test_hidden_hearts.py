"""A heart that fails while an artefact goes on, and a heart that is well while its amplifier is blocked."""

import numpy as np
import pytest

from benchmarks import hearts, hidden_hearts
from cotside.api import Alarm, Vitals
from cotside.recordings import open_recording
from cotside_plugins.sources.infant import DISTURBANCES, Infant, random_params
from tests.support.running import run
from tests.support.scenarios import raised, spans, watch

MIMICS = [
    ("patting", "asystole", 0),
    ("patting", "asystole", 6),
    ("patting", "asystole", 18),
    ("patting", "bradycardia", 1),
    ("hiccups", "asystole", 6),
    ("bubble-cpap", "asystole", 3),
    ("bubble-cpap", "bradycardia", 2),
    ("crackle", "bradycardia", 11),
    ("pacing", "bradycardia", 1),
    ("pulse-train", "asystole", 2),
]
"""In each of these, the detector follows the artefact at a rate that would pass for normal."""
EVERY_KIND = [(kind, hidden_hearts.FAILURES[i % 2], 100 + i) for i, kind in enumerate(DISTURBANCES)]


@pytest.mark.parametrize(("kind", "failure", "seed"), MIMICS + EVERY_KIND)
def test_no_disturbance_keeps_a_failing_heart_silent(kind, failure, seed):
    active = hidden_hearts.watch(hidden_hearts.patient(kind, failure, seed))
    assert hidden_hearts.verdict(active, failure) in ("alarmed", "technical")


@pytest.mark.parametrize(
    ("active", "failure", "verdict"),
    [
        ([set()] * 70 + [{"asystole"}] * 20, "asystole", "alarmed"),
        ([set()] * 70 + [{"no_heart_rate"}] * 20, "asystole", "technical"),
        ([set()] * 80 + [{"asystole"}] * 10, "asystole", "silent"),
        ([{"asystole"}] * 89 + [set()], "asystole", "silent"),
        ([{"asystole"}] + [set()] * 89, None, "false"),
    ],
)
def test_an_episode_is_silent_if_its_alarm_is_late_or_ends(active, failure, verdict):
    assert hidden_hearts.verdict(active, failure) == verdict


@pytest.mark.parametrize("kind", ["fast", "irregular", "broad", "tall T", "turned", "bigeminy"])
def test_a_heart_of_an_unusual_shape_or_rhythm_keeps_its_rate(kind):
    stream, samples = hearts.recording(hearts.random_heart(kind, 0), 0)
    rates = [vitals.heart_rate for vitals in run(samples, stream).of(Vitals) if vitals.t > hearts.LEARNT_S]
    assert None not in rates


@pytest.mark.parametrize("seed", [0, 5, 15])
def test_a_heart_that_each_inspiration_buries_keeps_its_rate(seed):
    rat = Infant(random_params(seed, "rodent"), profile="rodent")
    vitals = run(rat.take(rat.stream.samples(30)), rat.stream, profile="rodent").of(Vitals)[15:]
    assert [each.heart_rate for each in vitals] == pytest.approx([random_params(seed, "rodent").heart_rate] * 14, 0.12)


def blocked(seconds, shift_uv):
    """At 30 s the baseline shifts, and the amplifier passes no signal while it recovers."""

    def alter(samples):
        rows = slice(30_000, 30_000 + 1000 * seconds)
        since_s, level_uv = np.arange(1000 * seconds) / 1000, samples.values[29_000:30_000, 0].mean()
        shift = np.minimum(since_s / 0.8, 1) * np.exp(-np.maximum(since_s - 0.8, 0) / 1.2)
        samples.values[rows, 0] = level_uv + shift_uv * shift + np.random.default_rng(0).normal(0, 2, len(shift))

    return watch(50, "quality.movement_uv=1e5", alter=alter, rate_hz=1000, mains_uv=0, wander_uv=0)[0].events


@pytest.mark.parametrize("shift_uv", [-3000, 1500])
def test_a_blocked_amplifier_is_no_asystole_until_the_longer_limit(shift_uv):
    assert "asystole" not in raised(blocked(7, shift_uv))
    assert 39 <= spans(blocked(15, shift_uv), "asystole")[0][0] <= 42


def test_the_same_silence_on_a_steady_baseline_is_an_asystole_at_once():
    assert 33 <= spans(blocked(7, 300), "asystole")[0][0] <= 36


def test_a_real_blocked_amplifier_is_no_asystole(shared):
    recording = open_recording(shared / "bench" / "heart" / "mitdb208.bdf")
    samples = recording.read(recording.stream.samples(1300), recording.stream.samples(1400))
    assert "asystole" not in raised(run(samples, recording.stream, profile="adult").events)


@pytest.mark.parametrize("start_s", [0, 40])
@pytest.mark.parametrize("hz", [50, 60, 100])
@pytest.mark.parametrize("size_uv", [100, 300])
def test_rhythmic_bursts_of_hum_are_no_heart(start_s, hz, size_uv):
    def add_bursts(samples):
        t = np.arange(len(samples)) / 1000
        samples.values[:, 0] += size_uv * np.sin(2 * np.pi * hz * t) * (2.14 * t % 1 < 0.1) * (t >= start_s)

    result, _ = watch(90, asystole=[[40, 60]], alter=add_bursts)
    standing = [span for name in ("asystole", "no_heart_rate") for span in spans(result.of(Alarm), name)]
    assert all(any(start < t < end for start, end in standing) for t in range(70, 90))
