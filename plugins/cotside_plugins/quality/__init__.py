"""Checks that say when a channel cannot be trusted."""
