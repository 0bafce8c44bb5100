"""The service process: it supervises the other two, owns the alarms, and does all network and disk work."""
