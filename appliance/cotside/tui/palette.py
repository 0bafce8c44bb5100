"""The colours. None carries a meaning alone: a word or a sign always says the same."""

from typing import Final

from textual.theme import Theme

BACKGROUND: Final = "#0b0f14"
PANEL: Final = "#1a222d"
CURSOR: Final = "#24466b"
RULE: Final = "#4a5768"
DIM: Final = "#93a1b3"
TEXT: Final = "#e6edf3"
ACCENT: Final = "#6cb6ff"

HEART: Final = "#4ade80"
EMG: Final = "#c4b5fd"
BREATH: Final = "#5fd7ff"
GOOD: Final = HEART
DOUBT: Final = "#ffd23f"
BAD: Final = "#ff7b72"

ALARM_RED: Final = "#c81e1e"
ALARM_CYAN: Final = "#4dd0e1"
ALARM: Final = {"high": f"#ffffff on {ALARM_RED}", "medium": f"#000000 on {DOUBT}", "low": f"#000000 on {ALARM_CYAN}"}
"""Red, yellow and cyan, as on other bedside monitors."""
ALARM_TEXT: Final = {"high": BAD, "medium": DOUBT, "low": ALARM_CYAN}

THEME: Final = Theme(
    name="cotside",
    primary=ACCENT,
    accent=ACCENT,
    warning=DOUBT,
    error=BAD,
    success=GOOD,
    foreground=TEXT,
    background=BACKGROUND,
    surface=BACKGROUND,
    panel=PANEL,
    variables={
        "dim": DIM,
        "rule": RULE,
        "footer-background": PANEL,
        "block-cursor-background": CURSOR,
        "block-cursor-foreground": "#ffffff",
        "block-cursor-blurred-background": PANEL,
        "scrollbar": RULE,
        "scrollbar-background": BACKGROUND,
    },
)
