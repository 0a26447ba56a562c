"""Ridge regression with leave-one-out errors."""

import numpy as np
from scipy.linalg import lapack

from hybridopt.support.types import Array

_BLOCK = 16  # columns that LAPACK works on at once; it affects only the time
_LEAST_FREEDOM = 1e-15  # keeps the error finite at a point that alone decides a coefficient


class Ridge:
    """A least-squares fit to which points can be added in several calls.

    One triangular factor gives the fit of all the terms, and the fit of any leading part of them.

    Args:
        penalties: For each term, the weight that draws its coefficient to zero. All are positive.
        outputs: How many functions are fitted.
    """

    def __init__(self, penalties: Array, outputs: int) -> None:
        self._terms = len(penalties)
        self._factor = np.diag(np.append(np.sqrt(penalties), np.zeros(outputs)))

    def add(self, terms: Array, values: Array) -> None:
        """Take in more points, each with a row of `terms` and a row of `values`."""
        block = min(_BLOCK, len(self._factor))
        self._factor = lapack.dtpqrt(0, block, self._factor, np.hstack([terms, values]))[0]

    def coefficients(self, count: int) -> Array:
        """Return the fit of the first `count` terms, with a column for each function."""
        rows = self._factor[:count]
        coefficients: Array = lapack.dtrtrs(rows[:, :count], rows[:, self._terms :])[0]
        return coefficients

    def errors(self, terms: Array, values: Array, counts: list[int]) -> Array:
        """Return the leave-one-out errors at points that were added, for each count of terms."""
        rows = self._factor[: max(counts)]
        basis = lapack.dtrtrs(rows[:, : len(rows)], terms[:, : len(rows)].T, trans=1)[0].T
        misses = [values - basis[:, :k] @ rows[:k, self._terms :] for k in counts]
        freedom = 1 - np.square(basis).cumsum(axis=1).T[np.array(counts) - 1]
        errors: Array = misses / np.maximum(freedom, _LEAST_FREEDOM)[:, :, None]
        return errors
