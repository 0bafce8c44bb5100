"""The errors that users see."""

import difflib
from collections.abc import Iterable


class CotsideError(Exception):
    """A mistake that the user can mend. Its message names the cause and the cure, and is shown without a traceback."""


def nearest(wrong: str, valid: Iterable[str]) -> str:
    """A sentence that points from a wrong name to the closest valid one, or lists them all."""
    names = sorted(valid)
    if close := difflib.get_close_matches(wrong, names, n=1):
        return f"Did you mean {close[0]!r}?"
    return f"Choose from: {', '.join(names)}." if names else "There is none to choose from."
