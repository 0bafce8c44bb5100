"""Filters for mains and drift."""
