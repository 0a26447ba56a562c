"""Calling the user's functions at one point."""

from typing import Any

import numpy as np

from hybridopt.core import Problem
from hybridopt.geometry.types import Array


class Evaluator:
    """Returns the objective and the nonlinear constraints' values at a point."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._functions = [constraint.function for constraint in problem.nonlinear]

    def __call__(self, x: Array) -> tuple[float, list[Array] | None]:
        objective, simulation = self._problem.objective, self._problem.simulation
        assert objective is not None
        output: Any = None if simulation is None else simulation(x.copy())
        fun = objective(x.copy() if simulation is None else output)
        if not isinstance(fun, float):
            fun = float(np.asarray(fun).item())
        if not self._functions:
            return fun, None
        return fun, [
            np.array(function(x.copy() if simulation is None else output), dtype=float).ravel()
            for function in self._functions
        ]
