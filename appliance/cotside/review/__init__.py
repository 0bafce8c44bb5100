"""Looking back over a recording, from the command line or a notebook."""

from cotside.review.analysis import analyze
from cotside.review.cohort import analyze_cohort
from cotside.review.reflex import Average, average
from cotside.review.results import Results

__all__ = ["Average", "Results", "analyze", "analyze_cohort", "average"]
