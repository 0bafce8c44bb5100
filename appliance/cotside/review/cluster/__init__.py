"""Jobs on an existing Dask cluster that shares the client's file system.

A Dask worker runs each job in a new Python process. So jobs share no state through a worker's threads, never hold up
its heartbeat, start in the client's working folder, and can be stopped at once. Before it does anything, that process
holds its own software against the client's, which also covers a worker that joins later.
"""

from cotside.review.cluster.client import run_on_cluster
from cotside.review.cluster.requirements import Requirements

__all__ = ["Requirements", "run_on_cluster"]
