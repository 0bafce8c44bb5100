"""Looking back over a recording, from the command line or a notebook."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cotside.review.analysis import analyze
    from cotside.review.cohort import analyze_cohort
    from cotside.review.reflex import Average, average
    from cotside.review.results import Results

__all__ = ["Average", "Results", "analyze", "analyze_cohort", "average"]

_MODULES = {
    "Average": "reflex",
    "Results": "results",
    "analyze": "analysis",
    "analyze_cohort": "cohort",
    "average": "reflex",
}


def __getattr__(name: str) -> Any:
    """Each name is imported on first use, so that one command does not wait for the code of the others."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
