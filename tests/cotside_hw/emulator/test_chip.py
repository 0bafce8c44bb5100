"""The emulator against the datasheet's figures, in raw bytes and with no part of the driver."""

import numpy as np
import pytest

from cotside_hw.emulator import Analog, Body, EmulatedChip, PacedClock, SimulatedClock

RESET, START, STOP, STANDBY, WAKEUP, RDATAC, SDATAC, RDATA = 0x06, 0x08, 0x0A, 0x04, 0x02, 0x10, 0x11, 0x12


class Probe:
    def __init__(self, part="ADS1298", **analog):
        self.clock = SimulatedClock()
        self.chip = EmulatedChip(part, Analog(**analog), self.clock)
        self.clock.sleep(0.14)

    def send(self, *values, hz=2_000_000, hold_us=3):
        return bytes(self.chip.xfer2(values, hz, hold_us))

    def read(self, address, count=1):
        return self.send(0x20 + address, count - 1, *[0] * count)[2:]

    def write(self, address, *values):
        self.send(0x40 + address, len(values) - 1, *values)

    def start(self, config1=0x85, config2=0x00, config3=0xC0, channel=0x00):
        self.send(SDATAC)
        self.write(1, config1, config2, config3, 0x00, *[channel] * 8)
        self.clock.sleep(0.16)
        self.send(START)
        return self

    def edges(self, timeout_s=1.0):
        return self.chip.read_edge_events() if self.chip.wait_edge_events(timeout_s) else []

    def frame(self):
        assert self.edges()
        return self.send(RDATA, *[0] * 27)[1:]

    def codes(self, count):
        frames = [self.frame() for _ in range(count)]
        return np.array([[int.from_bytes(f[i : i + 3], signed=True) for i in range(3, 27, 3)] for f in frames])


@pytest.mark.parametrize(
    ("part", "expected"),
    [("ADS1294", "90 06 40 40 00 00"), ("ADS1298R", "D2 06 40 40 00 00"), ("ADS1299", "3E 96 C0 60 00 61")],
)
def test_registers_hide_until_sdatac_and_then_hold_their_reset_values(part, expected):
    probe = Probe(part)
    assert probe.read(0, 6) == bytes(6)
    probe.write(1, 0x85)
    probe.send(SDATAC)
    assert probe.read(0, 6) == bytes.fromhex(expected)


def test_it_is_deaf_after_power_on_and_after_a_reset():
    clock = SimulatedClock()
    chip = EmulatedChip("ADS1298", Analog(), clock)
    chip.xfer2((SDATAC,), 2_000_000, 3)
    clock.sleep(1)
    assert chip.xfer2((0x20, 0, 0), 2_000_000, 3)[2] == 0
    for opcode in (SDATAC, RESET, SDATAC):
        chip.xfer2((opcode,), 2_000_000, 3)
    clock.sleep(1)
    assert chip.xfer2((0x20, 0, 0), 2_000_000, 3)[2] == 0


def test_read_only_and_absent_registers_take_no_write():
    probe = Probe("ADS1294")
    probe.send(SDATAC)
    probe.write(0, 0x55)
    probe.write(0x08, 0x11, 0x22)
    probe.write(0x0F, 0xFF)
    assert (probe.read(0), probe.read(0x08, 2), probe.read(0x0F)) == (b"\x90", b"\x11\x00", b"\x0f")


def test_commands_need_the_right_mode_speed_and_hold():
    probe = Probe()
    probe.send(SDATAC)
    assert probe.send(0x20, 0, 0, hz=8_000_000)[2] == 0
    assert probe.send(0x20, 0, 0, hold_us=0)[2] == 0
    assert probe.send(0x20, 0, 0)[2] == 0x92
    probe.chip.mode = 0
    assert probe.send(0x20, 0, 0)[2] != 0x92


def test_a_list_is_overwritten_and_every_byte_of_a_read_is_an_opcode():
    probe = Probe().start()
    probe.edges()
    values = [RDATA] + [0] * 27
    probe.chip.xfer2(values, 2_000_000, 3)
    assert values[1] == 0xC0
    probe.send(RDATA, 0, 0, STOP, *[0] * 24)
    assert probe.edges()
    assert not probe.edges()


@pytest.mark.parametrize(("config1", "first_ticks", "rate_hz"), [(0x85, 9224, 1000), (0x84, 4616, 2000)])
def test_the_first_drdy_and_the_rate_follow_the_chips_own_clock(config1, first_ticks, rate_hz):
    probe = Probe(clock_error=0.005).start(config1)
    started_ns = probe.clock.now_ns()
    stamps = [probe.edges()[-1].timestamp_ns for _ in range(101)]
    assert stamps[0] - started_ns == pytest.approx(first_ticks / 2.048e-3 / 1.005, abs=10_000)
    assert 100e9 / (stamps[-1] - stamps[0]) == pytest.approx(rate_hz * 1.005, rel=1e-6)


