"""Work for a worker process, which must be able to import it."""

import os


def halve(number, progress):
    """An odd number ends the process, as running out of memory would."""
    progress(0.5)
    if number % 2:
        os._exit(1)
    return number // 2
