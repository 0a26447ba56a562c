"""Finding a point of the region and its hidden equalities, or the constraints in conflict."""

from collections.abc import Sequence

import attrs
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from hybridopt.geometry.frame import Frame, unit_rows
from hybridopt.geometry.projection.nearest import DualNewton, least_distance
from hybridopt.geometry.projection.projector import Projector
from hybridopt.geometry.scaling import drop_huge
from hybridopt.geometry.system import TOLERANCE, System
from hybridopt.support.types import Array, Indices, Mask

_CONSISTENT = 25.0  # rows that disagree by fewer tolerances than this were rounded, not wrong
_LARGE = 60  # variables or constraints, from which quick tests go before the exact search
_CLEARANCES = (1e-2, 1e-5)  # the scaled distances from all faces that those tests try for
_LONGEST = 0.5  # of a scaled step off the faces; a longer one would land near the opposite ones


def frame_of(system: System) -> Frame:
    """Sort a system's rows into equalities and one-sided inequalities."""
    lower, upper = drop_huge(system.lower, system.upper)
    low, high = system.row_lower, system.row_upper
    equal = low == high
    far = 1e15 * np.maximum(np.abs(system.matrix) @ system.scale, 1.0)
    above, below = ~equal & (low > -far), ~equal & (high < far)
    less = np.vstack([system.matrix[below], -system.matrix[above]])
    limit = np.concatenate([high[below], -low[above]])
    return Frame(lower, upper, system.matrix[equal], low[equal], less, limit, system.scale)


def feasible_point(system: System, frame: Frame, guess: Array) -> Array | None:
    """A point of the region near `guess`, or None if the region is empty."""
    if frame.size >= _LARGE:
        if (x := _clear_point(system, frame, guess)) is not None:
            return x
        if _infeasible_subset(system, guess, margin=_CLEARANCES[-1]) is not None:
            return None
    x, passed = Projector(system, frame).project_one(guess)
    return x if passed or is_consistent(system, x) else None


def _clear_point(system: System, frame: Frame, guess: Array) -> Array | None:
    """Try for a point clear of all faces, which spares a large region the exact search."""
    for share in _CLEARANCES:
        margin = share * np.minimum(frame.weight, frame.upper - frame.lower) * frame.moving
        limit = frame.limit - share * frame.reach[2 * frame.size :]
        lower, upper = frame.lower + margin, frame.upper - margin
        x = DualNewton(attrs.evolve(frame, lower=lower, upper=upper, limit=limit)).solve(guess)
        if x is not None and system.inside(x):
            return x
    return None


def is_consistent(system: System, x: Array) -> bool:
    """Whether `x` misses the rows by no more than rounding in the user's data explains."""
    return bool((np.abs(system.miss(x)) <= _CONSISTENT * system.tolerance(x)).all())


def expose_equalities(system: System, frame: Frame, x: Array) -> tuple[Frame, Array]:
    """Turn faces that the whole region lies on into equalities, and step off the others.

    Either a direction leads away from all the faces that meet at `x`, or some of their
    normals cancel (Gordan's theorem), and then no point of the region can leave those.

    Returns:
        The frame with every equality explicit, and a point in its relative interior.
    """
    while True:
        faces = frame.faces
        blur = TOLERANCE * frame.magnitude(np.abs(x) + system.unit)[faces] / frame.reach[faces]
        distance = frame.distance(x)
        touching = distance <= blur
        if not touching.any():
            return frame, x
        while True:
            normals = frame.normals(faces[touching])
            hidden = _forced(frame, faces[touching]) | _opposed(normals)
            if hidden.any():
                break
            away, weights = least_distance(normals, -np.ones(len(normals)))
            if away is None:
                hidden = weights >= 1e-9 * weights.max()
                break
            length = float(np.linalg.norm(away))
            away /= length
            rate = distance - frame.distance(x + frame.weight * away)
            room = np.full(faces.size, np.inf)
            np.divide(distance, rate, out=room, where=~touching & (rate > 0))
            step = min(room.min() / 2, _LONGEST)
            y = x + step * frame.weight * away
            if (frame.distance(y) > 0.05 * blur).all():
                return frame, y
            if step == _LONGEST:  # a wedge too narrow for floating point
                hidden = weights >= 1e-3 * weights.max()
                break
            touching[room.argmin()] = True
        frame = _with_equalities(frame, faces[touching][hidden])
        x = frame.clip(frame.settle(x))
        if frame.size >= _LARGE and (clear := _clear_point(system, frame, x)) is not None:
            x = clear


