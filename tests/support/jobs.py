"""Work for a worker process, which must be able to import it."""

import os
import time


def halve(number, progress):
    """An odd number ends the process, as running out of memory would."""
    progress(0.5)
    if number % 2:
        os._exit(1)
    return number // 2


def hang(path, progress):
    """Writes its process id to `path`."""
    path.write_text(str(os.getpid()))
    time.sleep(600)
