"""The draws of one descent, and what they show of the noise."""

import numpy as np

from hybridopt.core import Population
from hybridopt.toolkit import HUGE, Array, Mask

_WILD = 4.0  # quartile ranges beyond a quartile: fewer lose good points, more let outliers in
_TWINS = 7  # pairs that the noise is judged by: a steadier judgement against a quicker one


def outputs_of(points: Population) -> Array:
    """Return `Population.standard_form` the points, held within `HUGE`. NaN marks a failure."""
    rows = points.standard_form
    rows[points.failed] = np.nan
    return rows.clip(-HUGE, HUGE)


class SampleArchive:
    """The points that regressions may use, latest first, with their `outputs`."""

    def __init__(self, first: Population, most: int) -> None:
        self.points, self.outputs = first.x[:0], outputs_of(first)[:0]
        self._most = most
        self._noise: list[Array] = []
        self._misfit: list[Array] = []
        self._spread = np.zeros(self.outputs.shape[1])

    def add(self, points: Array, outputs: Array) -> Mask:
        """Take in a generation whose first two points are one, and return which are kept.

        One wild draw would spoil a least-squares fit, so those are left out.
        """
        sound = ~np.isnan(outputs[:, 0])
        recent = np.vstack([outputs[sound], self.outputs[: len(outputs)]])
        low, high = np.percentile(recent, [25, 75], axis=0)
        fence = np.where(high > low, _WILD * (high - low), np.inf)
        kept: Mask = ((outputs >= low - fence) & (outputs <= high + fence)).all(axis=1)
        self.points = np.vstack([points[kept], self.points])[: self._most]
        self.outputs = np.vstack([outputs[kept], self.outputs])[: self._most]
        if sound[2:].any():
            self._spread = np.ptp(np.percentile(outputs[2:][sound[2:]], [25, 75], axis=0), axis=0)
        if sound[:2].all():
            self._noise = [*self._noise[1 - _TWINS :], self._relative(outputs[0] - outputs[1])]
        return kept

    def add_errors(self, errors: Array) -> None:
        """Take note of how far a fit has missed the latest generation."""
        typical = np.median(np.abs(errors), axis=0)
        self._misfit = [*self._misfit[1 - _TWINS :], self._relative(typical)]

    def _relative(self, differences: Array) -> Array:
        sizes = np.abs(differences)
        return sizes / np.maximum(self._spread, 1e-3 * sizes + 1e-300)

    @property
    def noise(self) -> Array:
        """For each output, how two draws at one point differ, against a generation's spread."""
        return np.median(self._noise, axis=0) if self._noise else np.ones_like(self._spread)

    @property
    def exact(self) -> Mask:
        """Which outputs have lately shown no noise at all."""
        return np.asarray(np.max(self._noise or [self.noise], axis=0) == 0)

    @property
    def misfit(self) -> Array:
        """For each output, the error of the recent fits, against the spread of a generation."""
        misfit: Array = np.median(self._misfit, axis=0)
        return misfit
