import errno

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cotside_hw.emulator import Analog
from cotside_hw.frames import CLIPPED, LEAD_OFF
from cotside_hw.models import Input
from tests.support.benches import Bench, lost, misplacement

RDATA = 0x12


def running(folder, *args, **kwargs):
    bench = Bench(folder, *args, **kwargs)
    assert bench.open().passed
    bench.run(0.1)
    return bench


@pytest.mark.parametrize(
    ("part", "rate_hz", "gains"),
    [
        ("ADS1294", 500, [1, 12]),
        ("ADS1296", 2000, [6]),
        ("ADS1298", 4000, [1, 2, 3, 4, 6, 8, 12, 6]),
        ("ADS1294R", 1000, [6] * 4),
        ("ADS1296R", 500, [3]),
        ("ADS1298R", 1000, [4]),
        ("ADS1299-4", 500, [6]),
        ("ADS1299-6", 1000, [12]),
        ("ADS1299", 2000, [24, 1, 2, 4, 6, 8, 12]),
    ],
)
def test_each_part_gives_true_microvolts_with_six_nanoamperes_on_the_leads(tmp_path, part, rate_hz, gains):
    bench = Bench(tmp_path, part, rate_hz=rate_hz, inputs=[Input(gain) for gain in gains])
    bench.body.added_uv[:] = -50_000
    report = bench.open()
    assert (report.chip, report.failed) == (part, [])
    readings = bench.run(0.3)
    assert len(readings.flags) == pytest.approx(0.3 * rate_hz, abs=0.01 * rate_hz + 10)
    assert not readings.flags.any()
    assert np.median(np.diff(readings.values_uv, axis=0), axis=0) == pytest.approx(100, rel=0.02)
    assert np.abs(readings.values_uv).max() < 51_000
    assert misplacement(readings) == 0
    assert bench.chip.highest_lead_off_na == 6
    assert max(len(block.flags) for block in bench.blocks) == 0.004 * rate_hz


def test_only_leads_on_the_patient_are_sensed_and_driven_and_closing_takes_both_off(tmp_path):
    bench = running(tmp_path, inputs=[Input(), Input(on_patient=False), Input()])
    registers = bench.chip.registers
    assert registers.values[0x03] == 0xCC
    assert list(registers.values[0x05:0x11]) == [0, 0, 0, *[0x81] * 5, *[0b101] * 4]
    bench.front_end.close()
    assert (registers.values[0x03], registers.lead_off_current_na) == (0x40, 0)


def test_a_loff_byte_corrupted_on_the_wire_never_reaches_the_patient(tmp_path):
    bench = Bench(tmp_path, "ADS1299")
    write = bench.chip.registers.write
    bench.chip.registers.write = lambda address, value: write(address, value | 0x0C * (address == 0x04))
    (failed,) = bench.open().failed
    assert (failed.name, failed.cause[:47]) == ("registers", "LOFF reads 0x0C after it was written, not 0x00.")
    assert bench.chip.highest_lead_off_na == 0


def test_lead_off_and_clipping_are_flagged_by_channel(tmp_path):
    bench = running(tmp_path, inputs=[Input()] * 4)
    bench.body.off[1] = True
    bench.body.added_uv[2:4] = 1e6, -1e6
    assert list(bench.run(0.2).flags[-1]) == [0, LEAD_OFF | CLIPPED, CLIPPED, CLIPPED]
    assert bench.front_end.leads == {"EMG1": "on", "EMG2": "off", "EMG3": "on", "EMG4": "on"}
    bench.body.off[:] = bench.body.added_uv[:] = 0
    assert not bench.run(0.2).flags[-1].any()


@pytest.mark.parametrize("clock_error", [-0.025, 0.005, 0.025])
def test_the_rate_is_measured_and_samples_bear_the_time_of_their_edge(tmp_path, clock_error):
    bench = running(tmp_path, analog=Analog(clock_error=clock_error))
    rows, began_ns = len(bench.run(0).flags), bench.front_end.newest_ns
    readings = bench.run(1)
    true_hz = 1000 * (1 + clock_error)
    assert bench.front_end.measured_rate_hz == pytest.approx(true_hz, rel=1e-5)
    assert (bench.front_end.newest_ns - began_ns) / 1e9 == pytest.approx(
        (len(readings.flags) - rows) / true_hz, abs=2e-5
    )
    assert not bench.counts


