from cotside.tui.state import HISTORY_S, STATUS_TIMEOUT_S, TRACE_S, WaveBuffer
from tests.support.states import state_at, trend


def test_a_status_expires():
    state = state_at(10.0, vitals={"heart_rate": 150})
    state.check_age(STATUS_TIMEOUT_S - 0.1)
    assert state.vitals
    state.check_age(STATUS_TIMEOUT_S + 0.1)
    assert not state.vitals
    assert state.connection_error


def test_history_is_kept_once_in_order_and_for_a_day():
    state = state_at(HISTORY_S + 45, [trend(90.0, 1.0), trend(30.0, 1.0)])
    state.add_event(trend(90.0, 1.0))
    state.add_event(trend(60.0, 1.0))
    assert [event["t"] for event in state.history] == [60, 90]


def test_a_trace_is_bounded_and_starts_over_with_a_new_run():
    trace = WaveBuffer()
    for t in range(300):
        trace.add({"t": t, "rate_hz": 2, "values": [t, t]})
    assert trace.between(0, 1e9)[0][0] == 299 - TRACE_S
    trace.add({"t": 0, "rate_hz": 2, "values": [7, 8]})
    assert trace.between(0, 1e9)[1].tolist() == [7, 8]
