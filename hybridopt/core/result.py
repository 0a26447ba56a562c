"""The outcome of a run."""

import enum

import attrs

from hybridopt.core.history import History
from hybridopt.geometry.types import Array


class Status(enum.StrEnum):
    """Why a run ended."""

    RUNNING = "running"
    FINISHED = "finished"
    MAX_EVALUATIONS = "max_evaluations"
    TARGET = "target"


@attrs.frozen(eq=False)
class Result:
    """The best point of a run: the feasible one of least objective, else the least violating.

    Attributes:
        x: A point that was evaluated.
        fun: The objective's value there.
        nfev: How many points were evaluated.
        success: Whether `x` is feasible and any target was reached. It proves no optimality.
        message: Why the run ended, in words.
        feasible: Whether `x` meets every constraint to its tolerance.
        violation: The largest violation of any constraint at `x`.
        status: Why the run ended.
        history: Every evaluation.
        seed: The seed that repeats the run.
    """

    x: Array
    fun: float
    nfev: int
    success: bool
    message: str
    feasible: bool
    violation: float
    status: Status
    history: History
    seed: int
