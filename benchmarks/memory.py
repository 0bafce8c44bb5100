"""Peak memory of `cotside analyze`, and the size of its report, for an hour and for a day.

The recordings are the box's hourly files of a simulated, restless infant who has an apnea with bradycardia and a loose
lead every ten minutes. A day needs 2.5 GB of temporary space.

    python benchmarks/memory.py [HOURS...]
"""

import json
import os
import subprocess
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cotside.recordings import RunWriter
from cotside_plugins.sources.infant import Infant, InfantParams

START = datetime(2026, 1, 1, 8, tzinfo=UTC)
PATIENT = InfantParams(
    unsettled=True, apnea=((200, 28),), bradycardia=((215, 20),), lead_off=((450, 12),), repeat_s=600
)


def record(root: Path, hours: float) -> None:
    infant = Infant(PATIENT, keep_truth=False)
    run = RunWriter(root, infant.stream, lambda t: START + timedelta(seconds=t), simulated=True)
    for _ in range(round(60 * hours)):
        run.write(infant.take(infant.stream.samples(60)))
    run.close()


def measure(hours: float) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        root, out = Path(scratch, "recordings"), Path(scratch, "results")
        record(root, hours)
        command = [sys.executable, "-m", "cotside", "analyze", str(root), "--out", str(out)]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as child:
            _, status, usage = os.wait4(child.pid, 0)
        if status:
            sys.exit("cotside analyze failed")
        alarms = sum(totals["count"] for totals in json.loads((out / "summary.json").read_bytes())["alarms"].values())
        page = (out / "report.html").read_bytes()
    strips = page.count(b'<figure id="alarm-')
    peak_mb, cpu_s = usage.ru_maxrss * 1024 / 1e6, usage.ru_utime + usage.ru_stime
    return f"| {hours:g} | {peak_mb:.0f} | {cpu_s:.0f} | {alarms} | {strips} | {len(page) / 1e6:.2f} |"


if __name__ == "__main__":
    # The first run compiles the kernels, which takes more memory than any analysis.
    measure(0.1)
    print("| Hours | Peak memory, MB | CPU, s | Alarms | Alarm strips | Report, MB |\n|---|---|---|---|---|---|")
    for hours in map(float, sys.argv[1:] or (1, 24)):
        print(measure(hours), flush=True)
