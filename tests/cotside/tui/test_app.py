"""The TUI, by keyboard, against one real daemon. Each test leaves its settings as it found them."""

import re
import signal

import pytest

import cotside_plugins
from cotside.engine.registry import Registry
from tests.support import lamps
from tests.support.daemons import Daemon, cotside
from tests.support.screens import in_event_loop, watching

COT = "[b]cot 7"
BRAILLE = "[\u2801-\u28ff]"


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    folder = tmp_path_factory.mktemp("box")
    settings = "source.plugin=emulated", "outputs.gpio.armed=false", "analyzers.trends.period_s=5", f"device.id={COT}"
    with Daemon(folder, *settings, "analyzers.apnea.apnea_s=5", env=lamps.install(folder)) as running:
        yield running


@pytest.fixture(autouse=True)
def terminal_with_braille(monkeypatch):
    monkeypatch.setenv("TERM", "xterm-256color")


def figures(user):
    return [user.app.screen_stack[0].query_one(rate).figures for rate in ("#heart", "#breathing")]


@pytest.mark.parametrize("size", [(80, 24), (160, 48)])
@in_event_loop
async def test_every_page_shows_the_box(daemon, size):
    roomy = size != (80, 24)
    async with watching(daemon.state_dir, size) as user:
        await user.until(lambda: re.fullmatch(r"1[45]\d [456]\d", " ".join(figures(user))))
        text = await user.sees("Signal +GOOD", "NOT ARMED", "limits 100 to 200", "▲═|═▲", BRAILLE, "SIMULATED", "Quit")
        assert COT in text
        assert "Simulate:" not in text
        assert ("Recent events" in text) == roomy

        await user.press("2")
        await user.sees(r"P2P \d.* µV", "weaning line", r"Undisturbed \d+ %", "10 min", r"HR 1\d\d", "Quit")
        await user.press("v", "v", *["minus"] * 7)
        await user.sees(r"AUC \d.* µV·s", "trials watch P2P", "24 h")

        await user.press("3")
        text = await user.sees("low_rate +100 /min", "ECG removal", "MQTT", "Quit")
        assert ("Bradycardia is a rate under" in text) == roomy

        await user.press("4")
        await user.sees(
            "Self-test +passed", "CMRR +not measured", "EMG: on", r"Lost +0", r"To decide +\d", "MQTT +off", r"Free +\d"
        )
        await user.press("question_mark")
        await user.sees("never the only monitor")


@in_event_loop
async def test_no_size_is_too_small(daemon):
    async with watching(daemon.state_dir) as user:
        await user.sees("SIMULATED", BRAILLE)
        for size in (30, 9), (4, 2):
            await user.pilot.resize_terminal(*size)
            await user.press("2", "3", "4", "1")
        await user.pilot.resize_terminal(80, 24)
        await user.sees("Heart rate", BRAILLE)


@in_event_loop
async def test_arming_takes_a_yes_and_disarming_does_not(daemon):
    async with watching(daemon.state_dir) as user:
        await user.sees("g Arm")
        await user.press("g")
        await user.sees("Arm the trigger\\?")
        await user.press("enter")
        await user.open_form("Trigger line")
        await user.pick("armed")
        await user.sees(r"\* yes \(was no\)")
        await user.press("s")
        await user.sees("Arm the trigger\\?")
        await user.press("n", "u", "1")
        assert not daemon.call("settings")["outputs"]["gpio"]["armed"]

        await user.press("g")
        await user.sees("Arm the trigger\\?")
        await user.press("y")
        await user.sees("Trigger +ARMED  Each breath goes to a mock pin", "g Disarm")
        await user.open_form("Trigger line")
        await user.pick("active_high")
        await user.press("s")
        await user.sees("Arm the trigger\\?")
        await user.press("n", "u", "1")
        daemon.call("command", name="movement")
        await user.sees("ARMED, BUT HELD BACK  Movement")
        await user.press("g")
        await user.sees("NOT ARMED")
        assert not daemon.status()["armed"]


@in_event_loop
async def test_trials_and_marks_are_logged_as_plain_text(daemon):
    daemon.call("mark", label="before \x1b[2J\n[red]")
    async with watching(daemon.state_dir, (120, 40)) as user:
        await user.press("2")
        assert "\x1b" not in await user.sees(r"before  \[2J \[red\]", "t Start trial")
        await user.press("t")
        await user.sees("Weaning trial running 0:", "t Stop trial")
        await user.press("m")
        await user.answer("[/] [@click=app.quit]feed")
        await user.sees(re.escape("Mark  [/] [@click=app.quit]feed"), "Events.*M")
        await user.press("t")
        await user.sees("Stop the weaning trial")
        await user.press("y")
        await user.sees("Trial ended after", "No trial running")
        assert daemon.status()["trial"] is None


@in_event_loop
async def test_a_plugin_is_swapped_with_its_parameters(daemon):
    async with watching(daemon.state_dir) as user:
        await user.open_form("Envelope")
        await user.pick("plugin")
        await user.pick("rms")
        await user.pick("window_s")
        await user.answer("500")
        await user.sees("! It should be less than or equal to")
        await user.answer("0.15")
        await user.sees("Not in force yet", r"Envelope \*")
        assert daemon.status()["plugins"]["envelope"] == "weighted-rms"
        await user.press("s")
        await user.sees("In force: envelope.plugin=rms", "window_s +0.15 s")
        assert daemon.call("settings")["envelope"]["window_s"] == 0.15
        daemon.set("envelope=")
        await user.sees("plugin +weighted-rms")


