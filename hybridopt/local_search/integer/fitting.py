"""Quadratic models of the known points around a whole one."""

import numpy as np

from hybridopt.core import Context, Population, Trial
from hybridopt.geometry import Lattice
from hybridopt.models import Model, Quadratic
from hybridopt.toolkit import HUGE, Array, Indices

_RECENT = 1_500  # the points that are looked through
_MOST_POINTS = 160  # in a fit, unless the variables need more; its cost grows with their cube
_MOST_VALUES = 64  # of a Choice that get a coordinate, the best first; a fit costs their cube
_NEAREST = 1e-4  # a point nearer to the centre shows only its rounding errors
_GRAIN = 0.02  # points this close together, against their distance from the centre, count as one


class Features:
    """Scaled coordinates about a point, with one for each value of a `Choice`.

    Attributes:
        continuous: The continuous variables that can move. Their coordinates come first.
        ordered: Those and then the other variables that have one coordinate each.
    """

    def __init__(self, context: Context, lattice: Lattice, x: Array) -> None:
        region = context.region
        moving = region.lower < region.upper
        self.continuous = np.flatnonzero(moving & ~lattice.integers)
        stepped = np.flatnonzero(moving & lattice.integers & ~lattice.unordered)
        self.ordered = np.append(self.continuous, stepped)
        self._x, self._scale = x, region.scale[self.ordered]
        choices = np.flatnonzero(lattice.unordered)
        values = [_modelled_values(context, i, x[i]) for i in choices.tolist()]
        self._choices = choices.repeat([*map(len, values)])
        self._positions = np.concatenate([[], *values])

    def __call__(self, points: Array) -> Array:
        """Return a row for each point. Two values of a `Choice` are 1 apart."""
        steps: Array = (points[:, self.ordered] - self._x[self.ordered]) / self._scale
        if not len(self._choices):
            return steps
        taken, own = (each[..., self._choices] == self._positions for each in (points, self._x))
        return np.hstack([steps, (1.0 * taken - own) / 2**0.5])


def _modelled_values(context: Context, variable: int, own: float) -> Array:
    """Return the positions of a `Choice` that get a coordinate: all, or the best of very many."""
    if (count := context.region.upper[variable] + 1) <= _MOST_VALUES:
        return np.arange(count)
    known = context.evaluated(_RECENT)
    ranked = [own, *known.x[known.fun.argsort(kind="stable"), variable]]
    return np.sort(list(dict.fromkeys(ranked))[:_MOST_VALUES])


def fit_around(context: Context, model: Model, features: Features, center: Trial) -> Quadratic:
    """Return quadratics in the `features`, about `center`, of the nearest known points."""
    known = Population.of(center, context.evaluated(_RECENT))
    steps, values = features(known.x), known.standard_form
    size, distances = steps.shape[1], np.sqrt(np.einsum("ij,ij->i", steps, steps))
    order = np.flatnonzero((np.abs(values).max(axis=1) < HUGE) & (distances > _NEAREST))
    order = order[distances[order].argsort(kind="stable")]
    if len(features.continuous):  # Tuning them leaves clusters, which would crowd out the rest.
        order = order[_one_to_a_cell(steps[order], distances[order])]
    most = min((size + 1) * (size + 2) // 2 + size, max(_MOST_POINTS, 3 * size // 2))
    chosen = np.append(0, order[: most - 1])
    return Quadratic.from_model(context.use(model), steps[chosen], values[chosen])


def _one_to_a_cell(steps: Array, distances: Array) -> Indices:
    widths = _GRAIN * np.exp2(np.rint(np.log2(distances)))
    cells = np.rint(steps / widths[:, None]) @ np.sqrt(np.arange(steps.shape[1]) + np.pi) + widths
    return np.sort(np.unique(cells, return_index=True)[1])
