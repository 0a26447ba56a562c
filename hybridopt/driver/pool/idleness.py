"""Noticing that batches are too small for the workers."""

import math
from typing import Any

from hybridopt.support.notices import advise

_ROUNDS = 20  # before judging: fewer speak sooner, more see past a run's first single points


def size_of(executor: Any) -> int:
    """Return how many jobs an executor or a Dask client does at once; 0 if it does not say."""
    if callable(threads := getattr(executor, "nthreads", None)):
        return int(sum(threads().values()))
    return size if isinstance(size := getattr(executor, "_max_workers", 0), int) else 0


class IdleWarning:
    """Says once which `batch_size` to pass, if the workers mostly have nothing to do."""

    def __init__(self, workers: int, batch_size: int | None) -> None:
        self._workers = workers
        self.watching = workers > (batch_size or 1)
        self._points = self._rounds = 0

    def note(self, points: int) -> None:
        """Take note of a batch, while it is `watching`."""
        self._points += points
        self._rounds += math.ceil(points / self._workers)
        if self._rounds >= _ROUNDS and 2 * self._points < self._rounds * self._workers:
            self.watching = False
            advise(
                f"The {self._workers} workers are mostly idle: on average "
                f"{self._points / self._rounds:.1f} had a point to evaluate. To keep them busy, "
                f"pass batch_size={self._workers}."
            )
