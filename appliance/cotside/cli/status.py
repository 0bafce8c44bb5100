"""`cotside status`: the state of a running box."""

import json
from collections.abc import Iterator, Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any

import click

from cotside.cli.daemon_client import daemon_of
from cotside.cli.options import config_option, json_option
from cotside.scoring import shadow_text

Figures = Mapping[str, Any]


@click.command("status")
@config_option
@json_option
def command(config: Path | None, as_json: bool) -> None:
    """Show the state of the running box."""
    status = daemon_of(config).call("status")
    if as_json:
        click.echo(json.dumps(status, indent=2))
        return
    for heading, text in (*_patient(status), *_machine(status)):
        click.echo(f"{heading:<11} {''.join(each if each.isprintable() else ' ' for each in text)}")


def _patient(status: Figures) -> Iterator[tuple[str, str]]:
    device, vitals, trigger = status["device"], status["vitals"], status["trigger"]
    simulated = ", SIMULATED" if status["simulated"] else ""
    yield "Box", f"{device['id']} ({device['profile']}{simulated}), up {timedelta(seconds=round(status['t']))}"
    if admission := status.get("admission"):
        yield "Admission", f"{admission['id']}, since {admission['started'][:16].replace('T', ' ')} UTC"
    if until := status.get("standby_until"):
        yield "STANDBY", f"the patient's alarms rest for {timedelta(seconds=round(until - status['t']))} more at most"
    if absent_s := status.get("absent_s"):
        yield "Patient", f"none was seen for {absent_s / 60:.0f} min. If this is another, run `cotside admit`"
    if vitals:
        rates = [f"{rate:.0f}/min" if (rate := vitals[key]) is not None else "--" for key in _RATES]
        yield "Vitals", f"heart {rates[0]}, breathing {rates[1]}"
        yield "Signal", vitals["quality"].replace("_", " ") + (f": {vitals['reason']}" if vitals["reason"] else "")
    else:
        yield "Vitals", "not known"
    state = "LIVE" if trigger["live"] else f"idle ({trigger['why_not']})"
    yield "Trigger", f"{state}, {trigger['count']} so far"
    for alarm in status["alarms"]:
        notes = [alarm["priority"], *["ended"] * (not alarm["active"]), *["acknowledged"] * alarm["acknowledged"]]
        yield "ALARM", f"{alarm['name']} ({', '.join(notes)}) {alarm['detail']}"
    if not status["alarms"]:
        yield "Alarms", "none"
    if off := status.get("alarms_off"):
        yield "ALARMS OFF", ", ".join(off)
    if status["paused_until"] is not None:
        yield "Paused", f"the nurse call is silent for {status['paused_until'] - status['t']:.0f} s more"
    if status["trial"]:
        yield "Trial", f"running for {timedelta(seconds=round(status['t'] - status['trial']['t']))}"
    if shadow := status.get("shadow"):
        yield "Shadow", shadow_text.summary(shadow)


def _machine(status: Figures) -> Iterator[tuple[str, str]]:
    source, channels = status["source"], ", ".join(channel["label"] for channel in status["channels"])
    yield (
        "Source",
        f"{source['plugin']} at {status['rate_hz']:g} Hz ({channels}), {status['lost_samples']} samples lost",
    )
    if "selftest" in source:
        yield "Self-test", f"{'passed' if source['selftest']['passed'] else 'FAILED'}, CMRR {_cmrr(source)}"
    yield "Chain", " > ".join(status["plugins"].values())
    for name, output in status["outputs"].items():
        shown = [f"{key} {output[key]}" for key in _OUTPUT_FIGURES if output.get(key) is not None]
        yield name, "; ".join(output["faults"].values()) or ", ".join(shown) or "running"
    if (pin := status["latency"].get("pin")) and pin["count"]:
        yield "Latency", f"sample to pin {pin['p50_ms']} ms, {pin['p99_ms']} ms at p99, {pin['max_ms']} ms at most"
    granted = (f"{name.replace('_', ' ')}: {'yes' if given else 'no'}" for name, given in status["realtime"].items())
    yield "Real time", ", ".join(granted) or "not known"
    if status["needs_restart"]:
        yield "On restart", ", ".join(status["needs_restart"])


def _cmrr(source: Figures) -> str:
    if source["cmrr_db"] is None:
        return "not measured"
    return f"{'at least ' * source['cmrr_at_least']}{source['cmrr_db']:.0f} dB on {source['cmrr_date'][:10]}"


_RATES = ("heart_rate", "respiratory_rate")
_OUTPUT_FIGURES = ("pin", "pulses", "energised", "sounding", "broker", "connected", "path")
