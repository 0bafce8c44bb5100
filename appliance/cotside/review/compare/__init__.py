"""Several plugins or presets on one recording, side by side."""

from cotside.review.compare.comparison import Comparison, compare

__all__ = ["Comparison", "compare"]
