"""The status, sorted into panels and put into words for an engineer. What needs attention is marked so."""

from collections.abc import Iterator
from typing import Any, Final, NamedTuple

from cotside.tui import words
from cotside.tui.state import Json

_LONGEST_LAG_S: Final = 0.25
_LEAST_FREE_BYTES: Final = 500e6


class Finding(NamedTuple):
    name: str
    value: str
    wrong: bool = False


def panels(status: Json) -> dict[str, list[Finding]]:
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
    found |= {words.title(name): _figures(outputs[name]) for name in sorted(others)}
    return {title: rows for title, findings in found.items() if (rows := list(findings))}


def _faults(figures: Json) -> Iterator[Finding]:
    for cause in figures.get("faults", {}).values():
        yield Finding("Fault", cause, wrong=True)
    if dropped := figures.get("events_dropped"):
        yield Finding("Events lost", f"{dropped:,}", wrong=True)


def _counts(counts: Json) -> str:
    return ", ".join(f"{name.replace('_', ' ')} {count:,}" for name, count in counts.items() if count) or "none"


def _front_end(source: Json) -> Iterator[Finding]:
    yield Finding("Source", " ".join(filter(None, (source["plugin"], source.get("chip")))))
    if selftest := source.get("selftest"):
        yield Finding("Self-test", "passed" if selftest["passed"] else "FAILED", not selftest["passed"])
        cmrr = "not measured"
        if source.get("cmrr_db") is not None:
            cmrr = f"{'over ' if source.get('cmrr_at_least') else ''}{source['cmrr_db']:.0f} dB"
            cmrr += f" on {date[:10]}" if (date := source.get("cmrr_date")) else ""
        yield Finding(
            "CMRR", cmrr, any(check["name"] == "cmrr" and not check["passed"] for check in selftest["checks"])
        )
    else:
        yield Finding("Self-test", "none for this source")
    for label, state in source.get("leads", {}).items():
        yield Finding("Lead", f"{label}: {state if state == 'on' else state.upper()}", state != "on")
    if counts := source.get("fault_counts"):
        yield Finding("Bus faults", _counts(counts), any(counts.values()))
    yield from _faults(source)


def _checks(source: Json) -> Iterator[Finding]:
    for check in (source.get("selftest") or {}).get("checks", ()):
        result = (
            check["figure"]
            if check["passed"]
            else f"FAILED: {check['figure']}, limit {check['limit']}. {check['cause']}"
        )
        yield Finding(words.title(check["name"]), result, not check["passed"])


def _samples(status: Json) -> Iterator[Finding]:
    measured_hz = status["source"].get("measured_rate_hz")
    yield Finding("Rate", f"{status['rate_hz']:g} Hz" + (f", measured {measured_hz:.1f}" if measured_hz else ""))
    yield Finding("Channels", ", ".join(f"{each['label']} ({each['role']})" for each in status["channels"]))
    yield Finding("Read", f"{status['samples']:,}")
    yield Finding("Lost", f"{status['lost_samples']:,}", status["lost_samples"] > 0)
    yield Finding("Lag", f"{1e3 * status['lag_s']:.0f} ms", status["lag_s"] > _LONGEST_LAG_S)


def _latency(status: Json) -> Iterator[Finding]:
    yield Finding("ms", f"{'median':>6} {'99 %':>6} {'most':>6}")
    for name, key in (("To decide", "decision"), ("To the pin", "pin")):
        figures = status["latency"].get(key) or {}
        yield Finding(name, " ".join(f"{words.number(figures.get(f'{of}_ms')):>6}" for of in ("p50", "p99", "max")))
    lookahead_s = status["trigger"]["lookahead_s"]
    yield Finding("Look-ahead", f"{words.number(lookahead_s and 1e3 * lookahead_s):>6}")


def _broker(mqtt: Json | None) -> Iterator[Finding]:
    if mqtt is None:
        yield Finding("MQTT", "off")
        return
    if "broker" in mqtt:
        yield Finding("Address", f"{mqtt['broker']}, {'TLS' if mqtt['tls'] else 'no TLS'}")
        yield Finding("State", "connected" if mqtt["connected"] else "NOT CONNECTED", not mqtt["connected"])
        yield Finding("Sent", f"{mqtt['sent']:,}, waiting {mqtt['waiting']:,}")
        dropped = {"messages": mqtt["dropped"], "triggers": mqtt["triggers_dropped"]}
        yield Finding("Dropped", _counts(dropped), any(dropped.values()))
    yield from _faults(mqtt)


def _disk(status: Json) -> Iterator[Finding]:
    free = status["disk_free_bytes"]
    yield Finding("Free", words.number(free and free / 1e9, "GB"), free is None or free < _LEAST_FREE_BYTES)
    yield from _faults(status["outputs"].get("journal", {}))
    recorder = status["outputs"].get("recorder")
    if recorder is None:
        yield Finding("Recorder", "off")
        return
    if "recorded_s" in recorder:
        yield Finding("Recorded", words.stopwatch(recorder["recorded_s"]))
        yield Finding("Room for", words.number(recorder["free_hours"], "h"))
    yield from _faults(recorder)


def _line(gpio: Json | None) -> Iterator[Finding]:
    if gpio is None:
        yield Finding("GPIO", "off")
        return
    if "pulses" in gpio:
        yield Finding(
            "Pin", f"{gpio['pin']}{' (mock)' if gpio['mock'] else ''}, {'armed' if gpio['armed'] else 'not armed'}"
        )
        yield Finding("Pulses", f"{gpio['pulses']:,}")
        yield Finding("Held back", _counts(gpio["dropped"]))
    yield from _faults(gpio)


def _box(status: Json) -> Iterator[Finding]:
    yield Finding("Version", f"{status['version']}, {status['device']['profile']} profile")
    yield Finding("Running", words.stopwatch(status["t"]))
    yield Finding("Restarts", _counts(status["restarts"]), any(status["restarts"].values()))
    granted = [name.replace("_", " ") for name, given in status["realtime"].items() if given]
    lacking = not status["simulated"] and len(granted) < len(status["realtime"])
    yield Finding("Real time", ", ".join(granted) or "not granted", lacking)
    yield Finding("Settings", status["config"] or "no file")
    if waiting := status["needs_restart"]:
        yield Finding("Restart for", ", ".join(waiting), wrong=True)


def _plugins(status: Json) -> Iterator[Finding]:
    for stage, plugin in status["plugins"].items():
        yield Finding(words.title(stage), plugin)
    for table, what in status["fallbacks"].items():
        yield Finding("Fallback", f"{table}: {what}", wrong=True)


def _figures(figures: Json) -> Iterator[Finding]:
    """For an output that this screen has never heard of."""
    for name, value in figures.items():
        if name not in ("faults", "events_dropped"):
            yield Finding(words.title(name), _in_words(value))
    yield from _faults(figures)


def _in_words(value: Any) -> str:
    return ("yes" if value else "no") if isinstance(value, bool) else words.UNKNOWN if value is None else str(value)
