"""How long each method takes to be swapped into a live box for the first time, after `cotside compile`.

Run from the checkout: python -m benchmarks.swaps
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from cotside.api import CotsideError
from cotside.engine.config import STAGES
from cotside.engine.document import DEFAULT_PLUGINS
from cotside.engine.registry import Registry
from cotside.sandbox.box import sandbox

MONTAGES = ("pair", "pair-ecg", "two-pairs", "oesophageal")
FILLS_S = 25.0
"""A swap warms up on this much of the past, and is quicker in a box that has less."""


def first_swaps(montage: str) -> dict[str, float]:
    """Seconds from the request to the take-over, for each method that this montage can feed."""
    took_s = {}
    with sandbox({"source.montage": montage, "source.channels": 8}, port=0) as box:
        time.sleep(FILLS_S)
        for method in Registry.installed().factories():
            if method.stage not in STAGES or method.name == DEFAULT_PLUGINS[method.stage]:
                continue
            began_s = time.monotonic()
            try:
                box.client.call("set", values={f"{method.stage}.plugin": method.name})
            except CotsideError as refusal:
                print(f"{montage}: {refusal}")
                continue
            took_s[method.name] = time.monotonic() - began_s
            box.client.call("set", values={f"{method.stage}.plugin": None})
    return took_s


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache
        began_s = time.monotonic()
        subprocess.run([sys.executable, "-m", "cotside", "compile"], check=True)
        print(f"Compiling took {time.monotonic() - began_s:.0f} s.")
        for montage in MONTAGES:
            kept = set(Path(cache).rglob("*.nbc"))
            took_s = first_swaps(montage)
            slowest = sorted(took_s, key=took_s.__getitem__, reverse=True)[:3]
            late = sorted(path.stem for path in set(Path(cache).rglob("*.nbc")) - kept)
            print(
                f"{montage}: {len(took_s)} swaps, median {statistics.median(took_s.values()):.2f} s;",
                "slowest " + ", ".join(f"{name} {took_s[name]:.2f} s" for name in slowest) + ";",
                f"compiled late: {', '.join(late) or 'nothing'}",
            )


if __name__ == "__main__":
    main()
