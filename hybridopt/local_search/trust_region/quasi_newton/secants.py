"""Curvatures from the changes of measured gradients."""

from collections import deque

import numpy as np

from hybridopt.local_search.trust_region.taylor import TaylorModel
from hybridopt.toolkit import Array, Mask

_PAIRS = 4, 40  # the fewest and most kept: a dense Hessian needs many, at their square's cost
_MOST_NUMBERS = 4_000_000  # in the remembered changes of the gradients
_FADING = 0.4  # a pair's weight in the diagonal against the next: steadiness against staleness
_CAUTION = 2.0  # how hard a diagonal that explains the pairs poorly is drawn to a constant
_FIRST_DOUBT = 0.01  # the share of a lone pair that a diagonal is assumed not to explain
_DOUBTS = 1e-6, 0.99  # the least and most of that share, which keep the pull finite
_TOWARD_STEP = 0.5  # how far a rank-one update is turned to the step, which keeps it bounded
_ELSEWHERE = 1e-5  # the weight of a variable on which a function has not been seen to depend
_DRIFT = 2.0  # how much the slope is blamed for an error, for each squared step of drift
_STILL = 0.01  # a variable's squared move, against the usual, below which it tells nothing
_TINY = 1e-300


class Secants(TaylorModel):
    """Each function's Hessian as a diagonal plus a few symmetric terms of rank two.

    The diagonal is a regression on the changes of the function's gradient. The terms are secant
    updates for what is left, between the symmetric rank-one update and Powell's. Both vanish on the
    variables that the function does not depend on, so a function of few variables is learnt in as
    few steps, whatever the dimension. Memory grows with the Jacobian, not with the Hessians.

    Attributes:
        involved: For each function and variable, about 1 if errors may stem from it, else near 0.
    """

    measured = True

    def __init__(self, functions: int, size: int) -> None:
        super().__init__(functions, size)
        memory = int(np.clip(_MOST_NUMBERS // (functions * size), *_PAIRS))
        self.involved: Array = np.ones((functions, size))
        self._pairs: deque[tuple[Array, Array]] = deque(maxlen=memory)
        self._last = self.gradients
        self._diagonals: Array = np.zeros((functions, size))
        self._regressed = self._diagonals
        self._left = self._right = np.zeros((functions, 0, size))

    def turn(self, step: Array) -> Array:
        """Return by how much each gradient is expected to change over `step`."""
        return self._diagonals * step + _terms_times(self._left, self._right, step)

    def hessian(self, weights: Array) -> Array:
        """Return the sum of the functions' Hessians, each times its weight."""
        bound, size = np.flatnonzero(weights), self.gradients.shape[1]
        left = weights[bound, None, None] * self._left[bound]
        half = left.reshape(-1, size).T @ self._right[bound].reshape(-1, size)
        total: Array = half + half.T
        total.flat[:: size + 1] += weights @ self._diagonals
        return total

    def curvatures(self) -> Array:
        """Return the largest entry of each diagonal."""
        sizes: Array = np.abs(self._diagonals).max(axis=1)
        return sizes

    def measure(self, gradients: Array, noise: Array, step: Array | None) -> None:
        """Take the `gradients` measured a `step` from the last ones, each good to its `noise`."""
        if step is not None:
            change, length = gradients - self._last, np.linalg.norm(step)
            change[np.abs(change) <= noise[:, None]] = 0.0
            self._pairs.append((step / length, change / length))
        self.gradients = self._last = gradients
        varies = np.zeros(gradients.shape, dtype=np.bool_)
        for _, change in self._pairs:
            varies |= change != 0
        curved = varies.any(axis=1, keepdims=True)
        self.involved = np.where(curved, varies, gradients != 0) + _ELSEWHERE
        self._regressed = self._diagonals = self._regress(varies) if self._pairs else 0 * gradients
        if self._pairs:
            self._replay(varies)

    def correct(self, step: Array, errors: Array, drift: float) -> None:
        """Explain the `errors` seen over `step`, a `drift` away from the measured gradients.

        Near them the curvature takes the blame; farther on the slope does, as in Broyden's method.
        """
        curved = float(step @ step / (step @ step + _DRIFT * drift**2))
        bends = 2 * errors / (self.involved @ step**2)
        self._diagonals = self._diagonals + curved * bends[:, None] * self.involved
        self.gradients = self.gradients + (1 - curved) * broyden(self.involved, step, errors)

    def retract(self) -> None:
        """Take back the curvature that `correct` has added since the gradients were measured."""
        self._diagonals = self._regressed

    def _regress(self, varies: Mask) -> Array:
        """Return the diagonals, each drawn to a constant as far as it fails to fit the pairs."""
        weights = _FADING ** np.arange(len(self._pairs))[::-1]
        steps, changes = (np.array(part) for part in zip(*self._pairs, strict=True))
        reach, counts = (weights @ steps**2) * varies, np.maximum(varies.sum(axis=1), 1)
        moment = np.einsum("ki,kfi->fi", weights[:, None] * steps, changes)
        still = _STILL / steps.shape[1]
        level = moment.sum(axis=1) / (reach.sum(axis=1) + still)
        if len(steps) == 1:  # Any pair fits a diagonal, but one of mixed signs is suspect.
            doubt = 2 * (moment * level[:, None] < 0).sum(axis=1) / counts + _FIRST_DOUBT
        else:
            total = np.einsum("k,kfi,kfi->f", weights, changes, changes)
            beyond_diagonal = total - (moment**2 / (reach + _TINY)).sum(axis=1)
            beyond_level = np.maximum(total - level * moment.sum(axis=1), 1e-9 * total)
            freedom = 1 - (weights @ weights) / weights.sum() ** 2
            doubt = beyond_diagonal / (freedom * beyond_level + _TINY)
        doubt = np.clip(doubt, *_DOUBTS)
        pull = _CAUTION * doubt / (1 - doubt) * reach.sum(axis=1) / counts + still
        diagonals: Array = (moment + (pull * level)[:, None]) / (reach + pull[:, None])
        return diagonals * varies

    def _replay(self, varies: Mask) -> None:
        """Go through the pairs, oldest first, and add a term for what the Hessians so far miss."""
        left, right = np.zeros((2, len(varies), len(self._pairs), varies.shape[1]))
        for k, (step, change) in enumerate(self._pairs):
            miss = change - self._diagonals * step - _terms_times(left[:, :k], right[:, :k], step)
            seen = (miss @ step)[:, None]
            toward_step = _TOWARD_STEP * _unit((varies + _ELSEWHERE) * step)
            along = _unit(miss) * np.copysign(1.0, seen) + toward_step
            reach = along @ step
            right[:, k] = along / np.where(reach > 1e-8, reach, np.inf)[:, None]
            left[:, k] = miss - 0.5 * seen * right[:, k]
        self._left, self._right = left, right


def broyden(involved: Array, step: Array, errors: Array) -> Array:
    """Return the least change of gradients, in the `involved` variables, that explains `errors`."""
    weighted = involved * step
    change: Array = (errors / (weighted @ step))[:, None] * weighted
    return change


def _terms_times(left: Array, right: Array, step: Array) -> Array:
    product: Array = (right @ step)[:, None] @ left + (left @ step)[:, None] @ right
    return product[:, 0]


def _unit(rows: Array) -> Array:
    units: Array = rows / (np.linalg.norm(rows, axis=1, keepdims=True) + _TINY)
    return units
