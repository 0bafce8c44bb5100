"""Rectified, cleaned EMG averaged around stimuli, to show a reflex that the heart would hide (Chu 2017, section 6)."""

from cotside.review.reflex.averaging import average
from cotside.review.reflex.result import Average

__all__ = ["Average", "average"]
