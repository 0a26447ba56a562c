"""Ridge regression with leave-one-out errors."""

from typing import Self

import attrs
import numpy as np
from scipy.linalg import cholesky, solve_triangular

from hybridopt.support.types import Array


@attrs.frozen(eq=False)
class Ridge:
    """A least-squares fit in which a penalty draws each coefficient to zero.

    One triangular factor gives the fit of all the terms, and the fit of any leading part of them.

    Attributes:
        factor: The lower Cholesky factor of `terms.T @ terms`, with the penalties on its diagonal.
        parts: The inverse of `factor` times `terms.T @ values`.
        basis: The inverse of `factor` times the terms of the judged points, a column for each.
    """

    factor: Array
    parts: Array
    basis: Array

    @classmethod
    def from_rows(cls, terms: Array, values: Array, penalties: Array) -> Self:
        """Fit a row of `terms` and of `values` for each point, and judge all the points.

        This is accurate even with fewer points than terms.
        """
        columns, upper = np.linalg.qr(np.vstack([terms, np.diag(np.sqrt(penalties))]))
        basis = columns[: len(terms)].T
        return cls(upper.T, basis @ values, basis)

    @classmethod
    def from_sums(cls, gram: Array, moments: Array, penalties: Array, judged: Array) -> Self:
        """Fit from `terms.T @ terms` and `terms.T @ values`, which are quick to extend.

        `judged` holds the terms of those points whose `errors` are wanted.
        """
        factor = cholesky(gram + np.diag(penalties), lower=True, check_finite=False)
        sides = np.hstack([judged.T, moments])
        solved = solve_triangular(factor, sides, lower=True, check_finite=False)
        return cls(factor, solved[:, len(judged) :], solved[:, : len(judged)])

    def coefficients(self, count: int, column: int | slice) -> Array:
        """Return the fit of the first `count` terms to some columns of the values."""
        factor, parts = self.factor[:count, :count], self.parts[:count, column]
        found: Array = solve_triangular(factor, parts, trans="T", lower=True, check_finite=False)
        return found

    def errors(self, count: int, values: Array, least_freedom: float) -> Array:
        """Return the leave-one-out errors of that fit, given the `values` of the judged points.

        One less a point's leverage is taken as at least `least_freedom`.
        """
        basis = self.basis[:count]
        freedom = np.maximum(1 - np.square(basis).sum(axis=0), least_freedom)
        errors: Array = (values.T - self.parts[:count].T @ basis) / freedom
        return errors.T
