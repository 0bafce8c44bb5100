"""The page for the ward round: how the work of breathing has gone, and weaning trials."""

from typing import ClassVar, Final

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import VerticalScroll

from cotside.api import ACTIVITY_MEASURES
from cotside.tui import event_log, formatting
from cotside.tui.dialogs import Confirm
from cotside.tui.page import DaemonRequest, Page
from cotside.tui.palette import ACCENT, DIM
from cotside.tui.readout import Readout, justify
from cotside.tui.trend_chart import TrendChart

SPANS_S: Final = (600, 1800, 3600, 3 * 3600, 6 * 3600, 12 * 3600, 24 * 3600)
_MAX_LOG_LINES: Final = 200
_REDRAW_S: Final = 5


class TrendsPage(Page):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("v", "next_measure", "Measure"),
        Binding("plus,equals_sign", "zoom(-1)", "Zoom", key_display="+-"),
        Binding("minus", "zoom(1)", show=False),
        Binding("t", "start_trial", "Start trial"),
        Binding("t", "stop_trial", "Stop trial"),
    ]
    _drawn: object = None

    def compose(self) -> ComposeResult:
        yield TrendChart(self.state, "p2p_uv", SPANS_S[0])
        yield Readout(id="tally")
        with VerticalScroll(id="log", classes="titled") as log:
            log.border_title = Text(" Events, newest first ")
            yield Readout(id="events")

    def enter(self) -> None:
        self.query_one("#log").focus()

    def on_resize(self) -> None:
        self.show()

    def show(self) -> None:
        state, chart = self.state, self.query_one(TrendChart)
        self.query_one("#tally", Readout).show(justify(self._trial(), self._counts(chart.span_s), self.size.width))
        drawn = state.history_revision, state.t // _REDRAW_S, state.status.get("trial"), bool(state.vitals)
        if (drawn, chart.measure, chart.span_s) != self._drawn:
            self._drawn = drawn, chart.measure, chart.span_s
            chart.redraw()
            self.query_one("#events", Readout).show(*event_log.lines(state, _MAX_LOG_LINES))

    def _trial(self) -> Text:
        if trial := self.state.status.get("trial"):
            return Text(f"Weaning trial running {formatting.stopwatch(self.state.t - trial['t'])}", f"bold {ACCENT}")
        return Text("No trial running" if self.state.status else "", DIM)

    def _counts(self, span_s: float) -> Text:
        episodes = self.state.events("episode")
        names = [each["name"] for each in episodes if each["state"] == "began" and each["t"] > self.state.t - span_s]
        began_t = self.state.history[0]["t"] if self.state.history else 0.0
        covered = formatting.duration(min(span_s, self.state.t - began_t))
        counts = f"apneas {names.count('apnea')} · bradycardias {names.count('bradycardia')}"
        return Text.assemble((f"In {covered}: ", DIM), counts) if self.state.status else Text()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if action in ("start_trial", "stop_trial"):
            possible = bool(self.state.status and self.state.analyzer("weaning"))
            return possible and bool(self.state.status["trial"]) == (action == "stop_trial")
        return True

    def action_next_measure(self) -> None:
        chart, measures = self.query_one(TrendChart), ACTIVITY_MEASURES
        chart.measure = measures[(measures.index(chart.measure) + 1) % len(measures)]
        self.show()

    def action_zoom(self, steps: int) -> None:
        chart = self.query_one(TrendChart)
        chart.span_s = SPANS_S[min(max(SPANS_S.index(chart.span_s) + steps, 0), len(SPANS_S) - 1)]
        self.show()

    def action_start_trial(self) -> None:
        self.post_message(DaemonRequest("request", {"name": "trial-start"}))

    def action_stop_trial(self) -> None:
        question = Confirm("Stop the weaning trial?", "Its summary goes into the events. It cannot be resumed.")
        self.post_message(DaemonRequest("request", {"name": "trial-stop"}, question=question))
