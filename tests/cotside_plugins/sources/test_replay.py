import numpy as np
import pytest

from cotside.api import BLOCK_S, LOST, CotsideError, Device
from cotside_plugins.sources import pace
from cotside_plugins.sources.replay import Replay, ReplayParams
from tests.support.recording_files import edf, emg_edf, noise, table


class Clock:
    now_s = 100.0

    def monotonic(self):
        return self.now_s

    def sleep(self, seconds):
        self.now_s += seconds + 1e-6


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(pace, "time", clock := Clock())
    return clock


def opened(**params):
    source = Replay(ReplayParams(**params), Device())
    assert source.expected_stream() == source.open()
    return source


@pytest.mark.parametrize("speed", [1, 8])
def test_it_plays_every_sample_at_its_pace_in_blocks_and_then_ends(tmp_path, clock, speed):
    values = noise(3000)
    source, given = opened(path=str(emg_edf(tmp_path / "a.edf", values)), speed=speed), []
    while (samples := source.read(0.05)) is not None:
        given.append(samples.values[:, 0])
        assert sum(map(len, given)) <= 1 + (clock.now_s - 100) * 1000 * speed
    assert np.array_equal(np.concatenate(given), values)
    assert clock.now_s - 100 == pytest.approx(3 / speed, abs=0.01)
    assert len(given) < 1.05 * 3 / speed / BLOCK_S
    assert source.health().info["position_s"] == 3
    assert not source.reads_patient


def test_it_waits_no_longer_than_it_is_told_to(tmp_path, clock):
    source = opened(path=str(emg_edf(tmp_path / "a.edf", noise(1000))), speed=0.01)
    source.read(0.01)
    before_s = clock.now_s
    assert len(source.read(0.01)) == 0
    assert clock.now_s - before_s == pytest.approx(0.01, abs=1e-4)


def test_a_gap_in_the_file_keeps_its_length(tmp_path, clock):
    source = opened(path=str(emg_edf(tmp_path / "a.edf", noise(2000), onsets=[0, 3])), speed=100)
    flags = np.concatenate([samples.flags[:, 0] for samples in iter(lambda: source.read(0.05), None)])
    assert (len(flags), np.flatnonzero(flags & LOST).tolist()) == (4000, [*range(1000, 3000)])


def test_one_label_needs_no_list_and_a_number_no_quotes(tmp_path):
    path = edf(tmp_path / "a.edf", [{"label": label, "values": noise(1000), "rate": 1000} for label in "123"])
    stream = opened(path=str(path), emg=2, ecg=1, reference=[3]).expected_stream()
    assert [(c.label, c.role) for c in stream.channels] == [("2", "emg"), ("1", "ecg"), ("3", "reference")]


@pytest.mark.parametrize(
    ("params", "key"),
    [({"path": ""}, "path"), ({}, "emg"), ({"emg": "a"}, "rate_hz"), ({"emg": "a", "rate_hz": 1000}, "unit")],
)
def test_what_is_missing_is_named_by_its_key(tmp_path, params, key):
    (path := tmp_path / "a.csv").write_text(table(["a,b"], noise(100), noise(100)))
    with pytest.raises(CotsideError, match=f"source.{key}"):
        opened(**{"path": str(path)} | params)
