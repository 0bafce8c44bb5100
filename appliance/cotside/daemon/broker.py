"""An import path kept for programs written against an earlier release. See `cotside.sandbox.broker`."""

from cotside.sandbox.broker import HOST, embedded_broker, start_broker

__all__ = ["HOST", "embedded_broker", "start_broker"]
