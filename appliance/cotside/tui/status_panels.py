"""The status, sorted into panels and put into words for an engineer. Rows that need attention are `faulty`."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any, Final, NamedTuple

from cotside.api import title
from cotside.tui import formatting
from cotside.tui.state import Json

_MAX_LAG_S: Final = 0.25
_MIN_FREE_BYTES: Final = 500e6


class StatusRow(NamedTuple):
    name: str
    value: str
    faulty: bool = False


def panels(status: Json) -> dict[str, list[StatusRow]]:
    outputs = status["outputs"]
    found = {
        "Front end": _front_end(status["source"]),
        "Samples": _samples(status),
        "Latency": _latency(status),
        "Broker": _broker(outputs.get("mqtt")),
        "Disk": _disk(status),
        "Trigger line": _line(outputs.get("gpio")),
        "Self-test": _checks(status["source"]),
        "Box": _box(status),
        "Plugins": _plugins(status),
    }
    others = outputs.keys() - {"mqtt", "gpio", "recorder", "journal"}
    found |= {title(name): _figures(outputs[name]) for name in sorted(others)}
    return {heading: rows for heading, panel in found.items() if (rows := list(panel))}


def _faults(figures: Json) -> Iterator[StatusRow]:
    for cause in figures.get("faults", {}).values():
        yield StatusRow("Fault", cause, faulty=True)
    if dropped := figures.get("events_dropped"):
        yield StatusRow("Events lost", f"{dropped:,}", faulty=True)


def _counts(counts: Json) -> str:
    return ", ".join(f"{name.replace('_', ' ')} {count:,}" for name, count in counts.items() if count) or "none"


def _front_end(source: Json) -> Iterator[StatusRow]:
    yield StatusRow("Source", " ".join(filter(None, (source["plugin"], source.get("chip")))))
    if selftest := source.get("selftest"):
        yield StatusRow("Self-test", "passed" if selftest["passed"] else "FAILED", not selftest["passed"])
        cmrr = "not measured"
        if source.get("cmrr_db") is not None:
            cmrr = f"{'over ' if source.get('cmrr_at_least') else ''}{source['cmrr_db']:.0f} dB"
            cmrr += f" on {date[:10]}" if (date := source.get("cmrr_date")) else ""
        yield StatusRow(
            "CMRR", cmrr, any(check["name"] == "cmrr" and not check["passed"] for check in selftest["checks"])
        )
    else:
        yield StatusRow("Self-test", "none for this source")
    for label, state in source.get("leads", {}).items():
        yield StatusRow("Lead", f"{label}: {state if state == 'on' else state.upper()}", state != "on")
    if counts := source.get("fault_counts"):
        yield StatusRow("Bus faults", _counts(counts), any(counts.values()))
    yield from _faults(source)


def _checks(source: Json) -> Iterator[StatusRow]:
    for check in (source.get("selftest") or {}).get("checks", ()):
        result = (
            check["figure"]
            if check["passed"]
            else f"FAILED: {check['figure']}, limit {check['limit']}. {check['cause']}"
        )
        yield StatusRow(title(check["name"]), result, not check["passed"])


def _samples(status: Json) -> Iterator[StatusRow]:
    measured_hz = status["source"].get("measured_rate_hz")
    yield StatusRow("Rate", f"{status['rate_hz']:g} Hz" + (f", measured {measured_hz:.1f}" if measured_hz else ""))
    yield StatusRow("Channels", ", ".join(f"{each['label']} ({each['role']})" for each in status["channels"]))
    yield StatusRow("Read", f"{status['samples']:,}")
    yield StatusRow("Lost", f"{status['lost_samples']:,}", status["lost_samples"] > 0)
    yield StatusRow("Lag", f"{1e3 * status['lag_s']:.0f} ms", status["lag_s"] > _MAX_LAG_S)


def _latency(status: Json) -> Iterator[StatusRow]:
    yield StatusRow("ms", f"{'median':>6} {'99 %':>6} {'most':>6}")
    for name, key in (("To decide", "decision"), ("To the pin", "pin")):
        figures = status["latency"].get(key) or {}
        yield StatusRow(
            name, " ".join(f"{formatting.number(figures.get(f'{of}_ms')):>6}" for of in ("p50", "p99", "max"))
        )
    lookahead_s = status["trigger"]["lookahead_s"]
    yield StatusRow("Look-ahead", f"{formatting.number(lookahead_s and 1e3 * lookahead_s):>6}")


def _broker(mqtt: Json | None) -> Iterator[StatusRow]:
    if mqtt is None:
        yield StatusRow("MQTT", "off")
        return
    if "broker" in mqtt:
        yield StatusRow("Address", f"{mqtt['broker']}, {'TLS' if mqtt['tls'] else 'no TLS'}")
        yield StatusRow("State", "connected" if mqtt["connected"] else "NOT CONNECTED", not mqtt["connected"])
        yield StatusRow("Sent", f"{mqtt['sent']:,}, waiting {mqtt['waiting']:,}")
        dropped = {"messages": mqtt["dropped"], "triggers": mqtt["triggers_dropped"]}
        yield StatusRow("Dropped", _counts(dropped), any(dropped.values()))
    yield from _faults(mqtt)


def _disk(status: Json) -> Iterator[StatusRow]:
    free = status["disk_free_bytes"]
    yield StatusRow("Free", formatting.number(free and free / 1e9, "GB"), free is None or free < _MIN_FREE_BYTES)
    yield from _faults(status["outputs"].get("journal", {}))
    recorder = status["outputs"].get("recorder")
    if recorder is None:
        yield StatusRow("Recorder", "off")
        return
    if "recorded_s" in recorder:
        yield StatusRow("Recorded", formatting.stopwatch(recorder["recorded_s"]))
        yield StatusRow("Room for", formatting.number(recorder["free_hours"], "h"))
    yield from _faults(recorder)


def _line(gpio: Json | None) -> Iterator[StatusRow]:
    if gpio is None:
        yield StatusRow("GPIO", "off")
        return
    if "pulses" in gpio:
        yield StatusRow(
            "Pin", f"{gpio['pin']}{' (mock)' if gpio['mock'] else ''}, {'armed' if gpio['armed'] else 'not armed'}"
        )
        yield StatusRow("Pulses", f"{gpio['pulses']:,}")
        yield StatusRow("Held back", _counts(gpio["dropped"]))
    yield from _faults(gpio)


def _box(status: Json) -> Iterator[StatusRow]:
    yield StatusRow("Version", f"{status['version']}, {status['device']['profile']} profile")
    if admission := status.get("admission"):
        yield StatusRow(
            "Admission",
            f"{admission['id']}, since {datetime.fromisoformat(admission['started']).astimezone():%d %b %H:%M}",
        )
    yield StatusRow("Running", formatting.stopwatch(status["t"]))
    yield StatusRow("Restarts", _counts(status["restarts"]), any(status["restarts"].values()))
    granted = [name.replace("_", " ") for name, given in status["realtime"].items() if given]
    lacking = not status["simulated"] and len(granted) < len(status["realtime"])
    yield StatusRow("Real time", ", ".join(granted) or "not granted", lacking)
    yield StatusRow("Settings", status["config"] or "no file")
    if waiting := status["needs_restart"]:
        yield StatusRow("Restart for", ", ".join(waiting), faulty=True)


def _plugins(status: Json) -> Iterator[StatusRow]:
    for stage, plugin in status["plugins"].items():
        yield StatusRow(title(stage), plugin)
    for table, what in status["fallbacks"].items():
        yield StatusRow("Fallback", f"{table}: {what}", faulty=True)


def _figures(figures: Json) -> Iterator[StatusRow]:
    """For an output that has no panel of its own."""
    for name, value in figures.items():
        if name not in ("faults", "events_dropped"):
            yield StatusRow(title(name), _in_words(value))
    yield from _faults(figures)


def _in_words(value: Any) -> str:
    return (
        ("yes" if value else "no") if isinstance(value, bool) else formatting.UNKNOWN if value is None else str(value)
    )
