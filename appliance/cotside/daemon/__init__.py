"""The running box: three processes, a sample ring and a control socket."""
