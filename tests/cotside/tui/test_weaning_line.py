import pytest

from cotside.tui.weaning_line import weaning_line
from tests.support.states import state_at, trend

TRENDS = [trend(t, 10.0 if t <= 600 else 20.0) for t in range(30, 1201, 30)]
TRIAL = {"t": 600.0, "measure": "p2p_uv", "baseline": 12.0}


@pytest.mark.parametrize(
    ("measure", "trial", "rules", "level", "meaning"),
    [
        ("p2p_uv", TRIAL, {}, 18, "1.5 × baseline 12"),
        ("p2p_uv", TRIAL, {"max_activity": 14}, 14, "the fixed limit"),
        ("p2p_uv", TRIAL | {"baseline": None}, {}, None, "no baseline"),
        ("p2p_uv", None, {}, 30, "1.5 × baseline 20, if a trial began now"),
        ("p2p_uv", None, {"max_activity_ratio": 0}, None, "no limit is set"),
        ("dp2p_uv", TRIAL, {"max_activity": 14}, 30, "1.5 × baseline 20; trials watch P2P"),
        ("auc_uv_s", None, {}, None, "no baseline"),
    ],
)
def test_the_line_is_the_trials_own_limit_or_says_what_else_it_is(measure, trial, rules, level, meaning):
    line = weaning_line(state_at(1200.0, TRENDS, rules, trial=trial), measure)
    assert (line.level, line.meaning) == (level, meaning)
