"""Recognising points that have been evaluated."""

from collections.abc import Sequence

from hybridopt.records.log import Log
from hybridopt.support.types import Array


class Cache:
    """Finds a point in the log by a hash of its bytes, and keeps no copy of it."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._indices: dict[int, int] = {}

    def place(self, x: Array, coming: Sequence[Array] = ()) -> int:
        """Return the index of `x` in the log, continued by the points that are `coming`.

        An unknown point is given the next index, and the caller must put it there.
        """
        count = self._log.count
        new = count + len(coming)
        data = x.tobytes()
        if 0x80 in data[7::8]:  # perhaps the sign byte of -0.0, which adding zero makes 0.0
            data = (x + 0.0).tobytes()
        key = hash(data)
        while (index := self._indices.setdefault(key, new)) != new:
            other = self._log.x[index] if index < count else coming[index - count]
            if other.tobytes() == data or (other + 0.0).tobytes() == data:
                break
            key += 1
        return index

    def forget(self, count: int) -> None:
        """Undo `place` for the last so many new points, which will not be evaluated after all."""
        for _ in range(count):
            self._indices.popitem()