@pytest.mark.parametrize("narrow_pulses_seen", [True, False])
def test_a_stalled_reader_loses_samples_and_the_rest_keep_their_places(tmp_path, narrow_pulses_seen):
    bench = running(tmp_path, analog=Analog(clock_error=0.02))
    bench.chip.narrow_pulses_seen = narrow_pulses_seen
    for stall_s in (0.0025, 0.0101, 0.0277, 2.5):
        bench.clock.sleep(stall_s)
        readings = bench.run(0.05)
    assert lost(readings).sum() == pytest.approx(2540 * 1.02, abs=6)
    assert bench.counts == {"late_read": lost(readings).sum()}
    assert misplacement(readings) == 0
    assert not bench.faults_shown


@given(st.dictionaries(st.integers(0, 150), st.floats(0.0004, 0.004), max_size=30), st.booleans())
def test_no_stall_at_any_point_of_a_read_counts_a_sample_twice_or_moves_it(running_bench, stalls, pulses_seen):
    bench = running_bench
    bench.blocks, transfers = [], iter(range(10**6))
    bench.chip.narrow_pulses_seen = pulses_seen
    bench.wires.before_transfer = lambda values: bench.clock.sleep(stalls.get(next(transfers), 0))
    readings = bench.run(0.3)
    assert misplacement(readings) == 0
    assert lost(readings).sum() <= sum(stall_s * 1000 + 2 for stall_s in stalls.values())
    assert set(bench.counts) <= {"late_read"}


@pytest.fixture(scope="module")
def running_bench(tmp_path_factory):
    return running(tmp_path_factory.mktemp("state"))


def test_a_read_that_begins_in_time_and_ends_late_is_kept(tmp_path):
    bench = running(tmp_path)
    stalls = iter([0.00085])
    bench.wires.before_transfer = lambda values: bench.clock.sleep(next(stalls, 0) if values[0] == RDATA else 0)
    readings = bench.run(0.05)
    assert not lost(readings).any()
    assert misplacement(readings) == 0


def test_late_interrupts_and_a_glitch_on_drdy_do_not_stretch_time(tmp_path):
    bench = running(tmp_path)
    random, read = np.random.default_rng(0), bench.chip.read_edge_events
    glitches = []

    def jittery():
        edge = read()[-1]
        latency_ns = int(random.choice([20e3, 60e3, 500e3], p=[0.8, 0.18, 0.02]))
        return [edge._replace(timestamp_ns=edge.timestamp_ns + latency_ns, line_seqno=edge.line_seqno + len(glitches))]

    bench.wires.read_edge_events = jittery
    bench.run(0.5)
    glitches.append(1)
    readings = bench.run(0.5)
    assert not lost(readings).any()
    assert misplacement(readings) == 0
    assert bench.counts == {"extra_drdy": 1}


@pytest.mark.parametrize(("fault", "name"), [("torn-frame", "torn frame"), ("missed-drdy", "missed DRDY")])
@pytest.mark.parametrize("channels", [1, 8])
def test_a_sample_fault_costs_one_sample_and_is_named_for_two_seconds(tmp_path, fault, name, channels):
    bench = running(tmp_path, inputs=[Input()] * channels)
    for _ in range(20):
        bench.chip.inject(fault)
        readings = bench.run(0.01)
    assert bench.counts == {fault.replace("-", "_"): 20}
    assert lost(readings).sum() == 20
    assert np.ptp(readings.values_uv[~lost(readings)], axis=1).max() < 1200
    assert misplacement(readings) == 0
    assert bench.faults_shown == {name}
    bench.run(2.0)
    assert bench.front_end.fault is None


