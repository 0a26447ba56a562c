"""What a trust region needs of its models, and the values that they are fitted to."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from hybridopt.core import Population
from hybridopt.toolkit import HUGE, Array


def usable(points: Population) -> Population:
    """Return the points that models can be fitted to."""
    return points[np.flatnonzero(np.abs(points.standard_form).max(axis=1) < HUGE)]


class TaylorModel(ABC):
    """Slopes and curvatures of the objective and the constraints, about a common centre.

    Attributes:
        gradients: A row for each function, in the order of `Population.standard_form`.
        weights: Each function's factor in the Lagrangian.
        measured: Whether the gradients are measured, rather than inferred from scattered points.
    """

    measured: ClassVar[bool] = False

    def __init__(self, functions: int, size: int) -> None:
        self.gradients: Array = np.zeros((functions, size))
        self.weights: Array = np.eye(1, functions)[0]

    @abstractmethod
    def turn(self, step: Array) -> Array:
        """Return by how much each gradient is expected to change over `step`."""

    @abstractmethod
    def hessian(self, weights: Array) -> Array:
        """Return the sum of the functions' Hessians, each times its weight."""

    @abstractmethod
    def curvatures(self) -> Array:
        """Return the size of each function's Hessian, roughly."""

    def change(self, step: Array) -> Array:
        """Return by how much each function is expected to change over `step`."""
        return (self.gradients + 0.5 * self.turn(step)) @ step

    def move(self, step: Array) -> None:
        """Move the centre."""
        self.gradients = self.gradients + self.turn(step)
