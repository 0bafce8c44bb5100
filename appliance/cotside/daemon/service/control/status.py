"""What `cotside status` shows. docs/control.md describes each key."""

import functools
import os
import shutil
from importlib import metadata
from pathlib import Path
from typing import Any

from cotside.api import Alarm, Health
from cotside.api.alarm_rules import PRIORITIES
from cotside.daemon.service.components import Components
from cotside.engine.config import STAGES

_VITALS_STALE_S = 3.0


def status(parts: Components) -> dict[str, Any]:
    hardware, pipeline, router = parts.hardware, parts.pipeline, parts.router
    running, state, stream = parts.settings.running, parts.ring.state, parts.ring.stream
    t, _ = parts.clock.now()
    vitals = router.vitals if t - router.vitals_received_t < _VITALS_STALE_S else None
    standing = [alarm for alarm in router.alarm_states if alarm.active or alarm.latched]
    outputs = {name: _figures(output.health()) for name, output in router.outputs.items()}
    outputs |= {name: _figures(health) for name, health in hardware.call_line_health().items()}
    if hardware.line is not None:
        outputs[hardware.line.name] = _figures(hardware.report.line)
        if "armed" in hardware.report.line.info:  # The report may be a moment old.
            outputs[hardware.line.name]["armed"] = parts.arming.armed
    return {
        "version": _version(),
        "config": parts.config_file.path and str(parts.config_file.path),
        "device": {
            "id": running.device.id,
            "profile": running.device.profile,
            "state_dir": str(running.device.state_dir),
        },
        "simulated": parts.box.simulated,
        "admission": router.admission_status(),
        "standby_until": router.standby and router.standby.until,
        "absent_s": parts.admissions.presence.absent_s,
        "t": t,
        "time": parts.clock.utc(t).isoformat(timespec="milliseconds"),
        "rate_hz": stream.rate_hz,
        "channels": [{"label": each.label, "role": each.role, "unit": each.unit} for each in stream.channels],
        "samples": state.head,
        "lost_samples": state.lost + state.overrun + pipeline.skipped,
        "lag_s": pipeline.lag_s,
        "vitals": vitals and vitals.to_json(),
        "armed": parts.arming.armed,
        "trigger": {
            "live": (live := parts.box.armed),
            "why_not": "" if live else _why_not(parts),
            "count": router.triggers,
            "lookahead_s": pipeline.latest.lookahead_s,
        },
        "alarms": [alarm.to_json() for alarm in sorted(standing, key=_urgency, reverse=True)],
        "alarms_off": [alarm.name for alarm in router.alarm_states if alarm.off],
        "calling": router.alarms.calling,
        "paused_until": router.alarms.paused_until,
        "trial": router.trial and router.trial.to_json(),
        "shadow": parts.shadow.status(),
        "plugins": {stage: pipeline.running[stage]["plugin"] for stage in STAGES},
        "fallbacks": {key: replacement.why for key, replacement in pipeline.fallbacks.replaced.items()},
        "needs_restart": parts.settings.needs_restart,
        "source": {"plugin": running.source.name} | _figures(hardware.report.source),
        "outputs": outputs,
        "latency": hardware.report.latency,
        "realtime": hardware.report.realtime,
        "processes": {"service": os.getpid(), "hardware": hardware.child.pid, "pipeline": pipeline.child.pid}
        | parts.shadow.processes(),
        "restarts": {"hardware": hardware.restarts, "pipeline": pipeline.restarts},
        "disk_free_bytes": _free_bytes(running.device.state_dir),
    }


def _why_not(parts: Components) -> str:
    hardware = parts.hardware
    if hardware.line is None:
        return "no trigger line is configured"
    if not hardware.acquiring:
        return "the hardware process is restarting"
    if not parts.arming.armed:
        return "standby" if parts.router.standby else "not armed"
    fault = next(iter(hardware.report.source.faults), "").replace("selftest", "self-test").replace("_", " ")
    return fault or parts.pipeline.why_no_triggers or "waiting for samples"


def _urgency(alarm: Alarm) -> tuple[bool, int, bool, float]:
    return not alarm.acknowledged, PRIORITIES.index(alarm.priority), alarm.active, alarm.t


def _figures(health: Health) -> dict[str, Any]:
    return {**health.info, "faults": dict(health.faults)}


def _free_bytes(folder: Path) -> int | None:
    try:
        return shutil.disk_usage(folder).free
    except OSError:
        return None


@functools.cache
def _version() -> str:
    return metadata.version("cotside")
