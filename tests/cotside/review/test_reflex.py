import json

import numpy as np
import pytest

from cotside.api import LOST, Channel, CotsideError, Samples, Stream
from cotside.review import analyze, average
from cotside.review.reflex import markers
from cotside.review.reflex.ensemble import Ensemble
from tests.support.reviewing import cotside, refusal, rows_of, simulate, write_bdf


def stimulated(seconds=132, **params):
    infant, samples = simulate(seconds, stimulus_interval_s=1, **params)
    return samples.values[:, 0], infant.stimuli


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """Its path, and the times of its stimuli. One of them comes as the infant moves."""
    infant, samples = simulate(70, stimulus_interval_s=1.5, reflex_gain=4, flow=True, movement=[[40, 1]])
    notes = [*((t, "Occlusion") for t in infant.stimuli), (5.0, "=feed")]
    path = tmp_path_factory.mktemp("reflex") / "横隔膜 $x$.bdf"
    return write_bdf(path, infant.stream, samples, notes), infant.stimuli


@pytest.mark.parametrize(
    ("latency_s", "duration_s", "gain", "rate_hz"),
    [(0.04, 0.05, 2.0, 1000), (0.025, 0.03, 3.0, 2048), (0.07, 0.06, 0.4, 1000)],
)
def test_recovers_the_latency_and_size_of_a_reflex(latency_s, duration_s, gain, rate_hz):
    # Amplifier noise would add to both the baseline and the response, and so bring their ratio nearer to 1.
    reflex = {"reflex_latency_s": latency_s, "reflex_duration_s": duration_s, "reflex_gain": gain}
    emg, times = stimulated(rate_hz=rate_hz, noise_uv=0.2, **reflex)
    [response] = average(emg, rate_hz=rate_hz, times=times).responses
    assert response.kind == ("excitation" if gain > 1 else "inhibition")
    assert response.latency_s == pytest.approx(latency_s, abs=0.004)
    assert response.duration_s == pytest.approx(duration_s, abs=0.006)
    assert response.gain == pytest.approx(gain, rel=0.2)


def test_finds_no_reflex_where_there_is_none():
    emg, times = stimulated(reflex_gain=1)
    found = average(emg, rate_hz=1000, times=times, before_s=0.3, after_s=0.3)
    assert (found.responses, found.summary["warnings"]) == ([], [])
    assert found.raw.mean.mean() > 10 * found.clean.mean.mean()


def test_a_blanked_sample_does_not_count_as_a_silent_muscle():
    emg, times = stimulated(60, reflex_gain=1)
    gating = {"rate_hz": 1000, "overrides": ["ecg_removal.plugin=gate-zero"]}
    signals = analyze(emg, **gating).signals(11, 48)
    assert signals.weight.mean() < 0.85
    between_gates_uv = np.abs(signals.clean[signals.weight == 1]).mean()
    assert average(emg, times=times, **gating).clean.mean.mean() == pytest.approx(between_gates_uv, rel=0.05)


def test_warns_of_few_stimuli_and_of_stimuli_within_each_others_window():
    emg, times = stimulated(25)
    few, crowded = average(emg, rate_hz=1000, times=times).summary["warnings"][:2]
    assert few.startswith("Only 1")
    assert "--before and --after" in crowded


def test_warns_when_the_stimuli_are_timed_to_the_breath():
    infant, samples = simulate(70)
    times = [breath["onset"] + 0.2 for breath in infant.truth()["breaths"]]
    assert "timed to the breath" in average(samples.values, rate_hz=1000, times=times).summary["warnings"][-1]


def test_the_band_is_students_interval():
    ensemble = Ensemble(2)
    for value in (1.0, 2.0, 6.0):
        ensemble.add(np.array([value, np.nan]))
    ensemble.add(np.array([1000.0, 5.0]), np.array([0.0, 1.0]))
    mean, low, high = ensemble.trace()
    assert (mean.tolist(), high[0] - 3, 3 - low[0]) == (
        [3, 5],
        pytest.approx(6.5724, 1e-4),
        pytest.approx(6.5724, 1e-4),
    )
    assert np.isnan(low[1])


