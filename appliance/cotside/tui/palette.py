"""The colours. None carries a meaning alone: a word or a sign always says the same."""

from typing import Final

from textual.theme import Theme

BACKGROUND: Final = "#0b0f14"
PANEL: Final = "#1a222d"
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

ALARM: Final = {"high": "#ffffff on #c81e1e", "medium": f"#000000 on {DOUBT}", "low": "#000000 on #4dd0e1"}
"""Red, yellow and cyan, as on other bedside monitors."""
ALARM_TEXT: Final = {"high": BAD, "medium": DOUBT, "low": "#4dd0e1"}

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
        "block-cursor-background": "#24466b",
        "block-cursor-foreground": "#ffffff",
        "block-cursor-blurred-background": PANEL,
        "scrollbar": RULE,
        "scrollbar-background": BACKGROUND,
    },
)
