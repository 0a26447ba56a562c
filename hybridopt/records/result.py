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
    """Why a run ended. Each member equals the string of its name in lower case."""

    RUNNING = "running"
    """The run has not ended."""
    FINISHED = "finished"
    """The search returned before the budget was spent."""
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
    """The callback or `Run.close` stopped the run."""
    ERROR = "error"
    """An exception ended the run."""
    INTERRUPTED = "interrupted"
    """Ctrl-C or `SystemExit` ended the run."""


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Result:
    """The best point of a run, and how the run went.

    The best point is the feasible point with the lowest objective. If no point is feasible, it is
    the point with the lowest violation. On a noisy problem, the run chooses a point and then makes
    new draws there. `fun`, `feasible` and `violation` use the means of those draws.

    Printing a result shows each stage's share of the evaluations and of the improvements.

    Attributes:
        x: The best point, as a flat array in the user's units. A `Choice` appears as the position
            of its value. The array is all NaN only if `nfev` is 0.
        fun: The objective's value at `x`. It is NaN while a noisy run has no new draw there.
        standard_error: The standard error of `fun`. It is 0 without noise, and NaN on a noisy
            problem with fewer than two draws.
        nfev: The number of evaluations.
        success: Whether `x` is feasible and reaches the target, if there is one. It is false if an
            exception ended the run, if the problem seems unbounded, or if the default tolerance
            seems too loose. A spent budget is not a failure. Success does not prove optimality.
        message: Why the run ended, in words.
        feasible: Whether `x` meets every constraint within its tolerance.
        violation: The largest violation of any constraint at `x`.
        status: Why the run ended.
        history: Every evaluation.
        seed: The seed that repeats the run.
        traces: What the components recorded, by name. It is empty unless the run had `trace=True`.
        hybrid (Hybrid): The hybrid that ran, as `Hybrid.resolve` returns it. If it cannot be
            pickled, it is `None` in a pickled or copied result.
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
        """`x` as a dictionary by name. It is `None` without named variables, or if `nfev` is 0."""
        naming = self.history._naming
        return naming.values(self.x) if naming is not None and self.nfev else None

    def to_frame(self) -> Any:
        """Return the history as a pandas DataFrame, with a row for each evaluation.

        The index is `nfev`, which counts from 1. The first columns are `stage`, `fun`,
        `violation`, `feasible` and `best`. `best` is the lowest feasible value so far, and a noisy
        run leaves it out. The variables follow as `x0`, `x1`, ..., and then the values of the
        nonlinear constraints as `constraint0`, `constraint1`, ...

        A named variable keeps its name, as in `mix[2]`. If the index or another column has that
        name, `_` is added to it.
        """
        return frame_of(self.history)

    def plot(self, ax: Any = None) -> Any:
        """Draw the best value against the evaluations, and mark the stage of each improvement.

        If no point was feasible, the plot shows the lowest violation instead. For a noisy run it
        shows every draw, because the lowest draws are luck. If there are more than twelve stages,
        the smallest share one marker.

        Args:
            ax: The matplotlib axes to draw on. By default, the method makes a new figure.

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