@pytest.mark.parametrize(
    ("fault", "name", "within_s"),
    [
        ("no-chip", "no chip", 0.05),
        ("stuck-bus", "stuck bus", 0.05),
        ("reset", "reset", 0.05),
        ("silent", "silent", 0.05),
        ("zeros", "zeros", 0.05),
        ("shifted", "garbled", 0.05),
    ],
)
def test_a_failure_is_named_and_recovered_from_and_the_gap_keeps_its_length(tmp_path, fault, name, within_s):
    bench = running(tmp_path, analog=Analog(clock_error=0.005))
    rows_then, then_ns = len(bench.run(0).flags), bench.front_end.newest_ns
    bench.chip.inject(fault)
    before = len(bench.run(within_s).flags)
    assert bench.front_end.fault.startswith(f"{name}: ")
    assert bench.front_end.leads == {"EMG1": "unknown"}
    during = bench.run(1.5)
    assert len(during.flags) - before == pytest.approx(1507, abs=8)
    # A chip that has only reset needs no repair, and is back once it has been tested.
    assert lost(during)[before : before + 1000 if fault == "reset" else None].all()
    bench.chip.repair()
    readings = bench.run(3.5)
    assert (bench.front_end.fault, bench.front_end.report.passed) == (None, True)
    assert not lost(readings)[-500:].any()
    assert len(readings.flags) - rows_then == pytest.approx((bench.front_end.newest_ns - then_ns) * 1005e-9, abs=2)
    assert bench.clock.now_ns() - bench.front_end.newest_ns < 5e6
    assert misplacement(readings) == 0
    assert bench.counts[name.replace(" ", "_")] == 1
    assert bench.longest_read_s < 0.0023


def test_a_register_that_changes_by_itself_is_named(tmp_path):
    bench = running(tmp_path)
    bench.chip.inject("bit-flip")
    bench.run(0.11)
    assert bench.front_end.fault.startswith("readback: CH1SET reads 0x10 while running, not 0x00.")


def test_a_chip_that_resets_with_its_start_pin_high_is_caught(tmp_path):
    bench = running(tmp_path)
    bench.chip.inject("reset")
    bench.clock.sleep(0.0001)
    bench.chip.xfer2((0x08,), 1_000_000, 3)
    before = len(bench.run(0).flags)
    readings = bench.run(0.3)
    assert bench.front_end.fault.startswith("reset: ")
    assert lost(readings)[before + 4 :].all()


def test_a_transfer_that_the_kernel_refuses_is_a_fault_and_not_a_crash(tmp_path):
    def refuse(values):
        raise OSError(errno.EIO, "Input/output error")

    bench = running(tmp_path)
    bench.wires.before_transfer = refuse
    bench.run(1)
    assert "refused an SPI transfer" in bench.front_end.fault
    bench.wires.before_transfer = lambda values: None
    assert not lost(bench.run(2.5))[-1]


def test_a_box_that_starts_without_a_chip_keeps_time_and_finds_it_later(tmp_path):
    bench = Bench(tmp_path, faults=["no-chip"])
    assert [check.name for check in bench.open().failed] == ["id"]
    readings = bench.run(3)
    assert lost(readings).all()
    assert len(readings.flags) == pytest.approx(3000, abs=8)
    bench.chip.repair()
    assert not lost(bench.run(3))[-1]
    assert (bench.front_end.report.passed, bench.front_end.fault, bench.counts) == (True, None, {"no_chip": 1})


def test_a_chip_that_fails_its_test_still_samples_and_is_tested_again(tmp_path):
    bench = Bench(tmp_path, rate_hz=500, faults=["hot"])
    assert not bench.open().passed
    bench.chip.repair()
    assert not lost(bench.run(9.5)).any()
    assert not bench.front_end.report.passed
    readings = bench.run(3)
    assert bench.front_end.report.passed
    assert misplacement(readings) == 0


def test_leads_put_on_after_the_start_pass_the_test_with_no_gap(tmp_path):
    bench = Bench(tmp_path, rate_hz=500)
    bench.body.off[0] = True
    assert [check.name for check in bench.open().failed] == ["leads"]
    bench.run(11)
    assert not bench.front_end.report.passed
    bench.body.off[0] = False
    assert not lost(bench.run(0.5)).any()
    assert bench.front_end.report.passed
