"""A search that combines the best points that any search has found."""

import attrs
import numpy as np

from hybridopt.core import Context, GlobalSearch, Population, Search
from hybridopt.geometry import Polytope
from hybridopt.toolkit import Array, integer, number

_CANDIDATES = 20  # drawn for each point of a generation, since many are known or leave the region


@attrs.frozen(kw_only=True)
class Relinking(GlobalSearch):
    """Adds the difference of two good points to a third, or goes halfway between two.

    It reads the points of all the run's searches, and is made for integers. The difference of two
    whole points keeps the linear equalities. Between good points it also runs along a narrow
    valley, which short moves only cross. Of points that share their whole values, only the best
    is used.

    Args:
        population_size: The points in a generation. Fewer act sooner on what was found, and take
            more time each.
        elite: How many good points are kept for each free dimension. More outline a longer valley,
            but less sharply.
        midpoint_share: The share of the candidates that lie halfway between two good points.
    """

    population_size: int = attrs.field(default=10, validator=integer(1))
    elite: int = attrs.field(default=10, validator=integer(1))
    midpoint_share: float = attrs.field(default=0.3, validator=number(0, 1))

    def explore(self, context: Context) -> Search[None]:
        """Update the good points, and evaluate a generation of their combinations."""
        region, size = context.region, self.population_size
        tried: set[bytes] = set()
        elite, seen = context.evaluated(0), 0
        while True:
            new = context.evaluated()[seen:]
            seen += len(new)
            tried.update(_settings(region, new.x))
            elite = self._best_settings(context, Population.of(elite, new[~new.failed]))
            points = elite.x if seen else context.starts[:size]
            if len(elite):
                points = self._combined(context, elite.x)
                whole = points if region.lattice is None else region.lattice.snap(points)
                exact = region.contains_each(points) & (whole == points).all(axis=1)
                fresh = np.array([each not in tried for each in _settings(region, whole)])
                points = np.vstack([points[exact & fresh], points[exact & ~fresh]])[:size]
            if missing := size - len(points):
                points = np.vstack([points, region.sample(context.rng, missing)])
            yield from context.publish((yield from context.evaluate_batch(points)))

    def _best_settings(self, context: Context, points: Population) -> Population:
        points, most = points[context.order(points)], self.elite * (context.region.dimension + 1)
        first: dict[bytes, int] = {}
        for position, setting in enumerate(_settings(context.region, points.x)):
            first.setdefault(setting, position)
        return points[np.array(list(first.values())[:most], int)]

    def _combined(self, context: Context, elite: Array) -> Array:
        """Draw candidates from a leading part of the rows, whose size varies from call to call."""
        rng, lattice = context.rng, context.region.lattice
        size = max(int(len(elite) / self.elite ** rng.random()), 1)
        count = _CANDIDATES * self.population_size
        base = elite[(size * rng.random(count) ** 2).astype(np.intp)]
        ahead, behind = elite[rng.integers(size, size=(2, count))]
        halfway = rng.random((count, 1)) < self.midpoint_share
        points = np.where(halfway, (base + ahead) / 2, base + ahead - behind)
        unordered = False if lattice is None else lattice.unordered
        return np.where(unordered, np.where(ahead == behind, base, ahead), points)


def _settings(region: Polytope, points: Array) -> list[bytes]:
    """Return a key for each row: its whole values or, without integers, all of it."""
    whole = points if region.lattice is None else points[:, region.lattice.integers]
    return [x.tobytes() for x in whole + 0.0]
