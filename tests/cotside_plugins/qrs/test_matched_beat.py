"""The default detector alone, with no filter ahead of it, on hearts and on things that are not hearts."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from benchmarks import hearts
from benchmarks.hearts import Shape, regular
from cotside.api import Beat
from cotside.recordings import open_recording
from cotside_plugins.qrs.matched_beat import MatchedBeat
from tests.support.published import noise, play
from tests.support.running import run

SECONDS = 40
CHANGE_S = 20
NARROW = Shape()
BROAD = Shape(qrs_s=0.13, q=0, s=0.1, t=-0.4)
SHAPES = {
    "narrow": NARROW,
    "very narrow": Shape(qrs_s=0.03),
    "inverted": Shape(size_uv=-800),
    "deep S": Shape(s=1.3),
    "broad": BROAD,
    "tall T": Shape(t=1.6),
    "small behind a clear P": Shape(size_uv=150, p=0.5),
}


def detect(beats, added_uv=0.0, rate_hz=1000, **params):
    count = SECONDS * rate_hz
    values = hearts.render(beats, count, rate_hz) + 2 * noise(count) + added_uv
    return np.array([beat.t for beat in play(MatchedBeat, values, rate_hz, **params)])


def errors(beats, start_s, added_uv=0.0, rate_hz=1000):
    """Missed and false beats from `start_s` on."""
    due, missed, false = hearts.compare(detect(beats, added_uv, rate_hz), beats, start_s, SECONDS - 1)
    assert due
    return missed, false


def spikes(times, height_uv, rate_hz, width_s=0.001):
    """Pacing pulses with a recharge of 10 ms, as a converter that averages over two samples gives them."""
    fine, t = np.zeros(SECONDS * 20_000), np.arange(1000) / 20_000
    for start in times:
        pulse = fine[round(start * 20_000) :][: len(t)]
        pulse += (height_uv * np.where(t < width_s, 1, -width_s / 0.01 * np.exp(-t / 0.01)))[: len(pulse)]
    return signal.lfilter([0.5, 0.5], 1, fine.reshape(SECONDS * rate_hz, -1).mean(axis=1))


def bursts(peak_uv, seed):
    """A diaphragm's EMG, at 55 breaths a minute."""
    emg = signal.sosfilt(
        signal.butter(2, (30, 150), "bandpass", fs=1000, output="sos"), noise(SECONDS * 1000, seed=seed)
    )
    phase = np.arange(len(emg)) / 1000 * 55 / 60 % 1
    return peak_uv * emg / emg.std() * np.where(phase < 0.4, phase / 0.4, 0)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("rate", [15, 22, 40, 90, 150, 220, 300])
def test_every_shape_is_found_at_every_rate_from_its_fifth_beat(shape, rate):
    assert errors(regular(SHAPES[shape], rate), max(0.3 + 4 * 60 / rate, 3)) == (0, 0)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("rate_hz", [250, 500, 4000])
def test_no_shape_is_taken_for_a_spike_at_any_sample_rate(shape, rate_hz):
    assert errors(regular(SHAPES[shape], 143), 3, rate_hz=rate_hz) == (0, 0)


@pytest.mark.parametrize("before", SHAPES)
@pytest.mark.parametrize("after", SHAPES)
def test_any_change_of_shape_is_followed_within_2_s(before, after):
    beats = regular(SHAPES[before], 150, stop_s=CHANGE_S - 0.1) + regular(SHAPES[after], 150, CHANGE_S)
    assert errors(beats, CHANGE_S + 2) == (0, 0)


@pytest.mark.parametrize("factor", [0.1, 0.2, 0.4, 2.5, 5, 10])
def test_a_change_of_size_is_followed_within_2_s(factor):
    beats = regular(NARROW, 150, stop_s=CHANGE_S - 0.1) + regular(Shape(size_uv=800 * factor), 150, CHANGE_S)
    assert errors(beats, CHANGE_S + 2) == (0, 0)


@pytest.mark.parametrize(("before", "after"), [(150, 15), (300, 40), (40, 300), (150, 75), (150, 300)])
def test_a_change_of_rate_costs_no_beat(before, after):
    beats = regular(NARROW, before, stop_s=CHANGE_S - 0.19) + regular(NARROW, after, CHANGE_S)
    assert errors(beats, 7) == (0, 0)


