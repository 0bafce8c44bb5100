"""Inputs that users of other EMG and ECG tools have reported as going wrong there, each taken from file to events."""

import numpy as np
import pytest

from cotside.api import CotsideError
from cotside.recordings import open_recording
from cotside.recordings.edf import Edf
from cotside.review import analyze
from tests.support.recording_files import edf, emg_edf, noise, openbci, table
from tests.support.reviewing import simulate

LEARNT_S = 10


def patient(seconds=40, **params):
    """The EMG channel, and the truth."""
    infant, samples = simulate(seconds, **{"offset_uv": 0} | params)
    return samples.values[:, 0], infant.truth()


def analyzed(source, **options):
    return analyze(source, report=False, **{"rate_hz": 1000} | options if isinstance(source, np.ndarray) else options)


def within(times, start_s, stop_s):
    return np.array([t for t in times if start_s <= t < stop_s])


def assert_beats(results, truth, start_s=LEARNT_S, stop_s=39, tolerance_s=0.005):
    """Each true beat is found, and no other."""
    true = within(truth["beats"], start_s, stop_s)
    np.testing.assert_allclose(within(results.beats, true[0] - 0.05, true[-1] + 0.05), true, atol=tolerance_s)


def assert_triggers(results, truth, start_s=LEARNT_S, stop_s=39):
    """Nine breaths in ten get a trigger, and nothing else does."""
    breaths = np.array([(b["onset"], b["end"]) for b in truth["breaths"] if start_s <= b["onset"] < stop_s])
    triggers = within(results.triggers, breaths[0, 0], breaths[-1, 1])[:, None]
    inside = (breaths[:, 0] <= triggers) & (triggers <= breaths[:, 1])
    assert inside.any(axis=1).all()
    assert inside.any(axis=0).mean() >= 0.9


@pytest.mark.parametrize("heart_rate", [190, 240])
def test_a_heart_rate_over_180_is_not_halved(heart_rate):
    emg, truth = patient(heart_rate=heart_rate, heart_variability=0.01)
    results = analyzed(emg)
    assert_beats(results, truth)
    assert results.summary["heart_rate"]["median"] == pytest.approx(heart_rate, rel=0.03)
    assert ("tachycardia" in results.summary["alarms"]) == (heart_rate > 200)


@pytest.mark.parametrize("remover", ["gate-zero", "gate-average", "gate-delayed", "template"])
def test_beats_closer_than_the_gate_or_at_either_end_leave_every_value_finite(remover):
    emg, truth = patient(20, heart_rate=290)
    first, last = (round(1000 * truth["beats"][i]) for i in (1, -2))
    wide = [] if remover == "template" else ["ecg_removal.before_s=0.1", "ecg_removal.after_s=0.15"]
    results = analyze(emg[first : last + 1], rate_hz=1000, overrides=[f"ecg_removal.plugin={remover}", *wide])
    assert results.summary["heart_rate"]["median"] == pytest.approx(290, rel=0.03)
    signals = results.signals(0, 17)
    assert results.summary["input"]["lost_samples"] == 0
    assert np.isfinite(signals.clean).all()
    assert np.isfinite(signals.envelope).all()


def test_an_inverted_qrs_is_timed_by_its_r_wave():
    emg, truth = patient(qrs_polarity=-1, s_share=0.5, q_share=0.3)
    assert_beats(analyzed(emg), truth)


def test_a_flat_start_a_gap_and_a_constant_stretch_give_nothing_and_spoil_nothing_after():
    emg, truth = patient(100)
    emg[:15_000], emg[40_000:45_000], emg[70_000:78_000] = 0, np.nan, emg[70_000]
    results = analyzed(emg)
    for start_s, stop_s, next_s in ((0, 15, 39), (40, 45, 69), (70, 78, 99)):
        assert not len(within([*results.beats, *results.triggers], start_s + 0.05, stop_s))
        assert_beats(results, truth, stop_s + LEARNT_S, next_s)
        assert_triggers(results, truth, stop_s + LEARNT_S, next_s)
    assert "apnea" not in results.summary["alarms"]


def test_beats_and_triggers_come_back_after_a_long_noisy_stretch():
    emg, truth = patient(240)
    emg[20_000:200_000] += 40 * noise(180_000)
    results = analyzed(emg)
    assert_beats(results, truth, 215, 239)
    assert_triggers(results, truth, 215, 239)


