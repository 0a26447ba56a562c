"""The time at which a run must end, for solvers that cannot be interrupted from outside."""

import contextlib
import contextvars
import math
import time
from collections.abc import Iterator

# A context variable, so that runs in different threads keep their own deadlines.
_DEADLINE = contextvars.ContextVar("deadline", default=math.inf)


@contextlib.contextmanager
def until(monotonic_time: float) -> Iterator[None]:
    """Set a deadline on the clock of `time.monotonic`. Of nested deadlines the earliest holds.

    Nothing is raised at the deadline. Rounding stops its search there and returns a valid point
    that may be farther away, so only points asked for after the deadline depend on the clock.
    """
    token = _DEADLINE.set(min(monotonic_time, _DEADLINE.get()))
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def seconds_left() -> float:
    """Return the time to the deadline, which is 0 after it and infinite if there is none."""
    return max(_DEADLINE.get() - time.monotonic(), 0.0)