def test_standby_and_single_shot():
    probe = Probe().start()
    probe.send(STANDBY)
    assert not probe.edges()
    probe.send(WAKEUP)
    assert not probe.edges(0.009)
    assert probe.edges()
    probe.send(STOP)
    probe.edges()
    probe.write(0x17, 0x08)
    probe.send(START)
    probe.clock.sleep(0.1)
    assert len(probe.edges()) == 1


def test_there_is_no_fifo_and_the_kernel_keeps_sixteen_edges():
    probe = Probe().start()
    probe.chip.connect(Body(1000, lambda n: (np.arange(n)[:, None] * 1e3, np.zeros((n, 1), bool))))
    before = probe.codes(1)[0, 0]
    probe.clock.sleep(0.04)
    edges = probe.edges()
    assert [edge.line_seqno for edge in edges] == list(range(26, 42))
    after = int.from_bytes(probe.send(RDATA, *[0] * 27)[4:7], signed=True)
    assert (after - before) * 0.0477 == pytest.approx(40e3, rel=0.01)


def test_a_read_across_drdy_is_torn_in_rdatac_but_not_with_rdata():
    probe = Probe().start()
    probe.edges()
    probe.clock.sleep(0.00085)
    whole = probe.send(RDATA, *[0] * 27)[1:]
    assert probe.send(RDATA, *[0] * 27)[1:] == whole
    probe.edges()
    probe.send(RDATAC)
    probe.edges()
    whole = probe.send(*[0] * 27)
    probe.clock.sleep(0.00084)
    torn = probe.send(*[0] * 27)
    assert torn[:6] == whole[:6]
    assert torn != whole


@pytest.mark.parametrize(("channel", "config2", "codes"), [(0x05, 0x11, 6 * 6990), (0x15, 0x15, 2 * 6990)])
def test_the_test_signal(channel, config2, codes):
    wave = Probe().start(config2=config2, channel=channel).codes(520)[:, 0]
    assert np.diff(np.quantile(wave, [0.2, 0.8])) == pytest.approx(codes, rel=0.02)
    assert (wave[:512] > wave.mean()).sum() == pytest.approx(256, abs=3)


@pytest.mark.parametrize(("config1", "channel", "gain", "noise_uv"), [(0x85, 0x01, 6, 0.8), (0x83, 0x11, 1, 6.1)])
def test_noise_by_gain_and_rate(config1, channel, gain, noise_uv):
    codes = Probe().start(config1, channel=channel).codes(300)
    assert codes.std(axis=0).mean() * 2.4e6 / gain / 2**23 == pytest.approx(noise_uv, rel=0.05)


def test_supplies_and_power_down():
    codes = Probe(analog_supply_v=3.0).start(channel=0x13).codes(1)[0]
    assert codes * 2.4 / 2**23 == pytest.approx([1.5, 1.5, 0.825, 0.825, 1.5, 1.5, 1.5, 1.5], rel=0.01)
    assert Probe().start(channel=0x13).codes(1)[0, 0] == 0x7FFFFF
    assert not Probe().start(channel=0x81).codes(1).any()


def test_without_the_reference_the_codes_mean_nothing():
    assert np.abs(Probe().start(config3=0x40).codes(2)).min() == 0x7FFFFF


@pytest.mark.parametrize(
    ("loff", "sensp", "config4", "status"),
    [(0x03, 0x03, 0x02, "C02000"), (0x00, 0x03, 0x02, "C00000"), (0x03, 0, 0x02, "C00000"), (0x03, 0x03, 0, "C00000")],
)
def test_lead_off_needs_all_three_settings(loff, sensp, config4, status):
    probe = Probe().start()
    probe.chip.connect(Body(1000, lambda n: (np.zeros((n, 2)), np.tile([False, True], (n, 1)))))
    for address, value in ((0x04, loff), (0x0F, sensp), (0x17, config4)):
        probe.write(address, value)
    assert probe.frame()[:3].hex().upper() == status


def test_the_same_loff_byte_means_microamperes_on_an_ads1299():
    currents = []
    for part in ("ADS1298", "ADS1299"):
        probe = Probe(part)
        probe.send(SDATAC)
        probe.write(0x04, 0x0F)
        probe.write(0x0F, 0x01)
        currents.append(probe.chip.highest_lead_off_na)
    assert currents == [24, 24_000]


def test_a_paced_clock_waits_for_a_late_reader_but_not_for_ever(monkeypatch):
    real_ns = [0]
    monkeypatch.setattr("time.monotonic_ns", lambda: real_ns[0])
    clock = PacedClock()
    real_ns[0] = 10**9
    clock.sleep(0.001)
    assert clock.now_ns() == 10**6
    real_ns[0] = 10**11
    clock.sleep(0.001)
    assert clock.now_ns() == 10**11
