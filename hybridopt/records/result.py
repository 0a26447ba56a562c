"""The outcome of a run."""

import enum
import pickle
from typing import Any

import attrs
import numpy as np

from hybridopt.records.history import History, frame_of, plot_history, stage_shares
from hybridopt.records.traces import Traces
from hybridopt.support.types import Array

_BREAK = "\n" + " " * 11  # between the lines of one entry in the summary


class Status(enum.StrEnum):
    """Why a run ended. Each member equals its name in lower case."""

    RUNNING = "running"
    """It has not ended."""
    FINISHED = "finished"
    """The search returned, with budget to spare."""
    STALLED = "stalled"
    """The search kept asking for points that it had already evaluated."""
    EXHAUSTED = "exhausted"
    """Every point of a finite space was evaluated."""
    TARGET = "target"
    """A feasible point reached `target`."""
    MAX_EVALUATIONS = "max_evaluations"
    """The budget is spent."""
    MAX_SECONDS = "max_seconds"
    """The time is up."""
    STOPPED = "stopped"
    """The callback, or `Run.close`, stopped it."""
    ERROR = "error"
    """An exception ended it."""
    INTERRUPTED = "interrupted"
    """Ctrl-C or `SystemExit` ended it."""


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Result:
    """The best point of a run: the feasible one of least objective, else the least violating.

    On a noisy problem it is the recommended point instead, and `fun`, `feasible` and `violation`
    rest on the means of draws that were made there after it was chosen.

    Attributes:
        x: A point that was evaluated, as a flat array in the user's units, in which a `Choice`
            stands as its position. It is all NaN only if `nfev` is 0.
        fun: The objective's value there; NaN while a noisy run has no such draw.
        standard_error: That of `fun`: 0 without noise, and NaN with fewer than two draws.
        nfev: How many points were evaluated.
        success: Whether `x` is feasible, any target was reached, no exception ended the run,
            and neither does the problem seem unbounded nor the default tolerance too loose for
            it. A spent budget is no failure, and success proves no optimality.
        message: Why the run ended, in words.
        feasible: Whether `x` meets every constraint to its tolerance.
        violation: The largest violation of any constraint at `x`.
        status: Why the run ended.
        history: Every evaluation.
        seed: The seed that repeats the run.
        traces: What the components recorded, by name, if the run had `trace=True`.
        hybrid (Hybrid): The plan that ran, as `Hybrid.resolve` returns it.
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
    traces: Traces = attrs.field(factory=Traces)
    standard_error: float = 0.0
    hybrid: Any = None

    @property
    def values(self) -> dict[str, Any] | None:
        """`x` as the functions get it, by name; `None` without named variables, or a point."""
        naming = self.history._naming
        return naming.values(self.x) if naming is not None and self.nfev else None

    def to_frame(self) -> Any:
        """Return the history as a pandas DataFrame, with a row for each evaluation.

        The index is `nfev`, from 1. The columns are `stage`, `fun`, `violation`, `feasible`,
        `best` (the least feasible value so far), the variables `x0`, `x1`, ... and the nonlinear
        constraints' values `constraint0`, ... Named variables go by their names, as in `mix[2]`,
        with `_` added to one that another column has. A noisy run has no column `best`.
        """
        return frame_of(self.history)

    def plot(self, ax: Any = None) -> Any:
        """Draw the best value against evaluations, marking which stage made each improvement.

        If no point was feasible, the least violation is drawn instead. A noisy run shows every
        draw, since the lowest are mere luck.

        Args:
            ax: The matplotlib axes to draw on. Default: those of a new figure.

        Returns:
            The axes.
        """
        return plot_history(self.history, ax)

    def __getstate__(self) -> dict[str, Any]:
        try:
            pickle.dumps(self.hybrid)
        except Exception:  # A lambda in a component must not keep the result from being saved.
            return attrs.asdict(self, recurse=False) | {"hybrid": None}
        return attrs.asdict(self, recurse=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        Result.__init__(self, **state)

    def __repr__(self) -> str:
        point = {"x": np.array2string(self.x, threshold=12, max_line_width=88, prefix=" " * 11)}
        if (values := self.values) is not None:
            with np.printoptions(threshold=12):
                point = {"values": _BREAK.join(f"{k} = {v!r}" for k, v in values.items())}
        error = f" (standard error {self.standard_error:.2g})" if self.history._noisy else ""
        lines = {
            "message": self.message,
            "success": self.success,
            "status": self.status,
            "fun": f"{self.fun}{error}",
            **point,
            "feasible": self.feasible,
            "violation": f"{self.violation:.3g}",
            "nfev": self.nfev,
            "seed": self.seed,
            "stages": _BREAK.join(stage_shares(self.history)) or "none",
        }
        return "\n".join(f"{name:>9}: {value}" for name, value in lines.items())
