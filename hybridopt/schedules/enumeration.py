"""Listing a small finite space."""

import numpy as np

from hybridopt.core import Context, Search
from hybridopt.toolkit import Array

_BATCH = 16  # more lets more workers share it; fewer stops sooner at a target


def enumerate_points(context: Context, points: Array) -> Search[None]:
    """Evaluate each of `points` that is not known, nearest to the best point first."""
    known = {x.tobytes() for x in context.evaluated().x + 0.0}
    points = points[[x.tobytes() not in known for x in points]]
    if (best := context.best) is not None:
        distances = np.square((points - best.x) / context.region.scale).sum(axis=1)
        points = points[distances.argsort(kind="stable")]
    size = context.batch_size if context.batch_size > 1 else _BATCH
    for start in range(0, len(points), size):
        yield from context.evaluate_batch(points[start : start + size])
