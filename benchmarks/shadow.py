"""The live box's latency and triggers with no shadow run, with sound candidates, and with one that spins on a core.

Run from the checkout: python -m benchmarks.shadow [SECONDS]
"""

import sys
import tempfile
import time
from pathlib import Path

import psutil

from tests.support.wards import WardBox

CANDIDATES = {
    "none": None,
    "trigger.sensitivity=6": {"trigger.sensitivity": 6},
    "ecg_removal.plugin=swt": {"ecg_removal.plugin": "swt"},
    "spins, and is started again": {"trigger.plugin": "saboteur", "trigger.how": "spin"},
}


def keep_running(box: WardBox, values: dict[str, object] | None, seconds: float) -> tuple[int, float]:
    """Start the candidate whenever it is not running. Returns how often, and its largest resident set in MB."""
    starts, memory_mb, until_s = 0, 0.0, time.monotonic() + seconds
    while time.monotonic() < until_s:
        if pid := box.status()["processes"].get("shadow"):
            memory_mb = max(memory_mb, _memory_mb(pid))
        elif values:
            box.cue.unlink(missing_ok=True)
            box.call("shadow_start", values=values)
            box.cue.touch()
            starts += 1
        time.sleep(1)
    return starts, memory_mb


def _memory_mb(pid: int) -> float:
    try:
        return psutil.Process(pid).memory_info().rss / 2**20
    except psutil.NoSuchProcess:
        return 0.0


def measure(name: str, seconds: float) -> dict[str, object]:
    """`analyze` stands for the box with no shadow run, since no two runs of the emulated chip give the same samples."""
    with tempfile.TemporaryDirectory() as folder:
        with WardBox(Path(folder), "source.channels=8", source="emulated") as box:
            starts, memory_mb = keep_running(box, CANDIDATES[name], seconds)
            status = box.status()
        same_as_offline = box.found_as_analyze_does()
    shadow = status["shadow"] or {"live": {}, "shadow": {}}
    return {
        "candidate": name,
        "starts": starts,
        "load average": round(psutil.getloadavg()[0], 1),
        **{f"{delay} ms": status["latency"][delay] for delay in ("pin", "decision")},
        "real time": status["realtime"]["priority"],
        "lost samples": status["lost_samples"],
        "dropped at the pin": sum(status["outputs"]["gpio"].get("dropped", {}).values()),
        "events equal to analyze's": same_as_offline,
        **{f"{chain} % of a core": shadow[chain].get("cost_pct") for chain in ("live", "shadow")},
        "shadow MB": round(memory_mb),
    }


def main() -> None:
    seconds = float(sys.argv[1]) if sys.argv[1:] else 120.0
    for name in CANDIDATES:
        row = measure(name, seconds)
        print("; ".join(f"{key}: {value}" for key, value in row.items()), flush=True)


if __name__ == "__main__":
    main()
