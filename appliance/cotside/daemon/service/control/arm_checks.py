"""What must hold before `arm` is obeyed."""

from cotside.api import Line
from cotside.daemon.service.components import Components
from cotside.engine import config, preflight
from cotside.engine.alarm_coverage import NEEDED_TO_TRIGGER


def why_not_arm(parts: Components) -> str:
    """The cause and the cure, or an empty string if the line may be armed."""
    hardware, router, running = parts.hardware, parts.router, parts.settings.running
    if hardware.line is None:
        return "No trigger line is configured. Add [outputs.gpio] to the configuration."
    if router.standby:
        return "The box is in standby. Resume first."
    if hardware.line.plugin.set_armed is Line.set_armed and not preflight.arms_line(running):
        return f"This line is armed only by its own settings. See [{hardware.line.key}]."
    if not hardware.acquiring:
        return "The source is being restarted, and its self-test is not known yet. Try again in a moment."
    if (cause := hardware.report.source.faults.get("selftest_failed")) is not None:
        return f"The self-test has failed: {cause.rstrip('.')}. Mend that first."
    off = config.build(parts.pipeline.running).coverage.off  # An analyzer that failed may have been switched off.
    if missing := [name for name in NEEDED_TO_TRIGGER if name in off]:
        return f"These alarms are off: {', '.join(missing)}. Switch them on first."
    if not (
        parts.box.simulated
        or parts.outputs.annunciating
        or parts.hardware.annunciating
        or router.subscribers.wants_waves
    ):
        return "No alarm could be heard or seen anywhere. Open the TUI, or set up a buzzer, a nurse call or MQTT."
    return ""
