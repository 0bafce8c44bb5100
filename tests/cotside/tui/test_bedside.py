"""The routine at the cot, by keyboard on the box's own console, against a real daemon."""

import json
import time

import pytest

from cotside.engine.config import Tables
from cotside.tui.console import GLYPHS
from tests.support.daemons import Daemon, cotside
from tests.support.screens import in_event_loop, watching


@pytest.fixture(autouse=True)
def linux_console(monkeypatch):
    monkeypatch.setenv("TERM", "linux")


async def on_console(user, *patterns):
    """Wait for these, and see that the whole screen keeps to the console's glyphs and colours."""
    assert {character for character in await user.sees(*patterns) if not character.isascii()} <= set(GLYPHS)
    styles = [segment.style for line in user.strips for strip in line for segment in strip if segment.text.strip()]
    assert {style.color.number for style in styles} <= set(range(16))
    assert {style.bgcolor.number for style in styles} <= set(range(8))


@in_event_loop
async def test_another_patient_is_admitted_placed_rested_and_resumed(tmp_path):
    box = Daemon(
        tmp_path, "source.speed=3", "outputs.gpio.armed=true", "outputs.buzzer={}", "analyzers.apnea.apnea_s=25"
    )
    box.state_dir.mkdir()
    saved = {"format": 1, "id": "ab", "started": "2026-01-01T00:00Z", "saved_s": time.time() - 2400, "last_seen_t": 0}
    (box.state_dir / "admission.json").write_text(json.dumps(saved))
    with box:
        async with watching(box.state_dir, kiosk=True) as user:
            await on_console(user, "Is this the same patient", r"No patient was seen for 4\d min")
            box.call("mark", label="the last patient's")
            await user.press("n")
            await on_console(user, "Admit a new patient")
            assert box.status()["admission"]["id"] == "ab"
            await user.press("y")
            await on_console(user, "Reset these alarm limits", "apnea.apnea_s +25 s +usually 20 s")
            await user.press("y")
            await on_console(user, "EMG .* GOOD", r"Breath to rest +\d", r"Hum +[\d.]+ µV at 50 Hz", "In force")
            status = box.status()
            assert (status["admission"]["id"] != "ab", status["armed"], status["absent_s"]) == (True, False, None)
            assert box.call("limits") == []

            await user.press("e", "s")
            await on_console(user, "Standby for at most")
            await user.press("enter")
            await on_console(user, "STANDBY .* Ends in 1[345]:", "ALARMS REST", "█")
            await user.press("g")
            await user.sees("Arm the trigger")
            await user.press("y")
            await user.sees("Not armed. The box is in standby")
            await user.press("2", "r")
            await on_console(user, "No alarms", "Standby ended")
            assert not user.app.state.events("mark")
            await user.press("3")
            await on_console(user, "low_rate")
            await user.press("4", "b", "q", "ctrl+q")
            await on_console(user, "The buzzer plays")
            await user.until(lambda: box.status()["outputs"]["buzzer"]["rising_edges"] >= 2)
            assert user.app.is_running


@in_event_loop
async def test_with_no_daemon_the_bell_rings_and_the_screen_says_why(tmp_path):
    config = tmp_path / "cotside.toml"
    config.write_text("[device\n")
    async with watching(lambda: Tables.read(config).device.state_dir, kiosk=True) as user:
        rings = []
        user.app.bell = lambda: rings.append(time.monotonic())
        await on_console(user, "NO CONNECTION", r"not\s+valid\s+TOML")
        await user.until(lambda: rings)
        (tmp_path / "state").mkdir()
        config.write_text("[trigger]\nsensitivty = 3\n")
        assert cotside("run", "--config", config).returncode == 2
        await on_console(user, "Its start failed", r"Did\s+you\s+mean\s+'sensitivity'")