@pytest.mark.parametrize(
    "signal", [noise(40_000) / 10, np.zeros(40_000), np.full(40_000, np.nan)], ids=["noise", "flat", "nan"]
)
def test_no_beats_at_all_is_no_heart_rate_and_an_alarm(signal):
    summary = analyzed(signal).summary
    assert (summary["beats"], summary["triggers"], summary["heart_rate"]["median"]) == (0, 0, None)
    assert summary["alarms"]


@pytest.mark.parametrize("rate_hz", [512, 997.3, 1926, 10_000])
def test_an_unusual_sample_rate_gives_the_same_beats_and_breaths(rate_hz):
    emg, truth = patient(30, rate_hz=rate_hz)
    results = analyzed(emg, rate_hz=rate_hz)
    assert_beats(results, truth, stop_s=29)
    assert_triggers(results, truth, stop_s=29)


def test_hours_of_channels_at_different_rates_are_read_a_piece_at_a_time(tmp_path, monkeypatch):
    signals = [
        {"label": "EMG", "values": np.tile(noise(500), 7200), "rate": 500},
        {"label": "Belt", "values": np.arange(7200) % 100, "rate": 1},
    ]
    path, read, sizes = edf(tmp_path / "a.edf", signals), Edf.read, []
    monkeypatch.setattr(Edf, "read", lambda *given: sizes.append(given[3] - given[2]) or read(*given))
    *_, last = open_recording(path, reference="Belt").chunks(10_000)
    assert max(sizes) <= 65_536
    assert last.values[::500, 1].tolist() == list(range(80, 100))


def test_discontinuous_edf_keeps_its_gap_on_the_time_axis(tmp_path):
    emg, truth = patient(60)
    kept = np.r_[0:20, 30:60]
    results = analyzed(emg_edf(tmp_path / "a.edf", emg.reshape(60, -1)[kept].ravel(), onsets=kept))
    assert (results.summary["duration_s"], results.summary["input"]["lost_samples"]) == (60, 10_000)
    assert "sample_loss" in results.summary["alarms"]
    assert_beats(results, truth, 40, 59)


def test_an_unused_channel_whose_minimum_equals_its_maximum_spoils_only_itself(tmp_path):
    emg, truth = patient()
    unused = {"label": "Spare", "values": np.zeros(40), "rate": 1, "low": 0, "high": 0}
    path = edf(tmp_path / "a.edf", [unused, {"label": "EMG", "values": emg, "rate": 1000}])
    assert_beats(analyzed(path), truth)
    with pytest.raises(CotsideError, match=r"'Spare' .* cannot be read"):
        analyzed(path, reference="Spare")


@pytest.mark.parametrize("unit", ["", "?V", b"\xff\xfe"])
def test_a_blank_or_garbled_unit_is_asked_for(tmp_path, unit):
    path = edf(tmp_path / "a.edf", [{"label": "EMG", "values": noise(2000), "rate": 1000, "unit": unit}])
    with pytest.raises(CotsideError, match="--unit"):
        open_recording(path)
    assert np.allclose(open_recording(path, unit="µV").read().values[:, 0], noise(2000))


@pytest.mark.parametrize(("unit", "scale"), [("V", 1), ("mV", 1), ("uV", 1e-6)])
def test_a_wrong_unit_is_pointed_out(tmp_path, unit, scale):
    (path := tmp_path / "a.csv").write_text(table([f"EMG ({unit})"], scale * patient(4)[0]))
    assert "--unit" in open_recording(path, rate_hz=1000).warnings[0]


def test_an_emg_lost_in_16_bit_quantisation_is_pointed_out(tmp_path):
    signal = {
        "label": "EMG",
        "values": patient(20, offset_uv=90_000)[0],
        "rate": 1000,
        "low": -200_000,
        "high": 200_000,
    }
    assert "quantisation" in analyzed(edf(tmp_path / "a.edf", [signal])).summary["warnings"][0]
    assert analyzed(edf(tmp_path / "a.bdf", [signal])).summary["warnings"] == []


def test_a_clock_half_a_percent_off_follows_the_times_in_the_file(tmp_path):
    emg, truth = patient(rate_hz=995)
    (path := tmp_path / "a.csv").write_text(table(["time (ms),EMG (uV)"], np.rint(np.arange(len(emg)) / 0.995), emg))
    assert_beats(analyzed(path), truth)


def test_a_stated_rate_that_the_timestamps_contradict_is_pointed_out(tmp_path):
    (path := tmp_path / "a.txt").write_text(openbci(noise(20_000), true_hz=251.25))
    assert "--rate 251." in open_recording(path, emg="EXG Channel 0").warnings[0]