def _forced(frame: Frame, faces: Indices) -> Mask:
    """Mark the bounds among `faces` that hold a row among them at its only possible value."""
    at_lower, at_upper, on = frame.kinds(faces)
    rows = np.vstack([frame.equal, -frame.equal, frame.less[on]]) * frame.weight
    least = (((rows <= 0) | at_lower) & ((rows >= 0) | at_upper)).all(axis=1)
    # A term too small to show in the row's value is not held by it.
    rows = unit_rows(rows[least])[0]
    held = np.concatenate([rows > 1e-6, rows < -1e-6], axis=1).any(axis=0)
    marked: Mask = np.append(held, np.zeros(len(frame.less), dtype=bool))[faces]
    return marked


def _opposed(normals: Array) -> Mask:
    """Mark normals whose opposite is there too: the usual hidden equality, found all at once."""
    partner = (normals @ normals.T).argmin(axis=1)
    opposed: Mask = np.linalg.norm(normals + normals[partner], axis=1) < 1e-14
    return opposed


def _with_equalities(frame: Frame, faces: Indices) -> Frame:
    at_lower, at_upper, rows = frame.kinds(faces)
    return attrs.evolve(
        frame,
        lower=np.where(at_upper & ~at_lower, frame.upper, frame.lower),
        upper=np.where(at_lower, frame.lower, frame.upper),
        equal=np.vstack([frame.equal, frame.less[rows]]),
        target=np.concatenate([frame.target, frame.limit[rows]]),
        less=frame.less[~rows],
        limit=frame.limit[~rows],
    )


def describe_conflict(
    system: System, guess: Array, names: Sequence[str], row_names: Sequence[str]
) -> str:
    """Name constraints that cannot hold together, such that none of them can be left out."""
    n, m = guess.size, len(system.matrix)
    lower, upper = drop_huge(system.lower, system.upper)

    def conflict(members: Indices) -> bool:
        kept = np.isin(np.arange(2 * n + m), members)
        low, high = np.where(kept[:n], lower, -np.inf), np.where(kept[n : 2 * n], upper, np.inf)
        part = system.only(kept[2 * n :], low, high)
        return feasible_point(part, frame_of(part), guess) is None

    members = _infeasible_subset(system, guess)
    if members is None or (members.size <= _LARGE and not conflict(members)):
        members = np.flatnonzero(np.concatenate([np.isfinite([*lower, *upper]), np.ones(m)]))
    for member in members if members.size <= _LARGE else ():  # Drop each that it can do without.
        if conflict(others := members[members != member]):
            members = others
    rows = [row_names[i - 2 * n] for i in members if i >= 2 * n]
    bounds = [
        f"{names[i]} >= {lower[i]:.12g}" if i < n else f"{names[i - n]} <= {upper[i - n]:.12g}"
        for i in members
        if i < 2 * n
    ]
    text = listed(rows) + (f", with the bounds {listed(bounds)}" if bounds else "")
    verdict = "This cannot hold" if members.size == 1 else "These cannot all hold"
    return (
        f"No point meets the bounds and linear constraints. {verdict}: {text}. "
        "Correct, relax or remove one of them."
    )


def _infeasible_subset(system: System, guess: Array, margin: float = 0.0) -> Indices | None:
    """The constraints in a proof that the region is empty by more than a scaled `margin`.

    Such proofs form a polyhedron, and at its vertices no constraint is superfluous
    (Gleeson and Ryan, 1990).
    """
    n, m = guess.size, len(system.matrix)
    lower, upper = drop_huge(system.lower, system.upper)
    rows, lengths = unit_rows(system.matrix * system.scale)
    values = system.matrix @ guess
    to_bounds = np.array([guess - lower, upper - guess]) / system.scale
    to_limits = np.array([values - system.row_lower, system.row_upper - values]) / lengths
    slack = np.append(to_bounds, to_limits)
    owner = np.concatenate([np.arange(2 * n + m), 2 * n + np.arange(m)])
    present = np.flatnonzero(slack < 1e12)
    identity, columns = sparse.identity(n), sparse.csc_matrix(rows.T)
    normals = sparse.hstack([-identity, identity, -columns, columns], format="csc")
    proofs = sparse.vstack([normals[:, present], sparse.csc_matrix(slack[present])])
    result = linprog(
        np.ones(present.size), A_eq=proofs, b_eq=np.append(np.zeros(n), -1.0), method="highs-ds"
    )
    if not result.success or margin * result.fun > 1:
        return None
    return np.unique(owner[present[result.x > 0]])


def listed(names: list[str], most: int = 8) -> str:
    """Join the first few names."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
