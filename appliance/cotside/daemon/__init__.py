"""The running box: a package for each of its three processes, `ipc` for what passes between them, and a client."""