def test_the_band_holds_the_true_mean_95_times_in_100_whatever_the_weights():
    rng, ensemble = np.random.default_rng(0), Ensemble(5000)
    for _ in range(80):
        ensemble.add(np.abs(rng.normal(size=5000)), rng.uniform(-0.3, 1, 5000).clip(0))
    _, low, high = ensemble.trace()
    assert np.mean((low < np.sqrt(2 / np.pi)) & (np.sqrt(2 / np.pi) < high)) == pytest.approx(0.95, abs=0.015)


def test_annotations_a_marker_and_a_list_give_the_same_average_at_any_block_size(recording, tmp_path):
    path, times = recording
    (tmp_path / "times.csv").write_text("Onset (ms)\n" + "".join(f"{1e3 * t}\n" for t in times))
    first, *others = (
        average(path, **way)
        for way in (
            {"annotation": "occlusion"},
            {"marker": "Stimulus", "block": 777},
            {"times": times[::-1]},
            {"times": tmp_path / "times.csv"},
        )
    )
    for other in others:
        assert np.allclose(other.clean, first.clean, rtol=1e-9)


def test_the_command_writes_tables_and_a_figure(recording, tmp_path):
    path, times = recording
    command = ["average", path, "--out", tmp_path, "--times", ",".join(map(str, [-3, *times])), "--before", 0.5]
    code, out, _ = cotside(*command)
    assert code == 0
    assert "Excitation at 4" in out
    traces = rows_of(tmp_path / "average.csv")
    assert (traces[0]["t"], traces[-1]["t"], len(traces)) == ("-0.5", "1.0", 1501)
    assert all(float(row["clean_low_uv"]) < float(row["clean_uv"]) < float(row["clean_high_uv"]) for row in traces)
    assert {"raw_uv", "reference"} < traces[0].keys()
    left_out = {float(row["t"]): row["reason"] for row in rows_of(tmp_path / "stimuli.csv") if row["used"] == "False"}
    assert left_out[-3] == "too near an end of the recording"
    moved = [t for t, reason in left_out.items() if reason == "movement"]
    assert moved
    assert all(38.5 < t < 44 for t in moved)
    assert (tmp_path / "average.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads((tmp_path / "average.json").read_bytes())["version"] == 1
    assert "--overwrite" in refusal(*command)
    assert "movement" not in average(path, times=times, keep_disturbed=True).summary["stimuli"]["left_out"]


@pytest.mark.parametrize(("rest", "active"), [(0, 5), (5, 0), (0, -1)])
def test_a_marker_may_pulse_either_way_with_noisy_edges(tmp_path, monkeypatch, rest, active):
    monkeypatch.setattr(markers, "_CHUNK", 1001)
    emg = simulate(20)[1].values[:, 0]
    pulses = np.zeros(len(emg))
    for start in (0, 9000, 12_000, 15_000):
        pulses[start : start + 50] = [0.6, 0.45, 0.6, *[1] * 47]
    samples = Samples.of(np.transpose([emg, rest + (active - rest) * pulses]))
    samples.flags[14_990:15_010, 1] = LOST
    path = write_bdf(tmp_path / "a.bdf", Stream(1000.0, (Channel("EMG"), Channel("TTL", "unused", "V"))), samples)
    assert [t for t, _ in average(path, marker="ttl").stimuli] == [9, 12]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "--annotation TEXT"),
        (["--annotation", "oclusion"], "Did you mean 'occlusion'"),
        (["--marker", "Stimulis"], "Did you mean 'Stimulus'"),
        (["--marker", "Stimulus", "--marker-level", 7], "--marker-level from 0 to 1"),
        (["--marker", "Stimulus", "--times", 20], "Give one of"),
        (["--marker-level", 1], "--marker LABEL"),
        (["--times", "absent.txt"], "no file absent.txt"),
        (["--times", "20,nan"], "finite"),
        (["--times", "20000,1e300"], "times are in seconds"),
        (["--times", 20, "--after", 200], "--after cannot be 200 s"),
        (["--times", 20, "--smooth", -1], "--smooth cannot be -1 s"),
    ],
)
def test_a_mistake_gets_one_message_and_writes_nothing(recording, tmp_path, arguments, message):
    assert message in refusal("average", recording[0], "--out", tmp_path / "out", *arguments)
    assert not (tmp_path / "out").exists()


def test_an_array_needs_its_stimuli_given():
    with pytest.raises(CotsideError, match="no annotations"):
        average(np.zeros(5000), rate_hz=1000)
