"""What differs from one board, and one cot, to the next: the common electrode, SRB1 and the register clock."""

import numpy as np
import pytest

from cotside_hw.emulator import Analog
from cotside_hw.frames import LEAD_OFF
from cotside_hw.models import Input, Setup
from tests.support.benches import Bench, lost


def on_an_infant(folder, *args, mains_uv=0.0, **kwargs):
    """With a QRS of 1 mV at 150 a minute, on a baseline that wanders by 5 mV."""
    bench = Bench(folder, *args, **kwargs)
    bench.mains_uv = mains_uv

    def take(count):
        t = (bench.body.position + np.arange(count))[:, None] / bench.rate_hz
        bench.body.position += count
        from_r = (t % 0.4 - 0.05) / 0.006
        signal_uv = 1000 * (1 - from_r**2) * np.exp(-(from_r**2) / 2) + 5000 * np.sin(2 * t)
        signal_uv += bench.mains_uv * np.sin(2 * np.pi * 50 * t)
        return np.tile(signal_uv, 8), np.tile(bench.body.off, (count, 1))

    bench.body.take = take
    bench.open()
    return bench


def newest(bench, seconds):
    return bench.run(seconds).flags[-round(seconds * bench.rate_hz / 2) :]


@pytest.mark.parametrize(
    ("analog", "rate_hz", "pairs"),
    [
        (Analog(floating_mains_uv=300), 500, 1),
        (Analog(floating_mains_uv=300, mains_hz=60, clock_error=0.02, body_capacitance_f=2e-9), 1000, 1),
        (Analog(floating_mains_uv=33_000, body_capacitance_f=1e-10), 500, 3),
    ],
)
def test_a_loose_common_electrode_is_named_within_3_s_and_clears_when_it_is_back(tmp_path, analog, rate_hz, pairs):
    bench = on_an_infant(tmp_path, analog=analog, rate_hz=rate_hz, inputs=[Input()] * pairs)
    assert not bench.run(1.5).flags.any()
    bench.chip.inject("common-off")
    bench.run(2.9)
    assert (newest(bench, 0.2) == LEAD_OFF).all()
    assert [check.cause for check in bench.front_end.report.failed] == ["The common electrode is loose"]
    bench.chip.repair()
    assert not newest(bench, 1).any()
    assert bench.front_end.report.passed
    bench.body.off[0] = True
    assert (newest(bench, 0.4)[:, 0] & LEAD_OFF).all()
    assert bench.chip.registers.net_lead_off_current_na == 0


def test_mains_with_the_common_electrode_on_costs_one_marked_gap_until_it_doubles(tmp_path):
    bench = on_an_infant(tmp_path, rate_hz=500, mains_uv=500)
    assert lost(bench.run(6)).sum() / 500 == pytest.approx(1.2, abs=0.15)
    bench.mains_uv = 1500
    readings = bench.run(4)
    assert lost(readings).sum() / 500 == pytest.approx(2.4, abs=0.3)
    assert not (readings.flags & LEAD_OFF).any()
    assert bench.front_end.report.passed


def test_the_emulated_drive_takes_the_mains_down(tmp_path):
    def mains_uv(drive):
        bench = Bench(tmp_path, analog=Analog(floating_mains_uv=10_000), rate_hz=500)
        object.__setattr__(bench.settings, "setup", Setup(500, right_leg_drive=drive))
        bench.body.take = lambda count: (np.zeros((count, 8)), np.zeros((count, 8), bool))
        bench.open()
        return bench.run(0.5).values_uv.std() * np.sqrt(2)

    assert mains_uv(drive=False) == pytest.approx(100, rel=0.05)
    assert mains_uv(drive=True) < 2


def test_a_board_that_uses_srb1_works_by_its_setting(tmp_path):
    without = on_an_infant(tmp_path, "ADS1299", Analog(srb1=True), rate_hz=500)
    assert [check.name for check in without.front_end.report.failed] == ["leads"]
    bench = on_an_infant(tmp_path, "ADS1299", Analog(srb1=True), rate_hz=500, srb1=True)
    assert bench.front_end.report.passed
    assert not bench.run(0.5).flags.any()
    bench.chip.inject("common-off")
    assert (newest(bench, 1) == LEAD_OFF).all()


def test_srb1_is_refused_on_a_chip_that_has_none(tmp_path):
    (failed,) = Bench(tmp_path, srb1=True).open().failed
    assert "no SRB1 pin" in failed.cause


@pytest.mark.parametrize("rate_hz", [500, 1000, 2000, 4000])
def test_registers_that_need_a_slow_clock_cost_no_sample_and_are_still_watched(tmp_path, rate_hz):
    bench = Bench(tmp_path, analog=Analog(fastest_register_hz=1e6), rate_hz=rate_hz)
    assert bench.open().passed
    assert not lost(bench.run(0.35)).any()
    bench.chip.registers.values[0x17] = 0
    bench.run(0.15)
    assert "CONFIG4 reads 0x00" in bench.front_end.fault


def test_a_register_clock_that_is_too_fast_fails_the_self_test(tmp_path):
    assert not Bench(tmp_path, analog=Analog(fastest_register_hz=1e6), register_hz=2_000_000).open().passed
