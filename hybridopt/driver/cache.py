"""Recognising points that have been evaluated."""

from hybridopt.core.log import Log
from hybridopt.geometry.types import Array

# Finds -0.0 in either byte order. A false alarm costs only time.
_ZEROS = bytes(7)


class Cache:
    """Finds a point in the log by a hash of its bytes, and keeps no copy of it."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._indices: dict[int, int] = {}

    def place(self, x: Array, coming: list[Array]) -> int:
        """Return the index of `x` in the log, continued by the points that are `coming`.

        An unknown point is given the next index, and the caller must add it to `coming`.
        """
        count = self._log.count
        new = count + len(coming)
        data = _bytes(x)
        key = hash(data)
        while (index := self._indices.setdefault(key, new)) != new:
            if _bytes(self._log.x[index] if index < count else coming[index - count]) == data:
                break
            key += 1
        return index

    def forget_last(self) -> None:
        """Undo `place` for a new point that will not be evaluated after all."""
        self._indices.popitem()


def _bytes(x: Array) -> bytes:
    data = x.tobytes()
    return (x + 0.0).tobytes() if _ZEROS in data else data  # adding zero turns -0.0 into 0.0
