"""The real source and the real pins, on stand-ins for the kernel's devices."""

import errno
import importlib.machinery
import importlib.util
import sys
from pathlib import Path

import gpiod
import numpy as np
import pytest
from gpiod.line import Bias, Edge

from cotside.api import CotsideError, Device
from cotside_hw.errors import HardwareError
from cotside_hw.pins import OutputPin, left_claimed
from cotside_plugins.sources.ads129x import Ads129x, Ads129xParams
from tests.support.stand_ins import Chip, LineRequest


@pytest.fixture
def source(pi, tmp_path):
    source = Ads129x(Ads129xParams(roles=["emg", "ecg"], rate_hz=500, chip_select=1), Device(state_dir=tmp_path))
    yield source
    source.close()


def installed(name):
    """The real library's spec, behind its stand-in."""
    return importlib.machinery.PathFinder.find_spec(name) or pytest.skip(f"needs {name}, from the `pi` extra")


def test_the_source_runs_and_lets_go(pi, source):
    stream = source.open()
    assert stream == source.expected_stream()
    assert [(channel.label, channel.role) for channel in stream.channels] == [("EMG1", "emg"), ("ECG2", "ecg")]
    blocks = [source.read(0.01) for _ in range(100)]
    assert sum(map(len, blocks)) > 190
    assert not np.concatenate([block.flags for block in blocks]).any()
    assert source.arrived_s == pytest.approx(pi.clock.now_ns() / 1e9, abs=0.001)
    assert not source.health().faults
    drdy = pi.requests[25]
    assert (Path(drdy.path).name, drdy.settings.edge_detection, drdy.settings.bias) == (
        "gpiochip4",
        Edge.FALLING,
        Bias.PULL_UP,
    )
    assert pi.spi_calls[0] == ("open", (0, 1))
    source.close()
    assert (pi.open_spi, pi.requests) == (0, {})


def test_the_real_spidev_takes_every_call(pi, source):
    spec = installed("spidev")
    source.open()
    source.close()
    real = importlib.util.module_from_spec(spec).SpiDev()
    # It was never opened, so a call whose arguments are accepted fails at the ioctl, and any other as a TypeError.
    for arguments in {arguments for name, arguments in pi.spi_calls if name == "xfer2"}:
        with pytest.raises(OSError, match="Bad file descriptor"):
            real.xfer2(*arguments)
    with pytest.raises(OSError, match="Bad file descriptor"):
        real.mode = pi.chip.mode
    with pytest.raises(TypeError):
        real.xfer2((0,), speed_hz=1)
    assert real.open.__doc__.startswith("open(bus, device)")
    real.close()


def test_the_gpiod_stand_ins_have_no_method_that_the_real_ones_lack():
    assert set(vars(Chip)) <= set(dir(gpiod.Chip))
    assert set(vars(LineRequest)) - {"add", "_record"} <= set(dir(gpiod.LineRequest))


@pytest.mark.parametrize(
    ("error", "cure"),
    [(FileNotFoundError(errno.ENOENT, "Gone"), "dtparam=spi=on"), (PermissionError(errno.EACCES, "No"), "group spi")],
)
def test_an_spi_device_that_will_not_open(pi, source, error, cure):
    pi.spi_error = error
    with pytest.raises(CotsideError, match=rf"/dev/spidev0\.1.*{cure}"):
        source.open()


@pytest.mark.parametrize("library", ["spidev", "gpiod"])
def test_a_missing_extra(pi, source, monkeypatch, library):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(CotsideError, match=rf"{library} is not installed.*\[pi\]"):
        source.open()
    assert pi.open_spi == 0


def test_the_old_gpiod(source, monkeypatch):
    monkeypatch.delattr(gpiod, "request_lines")
    with pytest.raises(CotsideError, match=r"gpiod>=2"):
        source.open()


def test_a_second_user_sends_nothing_to_the_chip(pi, source):
    pi.requests[25] = "the running box"
    with pytest.raises(CotsideError, match="systemctl stop cotside"):
        source.open()
    assert [name for name, _ in pi.spi_calls] == ["open", "close"]


@pytest.mark.parametrize(
    ("active_high", "states"),
    [(True, ["low", "high", "low", "pulled down"]), (False, ["high", "low", "high", "pulled up"])],
)
def test_a_real_pin_is_never_active_by_accident(pi, monkeypatch, active_high, states):
    monkeypatch.setenv("GPIOZERO_PIN_FACTORY", "mock")
    pin = OutputPin(17, active_high=active_high, real=True)
    assert Path(pi.requests[17].path).name == "gpiochip4"
    pin.on()
    pin.close()
    assert pi.history[17] == states
    assert not pi.requests


def test_closing_one_pin_leaves_the_others_working(pi):
    nurse_call = OutputPin(27, active_high=True, real=True)
    OutputPin(17, active_high=True, real=True).close()
    nurse_call.on()
    assert pi.history[27] == ["low", "high"]
    nurse_call.close()


def test_a_real_pin_never_falls_back_to_another_back_end(pi, monkeypatch):
    monkeypatch.setitem(sys.modules, "gpiod", None)
    with pytest.raises(HardwareError, match="gpiod is not installed"):
        OutputPin(17, active_high=True, real=True)


def test_a_busy_pin(pi):
    pi.requests[17] = "another program"
    with pytest.raises(HardwareError, match="GPIO 17: Device or resource busy"):
        OutputPin(17, active_high=True, real=True)
    assert not pi.history


def test_only_a_real_pin_that_is_open_is_noted(pi, monkeypatch, tmp_path):
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))
    pins = [OutputPin(17, active_high=False, real=True), OutputPin(27, active_high=True, real=False)]
    assert left_claimed() == {17: False}
    for pin in pins:
        pin.close()
    assert left_claimed() == {}
