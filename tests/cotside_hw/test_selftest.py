import itertools
import json

import numpy as np
import pytest

from cotside_hw.cmrr import find_drive, rejection
from cotside_hw.emulator import Analog
from cotside_hw.errors import ChipError
from cotside_hw.models import Input, identify
from tests.support.benches import Bench


def fixture(cmrr_db, **more):
    return Analog(**{"cmrr_db": cmrr_db, "fixture_channel": 8} | more)


def test_a_sound_board_passes_with_true_figures_within_two_seconds(tmp_path):
    bench = Bench(tmp_path, analog=Analog(analog_supply_v=3.0, temperature_c=41))
    began_ns = bench.clock.now_ns()
    report = bench.open()
    assert bench.clock.now_ns() - began_ns < 2e9
    assert report.passed
    assert all(check.figure and check.limit and not check.cause for check in report.checks.values())
    figures = {name: check.figure for name, check in report.checks.items()}
    assert float(figures["noise"].split()[1]) == pytest.approx(0.8, abs=0.12)
    assert float(figures["analog supply"].split()[0]) == pytest.approx(3.0, abs=0.02)
    assert float(figures["digital supply"].split()[0]) == pytest.approx(3.3, abs=0.02)
    assert float(figures["temperature"].split()[0]) == pytest.approx(41, abs=2)
    assert figures["cmrr"] == "not measured (no drive)"
    assert report.to_json()["cmrr_db"] is None


@pytest.mark.parametrize(
    ("fault", "name", "cause"),
    [
        ("no-chip", "id", "power"),
        ("stuck-bus", "id", "DOUT"),
        ("silent", "frames", "DRDY"),
        ("zeros", "frames", "exactly zero"),
        ("shifted", "frames", "corrupt"),
        ("noisy", "noise", "noisy analog supply"),
        ("wrong-gain", "gain", "VREFP"),
        ("low-supply", "analog supply", "AVDD"),
        ("hot", "temperature", "airflow"),
        ("railed", "leads", "at its limit"),
    ],
)
def test_each_fault_fails_its_own_check_with_a_cause(tmp_path, fault, name, cause):
    failed = Bench(tmp_path, rate_hz=500, faults=[fault]).open().failed[0]
    assert failed.name == name
    assert cause in failed.cause


def test_a_channel_with_no_noise_fails(tmp_path):
    bench = Bench(tmp_path, rate_hz=500)
    bench.chip.registers.noise_uv = lambda gain: 0.0
    (failed,) = bench.open().failed
    assert (failed.name, failed.figure) == ("noise", "EMG1 0.00 µV")


def test_a_wrong_external_clock_fails(tmp_path):
    (failed,) = Bench(tmp_path, analog=Analog(clock_error=0.08), rate_hz=500).open().failed
    assert (failed.name, failed.figure) == ("clock", "540.0 Hz")


@pytest.mark.parametrize(
    ("part", "settings", "cause"),
    [
        ("ADS1294", {"inputs": [Input()] * 5}, "has 4 channels, not 5"),
        ("ADS1294", {"cmrr_channel": 8}, "has 4 channels, not 8"),
        ("ADS1298", {"inputs": [Input(24)]}, "no gain of 24"),
        ("ADS1299", {"inputs": [Input(3)]}, "no gain of 3"),
    ],
)
def test_settings_that_the_chip_lacks_are_refused(tmp_path, part, settings, cause):
    assert cause in Bench(tmp_path, part, **settings).open().failed[0].cause


def test_only_known_ids_are_accepted():
    def known(chip_id):
        try:
            return bool(identify(chip_id))
        except ChipError:
            return False

    revisions = {revision << 5 | part for revision in range(8) for part in (0x1C, 0x1D, 0x1E)}
    assert set(filter(known, range(256))) == {0x90, 0x91, 0x92, 0xD0, 0xD1, 0xD2} | revisions


