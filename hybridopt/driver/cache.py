"""Recognising points that have been evaluated."""

from collections.abc import Sequence

import numpy as np

from hybridopt.core.log import Log
from hybridopt.geometry.types import Array


class Cache:
    """Finds a point in the log by a hash of its bytes, and keeps no copy of it."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._indices: dict[int, int] = {}
        self._zeros = np.zeros(log.region.size)  # Adding them turns -0.0 into 0.0.

    def place(self, x: Array, coming: Sequence[Array] = ()) -> int:
        """Return the index of `x` in the log, continued by the points that are `coming`.

        An unknown point is given the next index, and the caller must put it there.
        """
        count = self._log.count
        new = count + len(coming)
        data = (x + self._zeros).tobytes()
        key = hash(data)
        while (index := self._indices.setdefault(key, new)) != new:
            other = self._log.x[index] if index < count else coming[index - count]
            if (other + self._zeros).tobytes() == data:
                break
            key += 1
        return index

    def forget_last(self) -> None:
        """Undo `place` for a new point that will not be evaluated after all."""
        self._indices.popitem()
