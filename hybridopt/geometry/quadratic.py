"""Minimising a quadratic over the unit ball cut by half-spaces."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from hybridopt.geometry.projection.nearest import least_distance
from hybridopt.support.types import Array, Mask

_FEW = 40  # up to this size, eigenvalues cost no more than a few Cholesky factorisations
_MOST_FACTORS = 10  # about as dear as the eigenvalues, above that size
_DEFINITE = 1e-8  # an eigenvalue, among entries of size 1, that rounding cannot make negative
_STATIONARY = 1e-3  # the share of a slope that a rough minimum on some faces may leave over
_SHORT, _LONG = 0.99, 1.001  # lengths that count as on the sphere; nearer 1 takes more iterations
_ROUNDS, _LEAST_GAIN = 4, 0.01  # choices of active faces, and the share of gain that earns another
_MOST_ADDED = 10  # times that faces join the active ones in a round; more gain little


def eigen(matrix: Array) -> tuple[Array, Array]:
    """Return the same as `np.linalg.eigh`, but faster for a small matrix."""
    values, vectors, failed = lapack.dsyevd(matrix, lower=True)
    if failed:
        raise np.linalg.LinAlgError("The eigenvalues did not converge.")
    return values, vectors


def least_squares(matrix: Array, goal: Array, tolerance: float) -> Array:
    """Return the shortest `x` that minimises the length of `matrix @ x - goal`.

    A condition number above `1 / tolerance` counts as singular.
    """
    rows, columns = matrix.shape
    if not matrix.size:
        return np.zeros(columns)
    padded = np.concatenate([goal, np.zeros(max(columns - rows, 0))])
    pivots, work = np.zeros(columns, dtype=np.int32), 40 * (rows + columns + 1)
    solution: Array = lapack.dgelsy(matrix, padded, pivots, tolerance, work)[1][:columns]
    return solution


def null_space(rows: Array, tolerance: float = 1e-9) -> Array:
    """Return orthonormal columns that span the null space of `rows`.

    The rows should have a length of about 1. A singular value up to `tolerance` counts as zero.
    """
    if not len(rows):
        return np.eye(rows.shape[1])
    _, values, vectors, failed = lapack.dgesdd(rows, full_matrices=len(rows) < rows.shape[1])
    if failed:
        raise np.linalg.LinAlgError("The singular values did not converge.")
    free: Array = vectors[np.count_nonzero(values > tolerance) :].T
    return free


def _by_cholesky(gradient: Array, hessian: Array, radius: float) -> tuple[Array, float] | None:
    """Do the work of `_in_ball` without eigenvalues, unless that takes too many factorisations."""
    low = max(-float(hessian.diagonal().min()), 0.0)
    high = float(np.linalg.norm(gradient) / radius + np.linalg.norm(hessian))
    shift = 2 * low
    for _ in range(_MOST_FACTORS):
        shifted = hessian.copy()
        shifted.flat[:: len(gradient) + 1] += shift
        factor, failed = lapack.dpotrf(shifted.T, lower=True, overwrite_a=True, clean=False)
        newton, length = -math.inf, math.inf
        if not failed:
            step = lapack.dpotrs(factor, -gradient, lower=True)[0]
            length = math.sqrt(step @ step) / radius
            if length <= _LONG and (length > _SHORT or not shift):
                return step / max(length, 1.0), shift
            rate = lapack.dtrtrs(factor, step, lower=True)[0]
            newton = shift + (length - 1) * float(step @ step / (rate @ rate + 1e-300))
        low, high = (shift, high) if length > 1 else (low, shift)
        shift = newton if low < newton < high else max(math.sqrt(low * high), 1e-3 * high)
    return None


def _in_ball(gradient: Array, hessian: Array, radius: float) -> tuple[Array, float]:
    """Return the global minimiser within `radius`, and the multiplier of the ball."""
    if len(gradient) > _FEW and (found := _by_cholesky(gradient, hessian, radius)) is not None:
        return found
    values, vectors = eigen(hessian)
    slopes = gradient @ vectors
    size = max(-values[0], values[-1], math.sqrt(slopes @ slopes) / radius)
    if size < 1e-100:
        return np.zeros(len(gradient)), 0.0
    floor = max(-values[0], 0.0)
    values, slopes = (values + floor) / size, slopes / (size * radius)
    shift = 1e-15
    for _ in range(40):  # Newton's method on 1 / length, which rises to the root from below
        step = slopes / (values + shift)
        length = math.sqrt(step @ step)
        if length <= _LONG:
            break
        shift += (length - 1) * length**2 / float(step @ (step / (values + shift)))
    if length > 1:
        step /= length
    elif floor > 1e-12 * size:  # negative curvature that the gradient does not point along
        step[0] = math.copysign(math.sqrt(1 - length**2 + step[0] ** 2), step[0])
    return -radius * (vectors @ step), floor + shift * size


def _convexified(hessian: Array) -> Callable[[float, float], Array]:
    """Return a function of a shift and a margin, for axes in which a convex model is a round bowl.

    The model is `hessian` with its eigenvalues made positive, and raised by those two numbers.
    """
    if len(hessian) > _FEW:
        identity = np.eye(len(hessian))
        if not lapack.dpotrf(hessian - _DEFINITE * identity, clean=False)[1]:
            return lambda shift, margin: lapack.dtrtri(
                lapack.dpotrf(hessian + (shift + margin) * identity)[0], overwrite_c=True
            )[0]
    values, vectors = eigen(hessian)
    return lambda shift, margin: vectors / np.sqrt(np.abs(values) + shift + margin + 1e-20)


def minimize_quadratic(
    gradient: Array, hessian: Array, normals: Array, slack: Array, free: Array | None, start: Array
) -> Array:
    """Return a step `s` that lowers `gradient @ s + s @ hessian @ s / 2`, beginning at `start`.

    The step stays within the unit ball, and keeps `normals @ s <= slack`. If `free` is given, the
    step differs from `start` only along its orthonormal columns.

    Each round finds the faces that are active for a convex version of the quadratic. It then
    minimises the true quadratic, which may be indefinite, on those faces.
    """
    if free is not None:
        inner = start @ free
        base = start - free @ inner
        room = math.sqrt(max(1 - float(base @ base), 0.0))
        if not free.shape[1] or room < 1e-6:
            return start
        free = free * room
        reduced = normals @ free
        lengths = np.linalg.norm(reduced, axis=1)
        keep = lengths > 1e-9
        return base + free @ minimize_quadratic(
            (gradient + hessian @ base) @ free,
            free.T @ hessian @ free,
            reduced[keep] / lengths[keep, None],
            (slack - normals @ base)[keep] / lengths[keep],
            None,
            inner / room,
        )
    step, shift = _in_ball(gradient, hessian, 1.0)
    if not np.count_nonzero(normals @ step > slack):
        return step
    size = np.abs(gradient).max() + np.abs(hessian).max()
    gradient, hessian, shift = gradient / size, hessian / size, shift / size
    axes = _convexified(hessian)
    best, least = start, float(gradient @ start + 0.5 * start @ hessian @ start)
    initial = least
    for _ in range(_ROUNDS):
        slope = gradient + hessian @ best + shift * best
        stretch = axes(shift, 1e-5 * np.abs(slope).max())
        free_step = -stretch @ (slope @ stretch)
        left = np.maximum(slack - normals @ best, 0.0)
        correction, multipliers = least_distance(normals @ stretch, left - normals @ free_step)
        if correction is None:
            break
        move, active = free_step + stretch @ correction, multipliers > 0
        if (share := to_sphere(best, move)) < 1:
            move *= share
            active &= left - normals @ move <= 1e-9
        step, shift = _on_faces(gradient, hessian, normals, slack, best + move, active)
        value = float(gradient @ step + 0.5 * step @ hessian @ step)
        gain = least - value
        if gain > 0:
            best, least = step, value
        slope = gradient + hessian @ step + shift * step
        if gain <= _LEAST_GAIN * (initial - least) or _is_stationary(slope, normals[active]):
            break
    return best


def _is_stationary(slope: Array, normals: Array) -> bool:
    """Say whether these faces bear the whole `slope`, so that leaving none of them gains."""
    pushes = least_squares(normals.T, -slope, 1e-9)
    left = slope + pushes @ normals
    return bool(pushes.min(initial=0.0) >= 0 and left @ left <= _STATIONARY**2 * (slope @ slope))


def _on_faces(
    gradient: Array, hessian: Array, normals: Array, slack: Array, step: Array, active: Mask
) -> tuple[Array, float]:
    """Minimise on the active faces, adding each face that gets in the way."""
    shift = 0.0
    if np.count_nonzero(active):
        rows = normals[active]
        step = step + least_squares(rows, slack[active] - rows @ step, 1e-9)
    for _ in range(_MOST_ADDED):
        free = null_space(normals[active])
        base = step - free @ (step @ free)
        if not free.shape[1] or base @ base > 1 - 1e-12:
            break
        inner, shift = _in_ball(
            (gradient + hessian @ base) @ free, free.T @ hessian @ free, math.sqrt(1 - base @ base)
        )
        move = base + free @ inner - step
        speeds, room = normals @ move, np.maximum(slack - normals @ step, 0.0)
        blocking = np.flatnonzero((speeds > room + 1e-14) & ~active)
        if not len(blocking):
            return step + move, shift
        shares = room[blocking] / speeds[blocking]
        move *= shares.min()
        if (gradient + hessian @ (step + 0.5 * move)) @ move > 0:
            break
        step = step + move
        active[blocking[shares <= shares.min() + 1e-12]] = True
    return step, shift


def to_sphere(start: Array, move: Array) -> float:
    """Return how many times `move` leads from `start` to the unit sphere."""
    along, square = float(start @ move), float(move @ move)
    if square < 1e-200:
        return math.inf
    return (math.sqrt(along**2 + square * max(1 - float(start @ start), 0.0)) - along) / square