@in_event_loop
async def test_a_refusal_gives_its_reason_and_keeps_the_edit(daemon):
    async with watching(daemon.state_dir) as user:
        await user.open_form("Trigger line")
        await user.pick("max_per_minute")
        await user.answer("300")
        await user.press("s")
        await user.sees("! Not applied", r"loosen(?s:.*)interlock", r"\* 300 /min \(was 150 /min\)")
        assert daemon.call("settings")["outputs"]["gpio"]["max_per_minute"] == 150


@in_event_loop
async def test_a_change_that_needs_a_restart_says_so_and_can_be_taken_back(daemon):
    async with watching(daemon.state_dir) as user:
        await user.open_form("Source")
        await user.pick("seed")
        await user.answer("9")
        await user.press("s")
        await user.sees("Needs a restart: source.seed=9", "seed +9")
        await user.press("d", "s")
        await user.sees("Nothing changed", "seed +0")


@in_event_loop
async def test_a_third_partys_plugin_gets_a_form(daemon):
    registry = Registry({"builtin": cotside_plugins, "lamps": lamps})
    async with watching(daemon.state_dir, (120, 40), registry=registry) as user:
        await user.open_form("Torn")
        await user.sees("! The outputs plugin 'torn' cannot be loaded")
        await user.open_form("Lamp")
        await user.sees(re.escape("each breath [/]."), re.escape("How [bold]bright[/] it glows"), "enabled +no")
        await user.pick("shade")
        await user.pick("cold")
        await user.pick("label")
        await user.answer("[i]007")
        await user.press("s")
        await user.sees("In force", "enabled +yes")
        lamp = daemon.call("settings")["outputs"]["lamp"]
        assert (lamp["shade"], lamp["label"]) == ("cold", "[i]007")
        await user.press("4")
        await user.sees("Glow +0.5", re.escape("[i]007"))

        await user.open_form("Lamp")
        await user.pick("enabled")
        await user.press("s")
        await user.sees("Switch off “Lamp”")
        await user.press("y")
        await user.sees("enabled +no")
        assert "lamp" not in daemon.status()["outputs"]


@in_event_loop
async def test_an_apnea_is_shown_paused_and_acknowledged(daemon):
    async with watching(daemon.state_dir, demo=True) as user:
        await user.sees("5 Apnea  6 Movement  7 Loose lead  8 Slow heart  9 Interference", "▲═|═▲")
        await user.press("5", "m")
        await user.sees("!!! APNEA  No breath for 5 s +a: acknowledge", "Mark an event")
        await user.press("escape", "p")
        await user.sees("CALL PAUSED [12]:", "p Resume")
        assert not daemon.status()["calling"]
        await user.press("p")
        await user.until(lambda: daemon.status()["calling"])
        await user.press("a")
        await user.sees("!!! APNEA.* acknowledged")
        assert not daemon.status()["calling"]
        await user.press("7")
        await user.sees("!! LEAD OFF", "Signal +LEAD OFF +An electrode is off")
        await user.until(lambda: figures(user) == ["--", "--"])
        await user.press("4")
        await user.sees("Needs attention: Front end", "! EMG: OFF")


@in_event_loop
async def test_a_lost_daemon_blanks_the_screen_until_it_is_back(daemon):
    async def blank(reason):
        text = await user.sees("!!! NO CONNECTION", reason, "Signal +UNKNOWN", "Trigger +UNKNOWN", "NO DATA")
        assert figures(user) == ["--", "--"]
        assert not re.search(BRAILLE, text)

    async with watching(daemon.state_dir, (120, 40)) as user:
        daemon.call("mark", label="of the first run")
        await user.sees("of the first run", BRAILLE)
        daemon.process.send_signal(signal.SIGSTOP)
        try:
            await blank("not answering")
        finally:
            daemon.process.send_signal(signal.SIGCONT)
        await user.sees(BRAILLE)

        daemon.stop()
        try:
            await blank("No daemon is running")
            await user.press("a")
            await user.sees("! Not done")
        finally:
            daemon.start()
        await user.sees("The box started(?s:.*)of the first run", BRAILLE, "SIMULATED")


@in_event_loop
async def test_every_page_opens_with_no_daemon(tmp_path):
    async with watching(tmp_path / "nowhere", demo=True) as user:
        await user.sees("NO CONNECTION")
        await user.press("g", "5", "2", "t", "v", "3", "right", "enter", "d", "s", "4")
        await user.sees("NO CONNECTION", "No connection")


@in_event_loop
async def test_it_can_stop_by_itself(daemon):
    async with watching(daemon.state_dir, seconds=0.001) as user:
        await user.until(lambda: user.app.return_code == 0)


def test_the_command_wants_a_terminal(tmp_path):
    refused = cotside("tui", cwd=tmp_path)
    assert refused.returncode == 2
    assert "needs a terminal" in refused.stderr
