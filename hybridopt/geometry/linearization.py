"""Tangent planes of nonlinear constraints, and the shortest way back onto them."""

import math
from functools import cached_property

import attrs
import numpy as np
from scipy.linalg import lapack

from hybridopt.geometry.projection.nearest import least_distance
from hybridopt.geometry.quadratic import to_sphere
from hybridopt.support.types import Array, Mask

_DEPENDENT = 1e-9  # a singular value of the equalities that counts as none
_INDEPENDENT = 1e-5  # a pivot of theirs that is safely above it
_SOFTNESS = (1e-3, 0.03, 0.3)  # the dampings tried in turn, where the planes are out of reach
_ABOUT = 3.0  # a damped step within this many limits is cut short rather than damped further


@attrs.frozen(slots=False, eq=False)
class Linearization:
    """The tangent planes `values + jacobian @ s <= 0` of some constraints, for a step `s`.

    Each constraint is divided by the length of its gradient, so a violation is a distance whatever
    the constraint's units. `Linearization.of` does this division.

    Args:
        values: The divided values at `s = 0`.
        jacobian: The divided gradients, as rows.
        norms: What each constraint was divided by.
        equalities: How many of the first constraints hold with `==` in place of `<=`.
    """

    values: Array
    jacobian: Array
    norms: Array
    equalities: int

    @classmethod
    def of(
        cls, values: Array, jacobian: Array, equalities: int, curvatures: Array | float = 0.0
    ) -> "Linearization":
        """Return the tangent planes of constraints that are given in their own units.

        A gradient that is tiny compared with the value or the curvature stays shorter than 1.
        """
        least = 1e-12 * np.abs(values) + 1e-6 * curvatures + 1e-100
        norms = np.maximum(np.sqrt(np.einsum("ij,ij->i", jacobian, jacobian)), least)
        return cls(values / norms, jacobian / norms[:, None], norms, equalities)

    @classmethod
    def holding(cls, values: Array, jacobian: Array, held: Mask) -> "Linearization":
        """Do the same as `of`, but treat the `held` constraints as the equalities."""
        order = np.argsort(~held, kind="stable")
        return cls.of(values[order], jacobian[order], int(np.count_nonzero(held)))

    @staticmethod
    def held_by(multipliers: Array, equalities: int) -> Mask:
        """Say which constraints a step should stay on: the equalities, and those that bind it."""
        held = multipliers > 0
        held[:equalities] = True
        return held

    def tangents(self) -> Array | None:
        """Return orthonormal columns along the equalities, or `None` if there are no equalities."""
        return self._solutions[1] if self.equalities else None

    def excess(self, values: Array) -> Array:
        """Return the part of each value that violates its constraint."""
        excess = np.maximum(values, 0.0)
        excess[: self.equalities] = values[: self.equalities]
        return excess

    def restore(self, normals: Array, slack: Array, limit: float) -> Array:
        """Return a step that removes the violations, or as much of them as it can.

        The step is no longer than `limit`, and it keeps `normals @ s <= slack`.
        """
        if not np.count_nonzero(self.excess(self.values)):
            return np.zeros(self.jacobian.shape[1])
        long = self._nearest(normals, slack, 0.0, limit)
        if long is not None and long @ long <= limit**2:
            return long
        # Levenberg-Marquardt: each constraint may give way, ever more cheaply until the step is
        # short enough. Then it goes on towards the last one that was too long, like a dogleg.
        short = np.zeros(self.jacobian.shape[1])
        for softness in _SOFTNESS:
            step = self._nearest(normals, slack, softness)
            if step is not None and step @ step <= limit**2:
                short = step
                break
            long = long if step is None else step
            if long is not None and long @ long <= (_ABOUT * limit) ** 2:
                break
        if long is None:
            return short
        return short + to_sphere(short / limit, (long - short) / limit) * (long - short)

    @cached_property
    def _solutions(self) -> tuple[Array, Array]:
        """The shortest step that best meets the equalities, and orthonormal columns along them."""
        count, size = self.equalities, self.jacobian.shape[1]
        if 0 < count <= size:  # QR is several times faster, and will do unless rows are dependent.
            packed, turns, _, _ = lapack.dgeqrf(self.jacobian[:count].T, lwork=32 * size)
            if np.abs(packed.diagonal()).min() > _INDEPENDENT:
                columns = np.eye(size, size - count + 1, 1 - count, order="F")
                columns[:count, 0] = lapack.dtrtrs(packed[:count], -self.values[:count], trans=1)[0]
                columns = lapack.dormqr("L", "N", packed, turns, columns, 64 * (size + 65))[0]
                return columns[:, 0], columns[:, 1:]
        axes, sizes, misses = self._principal
        loose = sizes <= _DEPENDENT
        return axes @ (-misses / np.where(loose, np.inf, sizes)), axes[:, loose]

    @cached_property
    def _principal(self) -> tuple[Array, Array, Array]:
        """Orthonormal columns, the equalities' slope along each, and their violation along each."""
        count, size = self.equalities, self.jacobian.shape[1]
        sizes, misses = np.zeros((2, size))
        if not count:
            return np.eye(size), sizes, misses
        left, values, right = np.linalg.svd(self.jacobian[:count], full_matrices=count < size)
        sizes[: len(values)], misses[: len(values)] = values, self.values[:count] @ left
        return right.T, sizes, misses

    def _nearest(
        self, normals: Array, slack: Array, softness: float, longest: float = math.inf
    ) -> Array | None:
        """Minimise `|s|^2 + |violations / softness|^2`, unless `s` is sure to exceed `longest`.

        The equalities are solved for in closed form, which leaves a smaller problem.
        """
        if softness:
            axes, sizes, misses = self._principal
            stiffness = sizes**2 + softness**2
            step, free = axes @ (-misses * sizes / stiffness), axes * (softness / stiffness**0.5)
        else:
            step, free = self._solutions
        rows = np.concatenate([self.jacobian[self.equalities :], normals])
        room = np.concatenate([-self.values[self.equalities :], slack]) - rows @ step
        if room.min(initial=0.0) >= -1e-14 * math.sqrt(step @ step):
            return step
        if max(step @ step, room.min() ** 2) > longest**2:
            return None
        give = -softness * np.eye(len(rows), len(rows) - len(normals) if softness else 0)
        rest = least_distance(np.concatenate([rows @ free, give], axis=1), room)[0]
        return None if rest is None else step + free @ rest[: free.shape[1]]
