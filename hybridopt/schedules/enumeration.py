"""Listing a small finite space."""

import attrs
import numpy as np

from hybridopt.core import Context, GlobalSearch, Search
from hybridopt.toolkit import Array

_BATCH = 16  # more lets more workers share it; fewer stops sooner at a target


@attrs.frozen(eq=False)
class Enumeration(GlobalSearch):
    """Evaluates each of `points` that is not known, nearest to the best point first."""

    points: Array

    def explore(self, context: Context) -> Search[None]:
        """Ask for the points in batches."""
        known = {x.tobytes() for x in context.evaluated().x + 0.0}
        points = self.points[[x.tobytes() not in known for x in self.points]]
        if (best := context.best) is not None:
            distances = np.square((points - best.x) / context.region.scale).sum(axis=1)
            points = points[distances.argsort(kind="stable")]
        size = context.batch_size if context.batch_size > 1 else _BATCH
        for start in range(0, len(points), size):
            yield from context.evaluate_batch(points[start : start + size])
