import json

import pytest

from cotside.cli import main
from cotside_hw.pins import OutputPin, left_claimed
from cotside_plugins.commands import loopback

EMULATED = '[source]\nplugin = "emulated"\nclock = "simulated"\nrate_hz = 500\n'
REAL = '[source]\nplugin = "ads129x"\n[outputs.nurse-call]\n[outputs.gpio]\n'


@pytest.fixture
def cotside(tmp_path, capsys):
    def run(command, settings, *arguments):
        path = tmp_path / "box.toml"
        path.write_text(settings)
        with pytest.raises(SystemExit) as exit_info:
            main([command, "--config", str(path), *arguments])
        output = capsys.readouterr()
        return exit_info.value.code, output.out + output.err

    return run


def test_selftest_reports_and_remembers_the_cmrr(cotside, tmp_path):
    def selftest(settings):
        code, output = cotside("selftest", EMULATED + settings, "--json")
        report = json.loads(output)
        return code, report["passed"], report["cmrr_db"]

    assert selftest("") == (0, True, None)
    assert selftest("fixture = true\ncmrr_db = 66") == (1, False, pytest.approx(66, abs=1))
    assert selftest("") == (1, False, None)
    assert selftest("fixture = true\ncmrr_db = 100") == (0, True, pytest.approx(100, abs=1))
    assert [path.name for path in (tmp_path / "state").iterdir()] == ["cmrr-emulated.json"]


def test_selftest_shows_figure_limit_and_cause(cotside):
    code, output = cotside("selftest", EMULATED, "--set", 'source.faults=["low-supply"]')
    assert code == 1
    assert "FAIL  analog supply   2.30 V  [2.7 to 5.25 V]\n" in output
    assert "Measure AVDD" in output


def test_selftest_needs_a_front_end(cotside):
    code, output = cotside("selftest", '[source]\nplugin = "simulator"')
    assert (code, "ads129x or emulated" in output) == (2, True)


@pytest.fixture
def wired(pi, monkeypatch):
    monkeypatch.setattr(loopback, "SystemClock", lambda: pi.clock)
    pi.jumpers[17] = 22
    return pi


@pytest.mark.parametrize(("settings", "width"), [("", "20."), ('active_high = false\nmode = "hold"', "1000.")])
def test_loopback_times_the_pulses(cotside, wired, settings, width):
    code, output = cotside("loopback", REAL + settings, "--yes", "--count", "3", "--json")
    figures = {check["name"]: check["figure"] for check in json.loads(output)["checks"]}
    assert (code, figures["pulses"]) == (0, "3 of 3 seen whole")
    assert figures["delay"].startswith("median 0.04 ms")
    assert float(figures["width"].split()[1]) == pytest.approx(float(width), abs=1.1)
    assert wired.history[17][-1].startswith("pulled")


def test_loopback_finds_wrong_wiring(cotside, wired):
    code, output = cotside("loopback", REAL, "--yes", "--count", "2", "--inverted")
    assert (code, "upside down" in output) == (1, True)
    wired.jumpers.clear()
    code, output = cotside("loopback", REAL, "--yes", "--count", "2")
    assert (code, "Edges are missing" in output) == (1, True)


def test_loopback_pulses_nothing_unless_confirmed_and_on_a_real_box(cotside, wired, monkeypatch):
    monkeypatch.setattr("click.termui.visible_prompt_func", lambda prompt: "n")
    assert cotside("loopback", REAL)[0] == 1
    assert cotside("loopback", EMULATED + "[outputs.gpio]", "--yes")[0] == 2
    assert not wired.history


def test_idle_line_idles_both_configured_pins(cotside, pi):
    assert cotside("idle-line", REAL + "active_high = false\n[trigger]\nnonsense = 1")[0] == 0
    assert pi.history == {17: ["high", "pulled up"], 27: ["low", "pulled down"]}


@pytest.mark.parametrize(("settings", "code"), [("[outputs.gp", 2), (REAL + "active_high = false", 0), (EMULATED, 0)])
def test_idle_line_finds_a_pin_left_active_whatever_the_file_now_says(
    cotside, pi, monkeypatch, tmp_path, settings, code
):
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))
    killed = OutputPin(17, active_high=True, real=True)
    killed.on()
    del pi.requests[17]  # As the death of its process would.
    killed._device._pin = None
    assert cotside("idle-line", settings)[0] == code
    assert pi.history[17][-3:] == ["high", "low", "pulled down"]
    assert not left_claimed()


def test_idle_line_leaves_real_pins_alone_on_a_simulated_box(cotside, pi):
    assert cotside("idle-line", EMULATED + "[outputs.gpio]") == (0, "No real pin is in use.\n")
    assert not pi.history
