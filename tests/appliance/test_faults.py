"""Whatever dies, freezes or is missing, the trigger line ends idle and the nurse is called."""

import signal

import pytest

from tests.appliance.machine import NURSE_CALL, TRIGGER

WITHIN_S = 2.0


def alarms(status):
    return {alarm["name"] for alarm in status["alarms"] if alarm["active"]} if status else set()


@pytest.mark.parametrize("mid_pulse", [False, True], ids=["at-rest", "mid-pulse"])
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "frozen"])
@pytest.mark.parametrize("role", ["hardware", "pipeline", "service"])
def test_both_lines_drop_within_2_s(box, role, number, mid_pulse):
    pid = box.status()["processes"][role]
    struck_s = box.ask("signal", pid, number, TRIGGER, mid_pulse)
    box.sleep(WITHIN_S + 1)
    ((energised_s, dropped_s),) = box.spans(NURSE_CALL, struck_s)
    pulses = box.spans(TRIGGER, struck_s)
    idle_s = max((fell for _, fell in pulses), default=struck_s)
    print(f"the nurse call after {dropped_s - struck_s:.2f} s, the trigger line after {idle_s - struck_s:.2f} s")
    assert energised_s < struck_s < dropped_s <= struck_s + WITHIN_S
    assert any(rose < struck_s for rose, _ in pulses) == mid_pulse
    assert idle_s <= struck_s + WITHIN_S


@pytest.mark.parametrize(
    ("role", "number"), [("hardware", signal.SIGKILL), ("pipeline", signal.SIGKILL), ("service", signal.SIGSTOP)]
)
def test_both_lines_work_again_afterwards(box, role, number):
    pid = box.status()["processes"][role]
    box.ask("signal", pid, number)
    box.until(lambda: box.attempt(f"kill -0 {pid}")[0], 30)
    box.sleep(WITHIN_S)
    assert box.until_working()["processes"][role] != pid


def test_with_no_chip_it_never_says_that_all_is_well_and_takes_a_chip_that_comes(box):
    box.run("systemctl stop cotside test-chip && rm -f /var/lib/cotside/alarms.json")
    stopped_s = box.now()
    box.run("systemctl start cotside")
    box.until(lambda: "front_end_fault" in alarms(box.status()), 10)
    box.sleep(3)
    assert (box.spans(NURSE_CALL, stopped_s), box.spans(TRIGGER, stopped_s)) == ([], [])
    assert "no chip" in box.unit("StatusText")
    box.run("systemctl start test-chip")
    box.until_working()


def test_with_no_spi_the_cause_is_in_the_unit_s_status_and_on_the_screen(box, built):
    box.run("systemctl stop cotside && echo spi0.0 >/sys/bus/spi/drivers/spidev/unbind")
    stopped_s = box.now()
    assert box.attempt("systemctl start cotside")[0] != 0
    assert "no SPI device /dev/spidev0.0" in box.run("systemctl status cotside --full --lines 0 || true")
    box.until(lambda: "no SPI device" in box.screen(), 30)
    box.photograph(built / "pictures" / "no-spi.png")
    assert (box.spans(NURSE_CALL, stopped_s), box.spans(TRIGGER, stopped_s)) == ([], [])
    code, output = box.attempt("/usr/src/cotside/systemd/install.sh")
    assert (code, "The box is activating" in output) == (2, True)


def test_after_a_power_cut_it_works_with_its_settings_and_its_recording_opens(box):
    box.call("set", values={"alarms.remind_s": 45})
    recorded_s = box.status()["t"]
    run = box.run("ls -d /var/lib/cotside/recordings/*")
    box.cut_power()
    box.power_on()
    box.until_working(within_s=180)
    assert box.call("settings")["alarms"]["remind_s"] == 45
    (channel,) = box.json(f"cotside info --json '{run}' 2>/dev/null")["channels"]
    print(f"{channel['samples'] / 500:.0f} s of {recorded_s:.0f} s were on the disk")
    assert channel["samples"] / 500 >= recorded_s - 2
