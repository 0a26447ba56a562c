"""The evaluations of a run, as the user sees them."""

from __future__ import annotations

import bisect
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from hybridopt.records.log import Log
from hybridopt.statement.naming import Naming
from hybridopt.support.arrays import read_only
from hybridopt.support.extras import require
from hybridopt.support.palette import COLOURS
from hybridopt.support.types import Array, Indices, Mask

# One for each colour, so that colour is never the only cue.
_MARKERS = "os^Dv"


@attrs.frozen(eq=False, repr=False)
class History:
    """Every evaluation in order, as read-only arrays.

    Attributes:
        x: The points, as rows like `Result.x`.
        fun: The objective's values as returned; NaN where a function raised.
        constraints: The nonlinear constraints' values as returned, side by side.
        violation: Each point's largest violation; `inf` where the evaluation failed.
        feasible: Where every constraint holds to its tolerance.
    """

    x: Array
    fun: Array
    constraints: Array
    violation: Array
    feasible: Mask
    _improvements: list[int]  # the log's own list, which may have grown since
    _stage_codes: NDArray[np.int32]
    _stage_labels: tuple[str, ...]
    _naming: Naming | None = None
    _first_error: str | None = None
    _noisy: bool = False
    _recommendations: Sequence[tuple[int, Array]] = ()  # the log's own list, likewise
    _parts_used: frozenset[int] = frozenset()

    @property
    def improvements(self) -> Indices:
        """The indices at which the best point so far changed."""
        count = bisect.bisect_left(self._improvements, len(self))
        return read_only(np.array(self._improvements[:count], dtype=np.intp))

    @property
    def stage(self) -> NDArray[np.str_]:
        """The label of the stage that asked for each evaluation, such as `"local"`."""
        return np.array(self._stage_labels, dtype=np.str_)[self._stage_codes]

    def __len__(self) -> int:
        return len(self.fun)

    def __repr__(self) -> str:
        return f"<History of {len(self)} evaluations>"


def history_of(log: Log) -> History:
    """Return views of what `log` holds now."""
    count = log.count
    return History(
        read_only(log.given[:count]),
        read_only(log.fun[:count]),
        read_only(log.constraints[:count]),
        read_only(log.violation[:count]),
        read_only(log.feasible[:count]),
        log.improvements,
        log.stage[:count],
        tuple(log.stage_codes),
        log.naming,
        log.first_error,
        log.problem.noisy,
        log.recommendations,
        frozenset(log.parts_used),
    )


def stages_used(history: History) -> list[str]:
    """Return the labels of the stages that have evaluated a point."""
    return [history._stage_labels[code] for code in np.unique(history._stage_codes)]


def frame_of(history: History) -> Any:
    """Return the table that `Result.to_frame` describes."""
    pandas = require("pandas", "study")
    steps = _feasible_improvements(history)
    best = np.full(len(history), np.nan)
    best[steps] = history.fun[steps]
    columns = {
        "stage": history.stage,
        "fun": history.fun,
        "violation": history.violation,
        "feasible": history.feasible,
        "best": np.fmin.accumulate(best),
    }
    if history._noisy:
        del columns["best"]
    constraints = {f"constraint{i}": column for i, column in enumerate(history.constraints.T)}
    if history._naming is None:
        columns |= {f"x{index}": column for index, column in enumerate(history.x.T)}
    else:
        variables = history._naming.columns(history.x)
        for label, column in variables.items():
            name = label
            while name in columns or name in constraints or (name != label and name in variables):
                name += "_"
            columns[name] = column
    columns |= constraints
    return pandas.DataFrame(columns, index=pandas.RangeIndex(1, len(history) + 1, name="nfev"))


def plot_history(history: History, ax: Any) -> Any:
    """Draw the figure that `Result.plot` describes."""
    if ax is None:
        _, ax = require("matplotlib.pyplot", "study").subplots(layout="constrained")
    steps = _feasible_improvements(history)
    values, label = history.fun[steps], "Best feasible value"
    if history._noisy:
        steps = np.flatnonzero(np.isfinite(history.violation))
        values, label = history.fun[steps], "Draw"
    elif not len(steps):
        steps = history.improvements
        values, label = history.violation[steps], "Least violation (no feasible point)"
    if len(steps) and not history._noisy:
        ends = np.append(steps + 1, len(history))
        ax.step(ends, np.append(values, values[-1]), where="post", color="0.6", zorder=1)
    codes, counts = np.unique(history._stage_codes, return_counts=True)
    handles, names = [], []
    for place, (code, count) in enumerate(zip(codes, counts, strict=True)):
        own = history._stage_codes[steps] == code
        style = {"color": COLOURS[place % len(COLOURS)], "marker": _MARKERS[place % 5]}
        handles += ax.plot(steps[own] + 1, values[own], linestyle="", markersize=4, **style)
        names.append(f"{history._stage_labels[code]} ({count:,})".replace("$", r"\$"))
    if len(steps) and values.min() > 0 and values.max() > 100 * values.min():
        ax.set_yscale("log")
    if len(steps) and np.median(steps + 1) < len(history) / 20:
        ax.set_xscale("log")
    ax.set(xlabel="Evaluations", ylabel=label)
    if handles:
        ax.legend(handles, names, title="Stage (evaluations)")
    return ax


def _feasible_improvements(history: History) -> Indices:
    steps = history.improvements
    return steps[history.feasible[steps]]
