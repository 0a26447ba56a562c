"""Regions for the tests: written out by hand, or random, degenerate and badly scaled."""

from types import SimpleNamespace

import attrs
import numpy as np
from scipy.optimize import linprog

from hybridopt.geometry import Polytope

INF = np.inf


def polytope(lower, upper, matrix=(), row_lower=(), row_upper=None, **options):
    """A region from lists. Without `row_upper` the rows are equalities."""
    row_upper = row_lower if row_upper is None else row_upper
    arrays = [np.array(each, dtype=float) for each in (lower, upper, matrix, row_lower, row_upper)]
    arrays[2] = arrays[2].reshape(-1, len(lower))
    return Polytope(*arrays, **options)


@attrs.frozen
class Case:
    """A region with small whole numbers as data, and the units in which it is handed over."""

    lower: np.ndarray
    upper: np.ndarray
    matrix: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    point: np.ndarray
    units: np.ndarray
    row_units: np.ndarray

    def arrays(self):
        return (
            self.lower * self.units,
            self.upper * self.units,
            self.matrix / self.units * self.row_units[:, None],
            self.row_lower * self.row_units,
            self.row_upper * self.row_units,
        )

    def region(self):
        return Polytope(*self.arrays())

    def holds(self, points):
        """The guarantee: bounds exactly, and rows to 1e-10 of their scale."""
        lower, upper, matrix, row_lower, row_upper = self.arrays()
        values = points @ matrix.T
        room = 1e-10 * (np.abs(points) + self.units) @ np.abs(matrix).T
        in_rows = (row_lower - room <= values) & (values <= row_upper + room)
        return bool(((lower <= points) & (points <= upper)).all() and in_rows.all())

    def inequalities(self):
        """All constraints as `normals @ x <= limits`, in the whole numbers."""
        axes = np.eye(len(self.lower))
        normals = np.vstack([-axes, axes, -self.matrix, self.matrix])
        limits = np.concatenate([-self.lower, self.upper, -self.row_lower, self.row_upper])
        return normals[np.isfinite(limits)], limits[np.isfinite(limits)]

    def dimension(self):
        """The true dimension, from a linear program that leaves every face that it can."""
        normals, limits = self.inequalities()
        touching = normals[normals @ self.point == limits]
        count, size = touching.shape
        if not count:
            return size
        result = linprog(
            np.append(np.zeros(size), -np.ones(count)),
            A_ub=np.hstack([touching, np.eye(count)]),
            b_ub=np.zeros(count),
            bounds=[(None, None)] * size + [(0, 1)] * count,
        )
        stuck = touching[result.x[size:] < 0.5]
        return size - (np.linalg.matrix_rank(stuck) if len(stuck) else 0)


def random_case(seed, most=8):
    """A region around a point on many faces. Odd seeds have units from 1e-8 to 1e8."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(max(1, most // 4), most + 1))
    point = rng.integers(-3, 4, size).astype(float)
    gaps = [0.0, 1.0, 2.0, 5.0, INF]
    odds = [0.2, 0.2, 0.2, 0.2, 0.2] if rng.random() < 0.5 else [0.25, 0.25, 0.25, 0.25, 0]
    lower, upper = point - rng.choice(gaps, size, p=odds), point + rng.choice(gaps, size, p=odds)
    rows, below, above = [], [], []
    for _ in range(rng.integers(0, size + 3)):
        row = rng.integers(-3, 4, size) * (rng.random(size) < rng.choice([0.4, 1.0]))
        if rows and rng.random() < 0.3:  # redundant, or closing a hidden equality
            row = -rng.integers(0, 3, len(rows)) @ np.array(rows) if len(rows) < 4 else -rows[-1]
        gap = [(0, 0), (INF, 0), (INF, 0), (0, INF), (INF, 1), (1, 2)][rng.integers(6)]
        rows.append(row)
        below.append(gap[0])
        above.append(gap[1])
    matrix = np.array(rows, dtype=float).reshape(-1, size)
    spread = 8 * (seed % 2)
    return Case(
        lower,
        upper,
        matrix,
        matrix @ point - below,
        matrix @ point + above,
        point,
        10.0 ** rng.uniform(-spread, spread, size),
        10.0 ** rng.uniform(-spread, spread, len(rows)),
    )


def context_of(region, seed=0):
    """As much of a context as repairs and direction sets use."""
    return SimpleNamespace(region=region, rng=np.random.default_rng(seed))
