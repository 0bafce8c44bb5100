"""Sets one series of events against another, for `cotside compare` and for shadow runs. No I/O and no clock."""
