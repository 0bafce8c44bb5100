"""How much memory an object holds."""

import gc
import sys
from collections import deque
from types import BuiltinFunctionType, FunctionType, ModuleType

import numpy as np


def footprint(root: object) -> int:
    """The bytes that can be reached from `root`, other than code and what a deque with a `maxlen` holds."""
    seen, waiting, total = set(), [root], 0
    while waiting:
        item = waiting.pop()
        bounded = isinstance(item, deque) and item.maxlen is not None
        if bounded or id(item) in seen or isinstance(item, type | ModuleType | FunctionType | BuiltinFunctionType):
            continue
        seen.add(id(item))
        total += sys.getsizeof(item)
        waiting += [item.base] if isinstance(item, np.ndarray) else gc.get_referents(item)
    return total
