"""Detectors that find a breath as it starts."""
