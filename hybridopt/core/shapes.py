"""Checks of the arrays that components return."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hybridopt.support.types import Array


def checked(part: object, method: str, result: Any, shape: tuple[int, ...]) -> Array:
    """Return the `result` of a component's method as an array, or raise if its shape is wrong.

    Without the check, numpy would spread a single row over all the rows, and hide the mistake.
    """
    array = np.asarray(result, dtype=np.float64)
    if array.shape != shape:
        raise ValueError(
            f"{type(part).__name__}.{method} must return an array of shape {shape}, but returned "
            f"shape {array.shape}: {result!r:.200}."
        )
    return array


def predict(model: object, fitted: Callable[[Array], Array], points: Array, columns: int) -> Array:
    """Call `fitted`, the result of `model.fit`, at `points`, and check what it predicts."""
    name = type(model).__name__
    if not callable(fitted):
        raise TypeError(
            f"{name}.fit must return a function that predicts, but returned {fitted!r:.200}. "
            "For an object with a method predict, return that method."
        )
    values = np.asarray(fitted(points), dtype=np.float64)
    if values.shape == (len(points),) and columns == 1:
        return values[:, None]
    if values.shape != (len(points), columns):
        raise ValueError(
            f"The function from {name}.fit must return a row for each point and a column for each "
            f"function, {(len(points), columns)}, but returned shape {values.shape}."
        )
    return values
