"""The evaluations of a run, as the user sees them."""

from __future__ import annotations

import attrs
import numpy as np
from numpy.typing import NDArray

from hybridopt.core.arrays import read_only
from hybridopt.core.log import Log
from hybridopt.geometry.types import Array, Indices, Mask


@attrs.frozen(eq=False, repr=False)
class History:
    """Every evaluation in order, as read-only arrays.

    Attributes:
        x: The points, as rows.
        fun: The objective's values as returned; NaN where it raised.
        constraints: The nonlinear constraints' values as returned, side by side.
        violation: Each point's largest violation; `inf` where the evaluation failed.
        feasible: Where every constraint holds to its tolerance.
        improvements: The indices at which the best point so far changed.
    """

    x: Array
    fun: Array
    constraints: Array
    violation: Array
    feasible: Mask
    improvements: Indices
    _stage_codes: NDArray[np.int32]
    _stage_labels: tuple[str, ...]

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
        log.x[:count],
        read_only(log.fun[:count]),
        read_only(log.constraints[:count]),
        read_only(log.violation[:count]),
        read_only(log.feasible[:count]),
        read_only(np.array(log.improvements, dtype=np.intp)),
        log.stage[:count],
        tuple(log.stage_codes),
    )
