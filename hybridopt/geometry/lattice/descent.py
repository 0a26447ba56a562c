"""Cheap moves from a rounded point to one that meets the linear constraints."""

import numpy as np

from hybridopt.geometry.lattice.coupling import Coupling
from hybridopt.geometry.lattice.grid import Grid
from hybridopt.support.types import Array

_SPARE_STEPS = 20  # besides one for each discrete variable
_LEAST_GAIN = 1e-9  # the share of the miss that a step must remove


class GreedyRepair:
    """Takes, again and again, the move that removes the most miss for the distance that it adds."""

    def __init__(self, grid: Grid, coupling: Coupling, scale: Array, moves: Array) -> None:
        self._grid, self._coupling = grid, coupling
        self._metric = scale[grid.columns] ** -2
        self._moves = np.vstack([np.zeros(moves.shape[1]), moves, -moves])  # staying comes first
        # A move changes few variables, so the work goes by their places and amounts.
        width = np.count_nonzero(moves, axis=1).max(initial=1)
        self._places = (self._moves == 0).argsort(axis=1, kind="stable")[:, :width]
        self._amounts = np.take_along_axis(self._moves, self._places, axis=1)
        self._effects = self._moves @ coupling.effects

    def run(self, positions: Array, x: Array) -> Array | None:
        """Return positions that pass the coupling's test and are near `x`, or `None`."""
        grid, coupling, places = self._grid, self._coupling, self._places
        shifts, effects = self._amounts, self._effects
        first, last, metric = grid.first[places], grid.last[places], self._metric[places]
        for _ in range(_SPARE_STEPS + len(positions)):
            values, reached = grid.values(positions), positions[places] + self._amounts
            if grid.levels:
                shifts = grid.values(reached, places) - values[places]
                effects = np.einsum("ij,ijk->ik", shifts, coupling.effects[places])
            miss, moved = coupling.judge(values @ coupling.effects + effects, values, x)
            outside = np.abs(positions - grid.clip(positions))
            beyond = (np.abs(reached - reached.clip(first, last)) - outside[places]).sum(axis=1)
            total = miss[0] + outside.sum()
            if not total:
                return positions
            gains = miss[0] - miss - beyond
            useful = np.flatnonzero((gains > _LEAST_GAIN * total) & (beyond <= 0))
            if not len(useful):
                return None
            away = (values - x[grid.columns])[places]
            added = (metric * shifts * (shifts + 2 * away)).sum(axis=1) + moved - moved[0]
            move = useful[(added[useful] / gains[useful]).argmin()]
            # Where a single step removes little, as with wide ranges, take many at once.
            far = positions + max(total / gains[move] // len(positions), 1.0) * self._moves[move]
            fits = np.array_equal(far, grid.clip(far))
            positions = far if fits else positions + self._moves[move]
        return None
