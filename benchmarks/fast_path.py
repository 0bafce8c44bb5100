"""The pipeline's CPU time on the live box's small blocks, with the fast path and without it.

Run from the checkout: python -m benchmarks.fast_path
"""

import statistics
import time
from unittest import mock

from cotside.api import BLOCK_S, Samples, Stream
from cotside.engine import config
from cotside.engine.fast_path import FastPath
from cotside.engine.pipeline import Pipeline
from cotside_plugins.sources.infant import Infant, InfantParams

SECONDS = 30
ROUNDS = 7


def cost_pct(stream: Stream, blocks: list[Samples]) -> float:
    pipeline, began_s = Pipeline(config.build({}), stream), time.thread_time()
    for block in blocks:
        pipeline.push(block)
    return 100 * (time.thread_time() - began_s) / SECONDS


def declined(_path: FastPath, _samples: Samples) -> bool:
    return False


def main() -> None:
    infant = Infant(InfantParams())
    blocks = [infant.take(infant.stream.samples(BLOCK_S)) for _ in range(round(SECONDS / BLOCK_S))]
    fast, plain = [], []
    for _ in range(ROUNDS):
        fast.append(cost_pct(infant.stream, blocks))
        with mock.patch.object(FastPath, "run", declined):
            plain.append(cost_pct(infant.stream, blocks))
    print(f"{statistics.median(fast):.2f} % of a core with the fast path, {statistics.median(plain):.2f} % without")


if __name__ == "__main__":
    main()
