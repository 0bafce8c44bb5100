"""The control socket: its server, its operations and the status that it reports."""
