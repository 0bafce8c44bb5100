"""What `cotside status` shows. docs/control.md describes each key."""

import functools
import os
import shutil
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cotside.api import Alarm, Health
from cotside.engine.alarm_rules import PRIORITIES
from cotside.engine.config import STAGES

if TYPE_CHECKING:
    from cotside.daemon.service import Service

_VITALS_STALE_S = 3.0


def status(service: "Service") -> dict[str, Any]:
    hardware, pipeline, switchboard = service.hardware, service.pipeline, service.switchboard
    running, board, stream = service.settings.running, service.ring.board, service.ring.stream
    t, _ = service.clock.now()
    vitals = switchboard.vitals if t - switchboard.vitals_heard_t < _VITALS_STALE_S else None
    standing = [alarm for alarm in switchboard.alarm_states if alarm.active or alarm.latched]
    outputs = {name: _figures(output.health()) for name, output in switchboard.outputs.items()}
    if hardware.line is not None:
        outputs[hardware.line.name] = _figures(hardware.report.line)
    return {
        "version": _version(),
        "config": service.file.path and str(service.file.path),
        "device": {
            "id": running.device.id,
            "profile": running.device.profile,
            "state_dir": str(running.device.state_dir),
        },
        "simulated": service.box.simulated,
        "t": t,
        "time": service.clock.utc(t).isoformat(timespec="milliseconds"),
        "rate_hz": stream.rate_hz,
        "channels": [{"label": each.label, "role": each.role, "unit": each.unit} for each in stream.channels],
        "samples": board.head,
        "lost_samples": board.lost + board.overrun + pipeline.skipped,
        "lag_s": pipeline.lag_s,
        "vitals": vitals and vitals.to_json(),
        "armed": hardware.report.armed,
        "trigger": {
            "live": board.line_live,
            "why_not": "" if board.line_live else _why_not(service),
            "count": switchboard.triggers,
            "lookahead_s": pipeline.latest.lookahead_s,
        },
        "alarms": [alarm.to_json() for alarm in sorted(standing, key=_urgency, reverse=True)],
        "alarms_off": [alarm.name for alarm in switchboard.alarm_states if alarm.off],
        "calling": switchboard.alarms.calling,
        "paused_until": switchboard.alarms.paused_until,
        "trial": switchboard.trial and switchboard.trial.to_json(),
        "plugins": {stage: pipeline.running[stage]["plugin"] for stage in STAGES},
        "fallbacks": {key: replacement.why for key, replacement in pipeline.fallbacks.replaced.items()},
        "needs_restart": service.settings.needs_restart,
        "source": {"plugin": running.source.name} | _figures(hardware.report.source),
        "outputs": outputs,
        "latency": hardware.report.latency,
        "realtime": hardware.report.realtime,
        "processes": {"service": os.getpid(), "hardware": hardware.child.pid, "pipeline": pipeline.child.pid},
        "restarts": {"hardware": hardware.restarts, "pipeline": pipeline.restarts},
        "disk_free_bytes": _free_bytes(running.device.state_dir),
    }


def _why_not(service: "Service") -> str:
    hardware = service.hardware
    if hardware.line is None:
        return "no trigger line is configured"
    if not hardware.acquiring:
        return "the hardware process is restarting"
    if not hardware.report.armed:
        return "not armed"
    fault = next(iter(hardware.report.source.faults), "").replace("selftest", "self-test").replace("_", " ")
    return fault or service.pipeline.why_no_triggers or "waiting for samples"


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
