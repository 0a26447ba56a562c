"""The six test problems of the GA-SAHJ paper."""

from math import log

import numpy as np

from hybridopt.statement import Inequality, LinearEquality, Problem
from hybridopt.support.types import Array


def paper_problems() -> list[Problem]:
    """Return problems 6.1 to 6.6 of Chaudhry et al. (2018), each with its `optimum`.

    Problems 6.2 to 6.6 are numbers 32, 41, 48, 49 and 62 of Hock and Schittkowski, with the
    paper's bounds. Problem 6.1 is their number 28, with its second square raised to a fourth
    power. The paper's misprints are corrected; the manual's page on the method lists them. No
    problem has a start point.
    """
    problems = [
        (_f1, [(-10, 10)] * 3, [LinearEquality([1, 2, 3], 1)]),
        (_f2, [(0, 10)] * 3, [LinearEquality([1, 1, 1], 1), Inequality(_g2, upper=-3)]),
        (_f3, [(0, 1), (0, 1), (0, 1), (0, 2)], [LinearEquality([1, 2, 2, -1], 0)]),
        (_f4, [(-5, 5)] * 5, [LinearEquality([[1, 1, 1, 1, 1], [0, 0, 1, -2, -2]], [5, -3])]),
        (_f5, [(1e-6, 10)] * 5, [LinearEquality([[1, 1, 1, 4, 0], [0, 0, 1, 0, 5]], [7, 6])]),
        (_f6, [(0, 1)] * 3, [LinearEquality([1, 1, 1], 1)]),
    ]
    optima = [0.0, 1.0, 52 / 27, 0.0, 0.0, -26272.514487318]
    return [Problem(*each, name=f"6.{i + 1}", optimum=optima[i]) for i, each in enumerate(problems)]


def _f1(x: Array) -> float:
    x1, x2, x3 = x.tolist()
    return float((x1 + x2) ** 2 + (x2 + x3) ** 4)


def _f2(x: Array) -> float:
    x1, x2, x3 = x.tolist()
    return float((x1 + 3 * x2 + x3) ** 2 + 4 * (x1 - x2) ** 2)


def _g2(x: Array) -> float:
    x1, x2, x3 = x.tolist()
    return float(x1**3 - 6 * x2 - 4 * x3)


def _f3(x: Array) -> float:
    x1, x2, x3, _ = x.tolist()
    return float(2 - x1 * x2 * x3)


def _f4(x: Array) -> float:
    x1, x2, x3, x4, x5 = x.tolist()
    return float((x1 - 1) ** 2 + (x2 - x3) ** 2 + (x4 - x5) ** 2)


def _f5(x: Array) -> float:
    x1, x2, x3, x4, x5 = x.tolist()
    return float((x1 - x2) ** 2 + (x3 - 1) ** 2 + (x4 - 1) ** 4 + (x5 - 1) ** 6)


def _f6(x: Array) -> float:
    x1, x2, x3 = x.tolist()
    try:
        return -32.174 * (
            255 * log((x1 + x2 + x3 + 0.03) / (0.09 * x1 + x2 + x3 + 0.03))
            + 280 * log((x2 + x3 + 0.03) / (0.07 * x2 + x3 + 0.03))
            + 290 * log((x3 + 0.03) / (0.13 * x3 + 0.03))
        )
    except (ValueError, ZeroDivisionError):  # Outside solvers may ask beyond the bounds.
        return np.nan
