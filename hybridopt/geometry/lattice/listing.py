"""Listing all the points of a small finite space."""

import numpy as np

from hybridopt.geometry.lattice.dependent import DependentVariables
from hybridopt.geometry.lattice.grid import Grid
from hybridopt.geometry.scaling import drop_huge, tighten
from hybridopt.geometry.system import TOLERANCE, System
from hybridopt.support.types import Array

_MOST_NUMBERS = 3_000_000  # in the table of partial points, which bounds time and memory
_SLACK = 10 * TOLERANCE  # by which a partial point may miss a row, so that none is lost to rounding


def list_points(system: System, grid: Grid, dependent: DependentVariables) -> Array | None:
    """Return every whole point as a row, or `None` if there may be too many.

    The variables are set in turn, and a partial point is dropped once a row is out of its reach.
    """
    size = len(system.lower)
    counts = np.where(system.lower == system.upper, 1.0, np.inf)
    counts[grid.columns] = grid.last - grid.first + 1
    counts[dependent.columns] = 1.0
    low, high, _ = tighten(
        *drop_huge(system.lower, system.upper), system.matrix, system.row_lower, system.row_upper
    )
    plain = grid.plain
    low[plain], high[plain] = np.rint(low[plain]), np.rint(high[plain])
    counts[plain] = high[plain] - low[plain] + 1
    most = _MOST_NUMBERS // (size + len(system.matrix))
    untied = ~system.matrix.any(axis=0)
    if counts.max() > most or np.log(counts[untied]).sum() > np.log(most):
        return None
    choices = [low[i] + np.arange(counts[i]) for i in range(size)]
    for place, levels in grid.levels.items():
        choices[grid.columns[place]] = levels
    for i in dependent.columns:  # They are computed last; until then any value will do.
        choices[i] = system.clip(np.zeros(size))[[i]]
    ends = np.array([[each[end] for each in choices] for end in (0, -1)])
    ends[:, dependent.columns] = system.clip(np.array([low, high]))[:, dependent.columns]
    terms = system.matrix * ends[:, None]
    blur = _SLACK * np.abs(terms).max(axis=0).sum(axis=1)
    least, greatest = terms.min(axis=0), terms.max(axis=0)
    points, sums = np.empty((1, 0)), np.zeros((1, len(system.matrix)))
    for i, values in enumerate(choices):
        if len(points) * len(values) > most:
            return None
        old, new = np.divmod(np.arange(len(points) * len(values)), len(values))
        sums = sums[old] + values[new, None] * system.matrix[:, i] * (i not in dependent.columns)
        unset = np.union1d(np.arange(i + 1, size), dependent.columns)
        reachable = sums + least[:, unset].sum(axis=1) <= system.row_upper + blur
        reachable &= sums + greatest[:, unset].sum(axis=1) >= system.row_lower - blur
        kept = reachable.all(axis=1)
        points, sums = np.column_stack([points[old[kept]], values[new[kept]]]), sums[kept]
    points = dependent.placed(points)
    return points[system.inside(points)] + 0.0
