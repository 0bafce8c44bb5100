import numpy as np
import pytest
from rich.style import Style

from cotside.tui.picture import CellGrid
from cotside.tui.trend_chart import TrendChart, column_means
from cotside.tui.trends import SPANS_S
from tests.support.states import state_at, trend


def test_columns_hold_means_and_what_is_unknown_stays_a_gap():
    trends = [trend(30.0, 2.0), trend(60.0, None), trend(90.0, 4.0), trend(120.0, 8.0)]
    np.testing.assert_allclose(column_means(trends, "p2p_uv", -60, 120, 3), [np.nan, 2, 6])
    np.testing.assert_allclose(column_means(trends, "p2p_uv", 0, 90, 6), [2, 2, np.nan, np.nan, 4, 4])


@pytest.mark.parametrize("span_s", SPANS_S)
def test_an_apnea_shows_in_its_place_at_every_span(span_s):
    now = 90_000.0
    episode = {"type": "episode", "name": "apnea", "state": "began", "t": now - span_s / 2, "onset": now - span_s / 2}
    history = [*(trend(t, 10.0) for t in np.arange(30, now + 1, 30)), episode, {"type": "mark", "t": episode["t"]}]
    TrendChart(state_at(now, history), "p2p_uv", span_s).draw(grid := CellGrid(78, 15))
    rows = [grid.strip(y, Style()).text for y in range(grid.height)]
    assert "weaning line 15 " in rows[0]
    assert rows[-3].split() == ["Events", "A"]
    assert rows[-3].index("A") == 7 + 71 // 2
    assert rows[-2].count("┴") >= 3