@pytest.mark.parametrize(("cmrr_db", "clock_error"), list(zip(range(50, 111, 10), itertools.cycle([-0.005, 0.005]))))
def test_cmrr_reads_back_within_one_db(tmp_path, cmrr_db, clock_error):
    drive_hz = (40.0, 50.0, 60.0)[cmrr_db // 10 % 3]
    analog = fixture(cmrr_db, clock_error=clock_error, drive_hz=drive_hz, seed=cmrr_db)
    report = Bench(tmp_path, analog=analog, inputs=[Input(6), Input(1)]).open()
    assert list(report.measured_cmrr.channels) == ["EMG1", "EMG2"]
    for channel in report.measured_cmrr.channels.values():
        assert (channel.db, channel.at_least) == (pytest.approx(cmrr_db, abs=1), False)
    assert report.passed == (report.measured_cmrr.worst.db >= 80)


def test_cmrr_is_measured_through_lost_samples(tmp_path):
    bench = Bench(tmp_path, "ADS1299", fixture(100), rate_hz=500)
    transfers = itertools.count()
    bench.wires.before_transfer = lambda values: bench.clock.sleep(0.013 * (next(transfers) % 97 == 0))
    report = bench.open()
    assert report.passed
    assert report.measured_cmrr.worst.db == pytest.approx(100, abs=1)


def test_a_residue_in_the_noise_is_a_lower_bound(tmp_path):
    report = Bench(tmp_path, analog=fixture(190), rate_hz=500).open()
    assert report.checks["cmrr"].figure.startswith("EMG1 at least 1")
    assert 130 < report.measured_cmrr.worst.db < 150


def test_stray_mains_and_drift_stay_out_of_the_figure():
    t = np.arange(4000) / 1000
    present = np.ones(len(t), bool)
    drive = find_drive(1e6 * np.sin(2 * np.pi * 40.13 * t) + 2e4, present, 1000)
    stray_uv = 300 * np.sin(2 * np.pi * 50 * t) + 500 * t + np.random.default_rng(0).normal(0, 0.8, len(t))
    measured = rejection(drive, 3.162 * np.cos(2 * np.pi * 40.13 * t) + stray_uv, present, 1000)
    assert (measured.db, measured.at_least) == (pytest.approx(110, abs=0.3), False)


def test_neither_weak_hum_nor_noise_nor_a_flat_line_is_a_drive():
    t = np.arange(250) / 1000
    for values in (5e4 * np.sin(2 * np.pi * 50 * t), np.random.default_rng(0).normal(0, 1e6, 250), np.zeros(250)):
        assert find_drive(values, np.ones(250, bool), 1000) is None


def test_a_drive_that_clips_gives_no_figure_and_fails(tmp_path):
    report = Bench(tmp_path, analog=fixture(90, drive_v=2.5), rate_hz=500).open()
    assert report.measured_cmrr is None
    assert "clips" in report.checks["cmrr"].cause


def test_with_every_channel_on_the_patient_one_must_be_named(tmp_path):
    def measure(**settings):
        analog = fixture(90, fixture_channel=4)
        return Bench(tmp_path, "ADS1294", analog, rate_hz=500, inputs=[Input()] * 4, **settings).open()

    assert measure().checks["cmrr"].figure == "not measured (no spare channel)"
    assert list(measure(cmrr_channel=4).measured_cmrr.channels) == ["EMG1", "EMG2", "EMG3"]


def test_not_measured_passes_unless_the_last_measurement_failed(tmp_path):
    def test(analog=None, **settings):
        return Bench(tmp_path, analog=analog, rate_hz=500, **settings).open()

    failed = test(fixture(66)).measured_cmrr
    unplugged = test()
    assert (unplugged.passed, unplugged.measured_cmrr, unplugged.last_cmrr) == (False, None, failed)
    assert failed.date[:10] in unplugged.checks["cmrr"].figure
    assert test(cmrr_limit_db=60).passed
    assert test(fixture(95)).passed
    assert test().passed
    assert json.loads((tmp_path / "cmrr.json").read_text())["version"] == 1


@pytest.mark.parametrize("text", ["", "[]", '{"version": 2}', '{"version": 1, "channels": {"a": 3}}'])
def test_a_damaged_record_is_not_a_pass(tmp_path, text):
    (tmp_path / "cmrr.json").write_text(text)
    (failed,) = Bench(tmp_path, rate_hz=500).open().failed
    assert "cmrr.json" in failed.cause


def test_a_figure_that_cannot_be_stored_fails(tmp_path):
    (tmp_path / "file").touch()
    report = Bench(tmp_path / "file", analog=fixture(95), rate_hz=500).open()
    assert "Cannot use" in report.checks["cmrr"].cause