@pytest.mark.parametrize("shape", [NARROW, BROAD, Shape(size_uv=2000)])
@pytest.mark.parametrize("p", [-0.15, 0.05, 0.15, 0.3])
@pytest.mark.parametrize("rate", [60, 150, 220])
def test_p_waves_that_outlast_the_ventricles_are_no_beats(shape, p, rate):
    beats = [
        (t, interval_s, each if t < CHANGE_S else each.unconducted())
        for t, interval_s, each in regular(replace(shape, p=p), rate)
    ]
    assert errors(beats, 5) == (0, 0)


@pytest.mark.parametrize("rate", [25, 47, 68])
def test_complete_heart_block_gives_the_rate_of_the_ventricles(rate):
    assert errors(regular(Shape(p=0), rate) + regular(Shape(p=0.2).unconducted(), 150), 10) == (0, 0)


@pytest.mark.parametrize("rate_hz", [500, 1000, 2000])
@pytest.mark.parametrize("height_uv", [-4000, 500, 1000])
@pytest.mark.parametrize("width_s", [0.0005, 0.002])
def test_pacing_spikes_count_only_while_they_capture(rate_hz, height_uv, width_s):
    """The claim starts at 0.5 mV. A smaller pulse can be too near the noise to be known for a spike."""
    paced = regular(Shape(qrs_s=0.1, p=0), 131)
    added_uv = spikes([t - 0.055 for t, _, _ in paced], height_uv, rate_hz, width_s)
    assert errors([beat for beat in paced if beat[0] < CHANGE_S], 3, added_uv, rate_hz) == (0, 0)
    assert len(detect([], added_uv, rate_hz)) == 0


@pytest.mark.parametrize("peak_uv", [5, 30, 200, 1000])
@pytest.mark.parametrize("seed", range(3))
def test_a_diaphragm_is_no_heart(peak_uv, seed):
    assert len(detect([], bursts(peak_uv, seed))) == 0


@pytest.mark.parametrize("peak_uv", [5, 30, 150])
def test_breaths_give_no_beat_after_the_heart_has_stopped(peak_uv):
    assert errors(regular(NARROW, 150, stop_s=CHANGE_S), 3, bursts(peak_uv, 0)) == (0, 0)


@pytest.mark.parametrize("hz", [3, 5, 8, 12, 15])
@pytest.mark.parametrize("size_uv", [30, 2000])
def test_an_oscillation_is_no_heart(hz, size_uv):
    assert len(detect([], size_uv * np.sin(2 * np.pi * hz * np.arange(SECONDS * 1000) / 1000))) == 0


def test_the_heart_is_found_again_after_larger_thumps_have_been_taken_for_it():
    thumps = hearts.render(regular(Shape(4000, 0.1, p=0, t=0), 107, 8, CHANGE_S), SECONDS * 1000, 1000)
    assert errors(regular(Shape(size_uv=250), 150), CHANGE_S + 3, thumps) == (0, 0)


@pytest.mark.parametrize("kind", hearts.KINDS)
def test_random_hearts_lose_no_beat_in_the_whole_chain(kind):
    assert [hearts.score(kind, seed)[1:] for seed in (0, 1)] == [(0, 0), (0, 0)]


def test_a_ventilator_on_a_test_lung_is_no_heart(shared):
    recording = open_recording(shared / "bench" / "real" / "no-patient1.bdf")
    assert run(recording.read(), recording.stream, profile="adult").of(Beat) == []


@pytest.mark.parametrize("record", [102, 104, 108, 114, 119, 203, 208, 222, 228])
def test_hard_mit_bih_records(shared, record):
    path = shared / "bench" / "heart" / f"mitdb{record}.bdf"
    recording, true = open_recording(path), np.array(json.loads(path.with_suffix(".truth.json").read_text())["beats"])
    found = play(MatchedBeat, recording.read().values, recording.stream.rate_hz, profile="adult")
    near = np.abs(true[:, None] - [beat.t for beat in found]) <= 0.15
    assert near.any(axis=1).mean() >= 0.98
    assert near.any(axis=0).mean() >= 0.99
