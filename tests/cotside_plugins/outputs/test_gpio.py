import pytest

from cotside.api import CotsideError, Device
from cotside.engine import config
from cotside_plugins.outputs.gpio import Gpio, GpioParams


def pulse(line, count):
    for second in range(count + 1):
        for now_s in (second, second + 0.03):
            line.update(now_s, inspiring=False, permitted=True)
            line.fire(now_s, now_s)


def test_it_is_disarmed_by_default():
    line = Gpio(GpioParams(), Device())
    line.open(real=False)
    pulse(line, 2)
    info = line.health().info
    assert (line.armed, info["pulses"], info["rising_edges"], info["dropped"]["disarmed"]) == (False, 0, 0, 6)
    line.close()


@pytest.mark.parametrize("active_high", [True, False])
def test_a_mock_counts_its_edges_and_touches_no_real_pin(pi, active_high):
    line = Gpio(GpioParams(armed=True, active_high=active_high), Device())
    line.open(real=False)
    pulse(line, 3)
    info = line.health().info
    assert (info["mock"], info["pin"], info["pulses"], info["rising_edges"]) == (True, 17, 3, 3)
    assert not pi.history
    line.close()


def test_closing_during_a_hold_idles_a_real_pin_for_good(pi):
    line = Gpio(GpioParams(armed=True, mode="hold"), Device())
    line.open(real=True)
    line.update(0, inspiring=True, permitted=True)
    assert line.fire(1, 1)
    line.update(1.5, inspiring=True, permitted=True)
    assert pi.history[17][-1] == "high"
    line.close()
    line.close()
    assert not line.fire(3, 3)
    assert pi.history[17] == ["low", "high", "low", "pulled down"]


def test_a_machine_with_no_header_is_told_so(pi):
    pi.labels["gpiochip4"] = "another board's"
    line = Gpio(GpioParams(), Device())
    with pytest.raises(CotsideError, match="No GPIO chip of a Raspberry Pi"):
        line.open(real=True)
    line.close()


@pytest.mark.parametrize("setting", ["max_hold_s=1.1", "min_interval_s=0.2", "max_per_minute=151", "pulse_s=0.5"])
def test_no_configuration_loosens_a_neonates_interlock(setting):
    def build():
        loaded = config.load(None, [f"outputs.gpio.{setting}"])
        loaded.outputs["gpio"].build(loaded.device)

    with pytest.raises(CotsideError, match=setting.split("=")[0]):
        build()


@pytest.mark.parametrize("pin", [2, 10, 14])
def test_pins_that_something_else_drives_are_refused(pin):
    with pytest.raises(CotsideError, match=f"GPIO {pin} .*use one of"):
        config.load(None, [f"outputs.gpio.pin={pin}"])
