"""What a model must do, and how a search calls one."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Protocol, runtime_checkable

import numpy as np

from hybridopt.toolkit import Array, Component


@runtime_checkable
class Model(Component, Protocol):
    """Learns functions from their values at some points.

    Like any component it keeps nothing: what it learns lives in what `fit` returns. A model that
    builds on its last fit also defines `following`, as `LeastChangeModel` does.
    """

    @abstractmethod
    def fit(self, points: Array, values: Array) -> Callable[[Array], Array]:
        """Return a function from rows of points to rows of predicted values.

        Args:
            points: One or more rows. Searches shift and scale them, so that predictions are wanted
                within about 1 of the origin. They may be fewer than the variables, or coincide.
            values: Finite numbers: a row for each point, and a column for each function.
        """


def as_table(points: Array, values: Array) -> tuple[Array, Array]:
    """Return the arguments of `fit` as arrays, or say what is wrong with them."""
    points, values = np.asarray(points, dtype=np.float64), np.asarray(values, dtype=np.float64)
    if points.ndim != 2 or values.ndim != 2 or not 0 < len(points) == len(values):
        raise ValueError(
            "fit takes points as rows, and values with a row for each point and a column for each "
            f"function, but got shapes {points.shape} and {values.shape}. For one function, pass "
            "values[:, None]."
        )
    if not (np.isfinite(points).all() and np.isfinite(values).all()):
        raise ValueError("fit takes finite points and values. Leave out the points that failed.")
    return points, values
