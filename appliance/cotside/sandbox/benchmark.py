"""Measures a live box: CPU, memory, latency and losses, with every output and the TUI running."""

import contextlib
import itertools
import os
import pty
import subprocess
import sys
import termios
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from cotside.api import BLOCK_S, CotsideError
from cotside.daemon.client import Client
from cotside.daemon.hardware.latency import LatencyHistogram
from cotside.daemon.hardware.process import REPORT_EVERY_S
from cotside.sandbox.box import Sandbox, sandbox

_EMULATED = {"source.channels": 8, "source.metered": True, "source.clock": "strict"}
_GOVERNOR = Path("/sys/devices/system/cpu/cpu0/cpufreq/scaling_governor")
_WARM_UP_S = 5.0
_PIN_REPORT_LAG_S = REPORT_EVERY_S + 0.1
_PAUSE_ATTEMPTS = 10
_SWAPS = (
    {"envelope.plugin": "rms"},
    {"trigger.sensitivity": 6},
    {"qrs.plugin": "pan-tompkins"},
    {"filter.mains_hz": 50},
    {"envelope.plugin": None, "trigger.sensitivity": None, "qrs.plugin": None, "filter.mains_hz": None},
)


@dataclass(frozen=True)
class Figures:
    seconds: float
    source: str
    channels: int
    cpu_percent: dict[str, float]
    """Of one core, by process. The emulator's share is taken out of the hardware process's, and stands by itself."""
    memory_mb: dict[str, float]
    """Each process's resident set at the end. Libraries that they share count once for each."""
    latency: dict[str, dict[str, Any]]
    """The daemon's `pin` and `decision`, and `idle`: how late a process that only sleeps was woken meanwhile."""
    realtime: dict[str, bool]
    lost_samples: int
    triggers: int
    pulses: int
    dropped_at_pin: dict[str, int]
    dropped_on_mqtt: int
    swaps_s: list[float]
    alarms: list[str]
    pulses_compared: bool = True
    """False if the triggers never paused for long enough to count them against the pulses."""
    samples: int = 0
    deadlines: bool = True
    """False if the source waits for a late reader, so that `lost_samples` says nothing about this computer."""
    governor: str = ""
    """The CPU frequency governor, where there is one."""


def measure(
    seconds: float,
    values: Mapping[str, Any],
    *,
    tui: bool,
    swap_every_s: float | None,
    progress: Callable[[str], None] | None = None,
) -> Figures:
    emulated = _EMULATED if values.get("source.plugin", "emulated") == "emulated" else {}
    settings = {"device.id": "benchmark", "outputs.recorder": {}, **emulated, **values}
    with sandbox(settings, port=0, progress=progress) as box, contextlib.ExitStack() as stack:
        client = box.client
        watched = {"tui": stack.enter_context(_headless_tui(box))} if tui else {}
        time.sleep(_WARM_UP_S)
        first = client.call("status")
        processes = {name: psutil.Process(pid) for name, pid in (first["processes"] | watched).items()}
        began_s, cpu_before_s = time.monotonic(), _cpu_s(processes, first)
        idle, swaps_s = _idle_and_swap(client, seconds, swap_every_s)
        last, paused = _status_in_a_pause(client)
        if last["processes"] != first["processes"]:
            raise CotsideError(f"A process was restarted during the run: {last['alarms'][0]['detail']}.")
        elapsed_s, cpu_s = time.monotonic() - began_s, _cpu_s(processes, last)
        line = last["outputs"].get("gpio", {})
        return Figures(
            seconds=round(elapsed_s, 1),
            source=last["source"]["plugin"],
            channels=len(last["channels"]),
            cpu_percent={name: round(100 * (cpu_s[name] - cpu_before_s[name]) / elapsed_s, 1) for name in cpu_s},
            memory_mb={name: round(process.memory_info().rss / 2**20) for name, process in processes.items()},
            latency=last["latency"] | {"idle": idle.summary()},
            realtime=last["realtime"],
            lost_samples=last["lost_samples"],
            triggers=last["trigger"]["count"],
            pulses=line.get("pulses", 0),
            dropped_at_pin=dropped_at_pin(line, last["trigger"]["count"] if paused else None),
            dropped_on_mqtt=last["outputs"].get("mqtt", {}).get("triggers_dropped", 0),
            swaps_s=swaps_s,
            alarms=sorted({each["name"] for each in client.call("history") if each["type"] == "alarm"}),
            pulses_compared=paused,
            samples=last["samples"],
            deadlines=not last["simulated"] or last["source"].get("clock") == "strict",
            governor=_GOVERNOR.read_text().strip() if _GOVERNOR.exists() else "",
        )


def dropped_at_pin(line: Mapping[str, Any], triggers: int | None) -> dict[str, int]:
    """The interlock's refusals, and as `unexplained` any of `triggers` that it neither pulsed nor refused."""
    dropped = dict(line.get("dropped", {}))
    if "pulses" in line and triggers is not None:
        dropped["unexplained"] = triggers - line["pulses"] - sum(dropped.values())
    return {why: count for why, count in dropped.items() if count}


def _status_in_a_pause(client: Client) -> tuple[Mapping[str, Any], bool]:
    """The pin's counts lag the pipeline's, so they agree only in a pause between triggers. True if one came."""
    status = client.call("status")
    for _ in range(_PAUSE_ATTEMPTS):
        time.sleep(_PIN_REPORT_LAG_S)
        before, status = status, client.call("status")
        if status["trigger"]["count"] == before["trigger"]["count"]:
            return status, True
    return status, False


def _cpu_s(processes: Mapping[str, psutil.Process], status: Mapping[str, Any]) -> dict[str, float]:
    spent_s = {name: sum(process.cpu_times()[:2]) for name, process in processes.items()}
    emulator_s = status["source"].get("emulator_cpu_s", 0.0)
    return spent_s | {"hardware": spent_s["hardware"] - emulator_s, "emulator": emulator_s}


def _idle_and_swap(client: Client, seconds: float, swap_every_s: float | None) -> tuple[LatencyHistogram, list[float]]:
    """Sleep in short steps and time each wake-up, and make the swaps that fall due."""
    idle, swaps_s, swaps = LatencyHistogram(), list[float](), itertools.cycle(_SWAPS)
    began_s = time.monotonic()
    while (now_s := time.monotonic()) - began_s < seconds:
        if swap_every_s and now_s - began_s > (len(swaps_s) + 0.5) * swap_every_s:
            client.call("set", values=next(swaps))
            swaps_s.append(round(time.monotonic() - now_s, 2))
        else:
            time.sleep(BLOCK_S)
            idle.add(time.monotonic() - now_s - BLOCK_S)
    return idle, swaps_s


@contextlib.contextmanager
def _headless_tui(box: Sandbox) -> Iterator[int]:
    """The process id of a TUI on an 80 by 24 terminal whose output is discarded."""
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    command = [sys.executable, "-P", "-m", "cotside", "tui", "--config", str(box.config)]
    size = {"TERM": "xterm-256color", "COLUMNS": "80", "LINES": "24"}
    tui = subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, env=os.environ | size)
    os.close(theirs)

    def drain() -> None:
        with contextlib.suppress(OSError), os.fdopen(ours, "rb", buffering=0) as screen:
            while screen.read(65_536):
                pass

    threading.Thread(target=drain, daemon=True).start()
    try:
        yield tui.pid
        if tui.poll() is not None:
            raise CotsideError("The TUI ended during the run. Try `cotside demo`, or measure with --no-tui.")
    finally:
        tui.kill()
        tui.wait()
