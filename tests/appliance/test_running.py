"""A box that has been upgraded from release 0.1 and booted, on a processor other than the one that it was built on."""

import itertools

import pytest

from tests.appliance.machine import NURSE_CALL, TRIGGER

CONFIG = "/etc/cotside/cotside.toml"


def test_it_starts_at_boot_with_no_compiling(box):
    assert (box.unit("ActiveState"), box.unit("NRestarts")) == ("active", "0")
    assert "Compiling" not in box.journal()
    assert box.run("find /var/cache/cotside -name '*.nbc' -type f -newer /opt/test/spin") == ""
    assert box.unit("StatusText") == "Reading ads129x at 500 Hz"
    source = box.status()["source"]
    assert (source["chip"], source["selftest"]["passed"], box.status()["simulated"]) == ("ADS1298", True, False)


def test_the_nurse_call_is_energised_once_and_only_after_samples_flow(box):
    status, now_s = box.status(), box.now()
    ((energised_s, _),) = box.spans(NURSE_CALL)
    assert energised_s > now_s - status["t"]


def test_priorities_and_locked_memory(box):
    status = box.status()
    assert status["realtime"] == {"priority": True, "memory_locked": True}
    scheduling = {
        role: box.run(f"ps -o class=,rtprio=,nice= -p {pid}").split() for role, pid in status["processes"].items()
    }
    assert scheduling == {"hardware": ["FF", "40", "-"], "pipeline": ["TS", "-", "-10"], "service": ["TS", "-", "0"]}
    assert int(box.run(f"grep VmLck /proc/{status['processes']['hardware']}/status").split()[1]) > 50_000
    assert box.run("su - nurse -c 'chrt --fifo 40 nice -n -10 bash -c \"ulimit -l\"'") == "unlimited"


def test_an_operator_s_commands_find_the_box(box):
    assert "ads129x" in box.run("su - nurse -c 'cotside status'")
    checked = box.run("su - nurse -c 'cotside check'")
    assert f"{CONFIG} is valid" in checked
    assert box.run("find /home/nurse -type p -o -type f -name '*.nbc'") == ""


def test_each_trigger_is_one_pulse_of_20_ms_and_no_sample_is_lost(box):
    def between_pulses():
        rose_s, _ = box.spans(TRIGGER)[-1]
        return 0.3 < box.now() - rose_s < 0.6 and (box.status(), len(box.spans(TRIGGER)))

    before, first = box.until(between_pulses, 10, every_s=0.1)
    box.sleep(15)
    after, last = box.until(between_pulses, 10, every_s=0.1)
    pulses = box.spans(TRIGGER)[first:last]
    widths_ms = [1e3 * (fell - rose) for rose, fell in pulses]
    print(f"{len(pulses)} pulses of {min(widths_ms):.2f} to {max(widths_ms):.2f} ms; {after['latency']}")
    assert len(pulses) == after["trigger"]["count"] - before["trigger"]["count"] >= 10
    assert widths_ms == [pytest.approx(20.5, abs=1)] * len(pulses)
    assert min(later[0] - earlier[0] for earlier, later in itertools.pairwise(pulses)) >= 0.25
    assert after["lost_samples"] == before["lost_samples"]


def test_arming_loses_no_sample_and_does_not_call_the_nurse(box):
    lost = box.status()["lost_samples"]
    box.call("set", values={"outputs.gpio.armed": False})
    disarmed_s = box.now()
    box.sleep(3)
    assert box.spans(TRIGGER, disarmed_s) == []
    box.call("set", values={"outputs.gpio.armed": True})
    box.until(lambda: box.spans(TRIGGER, disarmed_s), 5)
    assert box.status()["lost_samples"] == lost
    assert len(box.spans(NURSE_CALL)) == 1
    assert box.is_high(NURSE_CALL)


def test_a_reload_takes_a_good_file_and_fails_on_a_bad_one(box):
    box.run(f"printf '[alarms]\\nremind_s = 45\\n' >>{CONFIG} && systemctl reload cotside")
    assert box.call("settings")["alarms"]["remind_s"] == 45
    code, _ = box.attempt(f"echo 'nonsense = 1' >>{CONFIG} && systemctl reload cotside")
    assert code != 0
    assert "nonsense" in box.journal()
    assert (box.unit("ActiveState"), box.call("settings")["alarms"]["remind_s"]) == ("active", 45)
    assert len(box.spans(NURSE_CALL)) == 1


def test_the_box_s_own_screen_shows_the_monitor(box, built):
    box.until(lambda: "ARMED" in box.screen().upper(), 30)
    box.photograph(built / "pictures" / "monitor.png")
    assert "login" not in box.screen()
