import numpy as np
from rich.style import Style

from cotside.tui.console import GLYPHS
from cotside.tui.picture import CellGrid
from cotside.tui.state import SIGNALS
from cotside.tui.sweep import Sweep
from tests.support.states import state_at

BRAILLE = {chr(code) for code in range(0x2801, 0x2900)}


def breathe(state, seconds, size_uv):
    """One breath a second, which is reported if it is over 1 µV."""
    for t in seconds:
        values = size_uv * np.sin(np.linspace(0, np.pi, 100)) ** 2
        for signal in SIGNALS:
            state.add_event({"type": "wave", "signal": signal, "t": t, "rate_hz": 100, "values": values})
        if size_uv > 1:
            state.add_event({"type": "breath", "t": t + 0.25, "end": t + 0.55, "valid": True})
            state.add_event({"type": "trigger", "t": t + 0.35})


def drawn(sweep):
    sweep.draw(grid := CellGrid(60, 17))
    return [grid.strip(y, Style()).text for y in range(grid.height)]


def test_noise_in_an_apnea_is_not_blown_up_to_look_like_breathing():
    state = state_at(0.0, vitals={"quality": "good"})
    sweep = Sweep(state)
    breathe(state, range(10), 30.0)
    before = drawn(sweep)
    breathe(state, range(10, 200), 0.5)
    after = drawn(sweep)
    assert after[10] == before[10]
    assert "0 to 40 µV" in after[10]
    assert [bool(row.strip()) for row in before[11:15]] == [False, True, True, True]
    assert [bool(row.strip()) for row in after[11:15]] == [False, False, False, True]


def test_marks_stand_under_their_moments():
    state = state_at(0.0, vitals={"quality": "good"})
    breathe(state, range(2), 30.0)
    assert drawn(Sweep(state))[15].rstrip() == "  ═▲══      ═▲══"


def test_traces_are_wiped_when_waves_stop_coming():
    state = state_at(20.0, vitals=None)
    breathe(state, range(10), 30.0)
    rows = drawn(Sweep(state))
    assert not set("".join(rows)) & {*BRAILLE, "▀", "▄", "█"}
    assert "NO DATA" in rows[3]


def test_the_linux_console_gets_only_characters_that_its_font_has(monkeypatch):
    monkeypatch.setenv("TERM", "linux")
    state = state_at(0.0, vitals={"quality": "good"})
    breathe(state, range(10), 30.0)
    text = "".join(drawn(Sweep(state)))
    assert "█" in text
    assert {character for character in text if not character.isascii()} <= set(GLYPHS)
