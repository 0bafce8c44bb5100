"""What the TUI knows of a box, made by hand for cases that a live one would take hours to reach."""

from cotside.api import Alarm, Trend
from cotside.tui.state import BoxState
from cotside_plugins.analyzers.weaning import WeaningParams


def state_at(t, history=(), weaning=None, **status):
    state = BoxState()
    usual = {"t": t, "time": "2030-01-01T12:00:00+00:00", "alarms": [], "paused_until": None, "trial": None}
    settings = {"analyzers": {"weaning": WeaningParams(**weaning or {}).model_dump()}}
    state.set_status(usual | status, settings, now_s=0.0)
    state.add_history(list(history))
    return state


def trend(t, p2p_uv, share=1.0):
    sizes = {"p2p_uv": p2p_uv, "dp2p_uv": p2p_uv and 2 * p2p_uv, "auc_uv_s": None}
    counts = {"breaths": 25, "apneas": 0, "bradycardias": 0}
    return Trend(t=t, at=0, period_s=30.0, undisturbed_share=share, **sizes, **counts).to_json()


def alarm(name, priority, *, t=0.0, active=True, acknowledged=False):
    standing = {"active": active, "latched": not active, "acknowledged": acknowledged}
    return Alarm(t=t, at=0, name=name, kind="technical", priority=priority, detail="Why", **standing).to_json()
