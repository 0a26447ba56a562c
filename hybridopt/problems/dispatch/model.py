"""Economic dispatch: share a demand among generating units at the least cost."""

from collections.abc import Iterable
from functools import partial
from os import PathLike
from typing import Literal, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, minimize

from hybridopt.geometry import InfeasibleError
from hybridopt.problems.dispatch.files import COLUMNS, RAMPS, read_losses, read_units
from hybridopt.problems.dispatch.labels import match
from hybridopt.statement import Equality, LinearEquality, Problem
from hybridopt.support.types import Array

_BY_VALUE = attrs.cmp_using(eq=np.array_equal, require_same_type=False)
_LARGE_LOSS = 0.5  # of the fleet's output, which suggests coefficients in the wrong units


def _numbers(value: object, name: str, shape: tuple[int, ...] | None) -> Array:
    """Return a finite, read-only array. One number fills `shape`; None takes any shape."""
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers only: {error}") from None
    if shape is not None and array.shape != shape:
        if array.ndim and (shape or array.size != 1):
            wanted = f"{shape[0]} values, one for each unit, or " if shape else ""
            raise ValueError(f"{name} has shape {array.shape}; give {wanted}one number")
        array = np.full(shape, array.item())
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds a missing or infinite value; give finite numbers")
    array.flags.writeable = False
    return array


def _labels(labels: Iterable[object] | None, count: int) -> tuple[str, ...] | None:
    names = None if labels is None else tuple(map(str, labels))
    if names is not None and not len(names) == len(set(names)) == count:
        raise ValueError(f"labels must be {count} different names, one for each unit, not {names}")
    return names


@attrs.frozen(init=False, unsafe_hash=False)
class Fleet:
    """Generating units, with one entry for each unit in every array.

    At an output of `P` MW, a unit costs, per hour,
    `quadratic P^2 + linear P + constant + |valve_amplitude sin(valve_frequency (p_min - P))|`
    (Walters and Sheble, 1993). One number in place of an array holds for all units.

    Args:
        p_min: The least output, in MW.
        p_max: The greatest output, in MW.
        quadratic: The cost per MW squared.
        linear: The cost per MW.
        constant: The cost at no output.
        valve_amplitude: The height of the ripples that the steam valves add to the cost.
        valve_frequency: The frequency of the ripples, in radians per MW.
        p_previous: The output in the period before. The ramp limits need it.
        ramp_up: The greatest rise from `p_previous`, in MW. `None` means no limit.
        ramp_down: The greatest fall from `p_previous`, in MW. `None` means no limit.
        labels: The units' names, by which the units of `Losses` are matched to these.
    """

    p_min: Array = attrs.field(eq=_BY_VALUE)
    p_max: Array = attrs.field(eq=_BY_VALUE)
    quadratic: Array = attrs.field(eq=_BY_VALUE)
    linear: Array = attrs.field(eq=_BY_VALUE)
    constant: Array = attrs.field(eq=_BY_VALUE)
    valve_amplitude: Array = attrs.field(eq=_BY_VALUE)
    valve_frequency: Array = attrs.field(eq=_BY_VALUE)
    p_previous: Array | None = attrs.field(eq=_BY_VALUE)
    ramp_up: Array | None = attrs.field(eq=_BY_VALUE)
    ramp_down: Array | None = attrs.field(eq=_BY_VALUE)
    labels: tuple[str, ...] | None = attrs.field(eq=False, repr=False)

    def __init__(
        self,
        *,
        p_min: ArrayLike,
        p_max: ArrayLike,
        quadratic: ArrayLike,
        linear: ArrayLike,
        constant: ArrayLike = 0.0,
        valve_amplitude: ArrayLike = 0.0,
        valve_frequency: ArrayLike = 0.0,
        p_previous: ArrayLike | None = None,
        ramp_up: ArrayLike | None = None,
        ramp_down: ArrayLike | None = None,
        labels: Iterable[object] | None = None,
    ) -> None:
        required = p_min, p_max, quadratic, linear, constant, valve_amplitude, valve_frequency
        columns = zip(COLUMNS, (*required, p_previous, ramp_up, ramp_down), strict=True)
        given = {name: value for name, value in columns if value is not None or name not in RAMPS}
        arrays = [_numbers(value, name, None) for name, value in given.items()]
        count = next((len(array) for array in arrays if array.ndim), 1)
        if count == 0:
            raise ValueError("the fleet has no units")
        for name in COLUMNS:
            value = _numbers(given[name], name, (count,)) if name in given else None
            object.__setattr__(self, name, value)
        object.__setattr__(self, "labels", _labels(labels, count))
        self._check()

    def _check(self) -> None:
        faults = {"p_min is above p_max": self.p_min > self.p_max}
        for name, ramp in (("ramp_up", self.ramp_up), ("ramp_down", self.ramp_down)):
            if ramp is None:
                continue
            if self.p_previous is None:
                raise ValueError(f"{name} needs p_previous, the output that it is counted from")
            faults[f"{name} is negative; give the size of the change"] = ramp < 0
        lower, upper = self.limits
        faults["its ramp limits cannot take it from p_previous into [p_min, p_max]"] = lower > upper
        for cause, units in faults.items():
            if units.any():
                raise ValueError(f"unit {units.argmax() + 1} (counting from 1): {cause}")

    @classmethod
    def from_csv(
        cls,
        path: str | PathLike[str],
        *,
        ramps: str | PathLike[str] | None = None,
        decimal: Literal[".", ","] | None = None,
    ) -> Self:
        """Read a table with a row for each unit, as a spreadsheet saves it.

        Args:
            path: The file. Its columns are named as this class's arguments, in any order and
                letter case. A column `unit` may label the rows.
            ramps: A second file with the ramp columns, if they are not in the first. Rows are
                matched by label where both files have labels, and otherwise by position.
            decimal: The decimal mark. It is needed only if the file leaves it in doubt.

        Raises:
            ValueError: The file is wrong or ambiguous. The message gives the row and the cause.
        """
        columns = read_units(path, ramps, decimal)
        try:
            return cls(**columns)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None

    @property
    def limits(self) -> tuple[Array, Array]:
        """The least and greatest output of each unit, narrowed by its ramp limits."""
        lower, upper = self.p_min, self.p_max
        if self.p_previous is not None and self.ramp_down is not None:
            lower = np.maximum(lower, self.p_previous - self.ramp_down)
        if self.p_previous is not None and self.ramp_up is not None:
            upper = np.minimum(upper, self.p_previous + self.ramp_up)
        return lower, upper

    def unit_costs(self, output: ArrayLike) -> Array:
        """Return each unit's hourly cost at `output`, which is one dispatch or one in each row."""
        p = np.asarray(output, dtype=float)
        ripple = np.abs(self.valve_amplitude * np.sin(self.valve_frequency * (self.p_min - p)))
        costs: Array = (self.quadratic * p + self.linear) * p + self.constant + ripple
        return costs

    def cost(self, output: ArrayLike) -> float:
        """Return the hourly cost of the whole fleet for one dispatch."""
        return float(self.unit_costs(output).sum())


@attrs.frozen(init=False, unsafe_hash=False)
class Losses:
    """Transmission losses by Kron's formula, `P' quadratic P + linear' P + constant`, in MW.

    Coefficients published per unit on a base of `S` MVA convert as `B / S`, `B0` and `B00 * S`.

    Args:
        quadratic: The matrix `B`, in 1/MW.
        linear: The vector `B0`.
        constant: The number `B00`, in MW.
        labels: The units' names, in the order of `B`. Without them, `B` must be in the fleet's
            order.
    """

    quadratic: Array = attrs.field(eq=_BY_VALUE)
    linear: Array = attrs.field(eq=_BY_VALUE)
    constant: float
    labels: tuple[str, ...] | None = attrs.field(eq=False, repr=False)

    def __init__(
        self,
        quadratic: ArrayLike,
        linear: ArrayLike = 0.0,
        constant: ArrayLike = 0.0,
        *,
        labels: Iterable[object] | None = None,
    ) -> None:
        matrix = _numbers(quadratic, "quadratic (B)", None)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise ValueError(f"quadratic (B) has shape {matrix.shape}; give a square matrix")
        linear = _numbers(linear, "linear (B0)", (len(matrix),))
        constant = float(_numbers(constant, "constant (B00)", ()))
        self.__attrs_init__(matrix, linear, constant, _labels(labels, len(matrix)))

    @classmethod
    def from_csv(
        cls,
        quadratic: str | PathLike[str],
        linear: str | PathLike[str] | None = None,
        constant: str | PathLike[str] | None = None,
        *,
        decimal: Literal[".", ","] | None = None,
    ) -> Self:
        """Read the coefficients from files, keeping the order and labels of the matrix's rows.

        Args:
            quadratic: A file with a column of labels and then a column for each unit's label.
            linear: A file with the columns `unit` and `b0`.
            constant: A file with the column `b00` and one row.
            decimal: The decimal mark. It is needed only if a file leaves it in doubt.
        """
        return cls(**read_losses(quadratic, linear, constant, decimal))

    def for_fleet(self, fleet: Fleet) -> "Losses":
        """Return these losses with the units in the fleet's order, matched by their labels."""
        if len(self.linear) != len(fleet.p_min):
            raise ValueError(
                f"losses is for {len(self.linear)} units; the fleet has {len(fleet.p_min)}"
            )
        if self.labels is None or fleet.labels is None:
            return self
        order = match(fleet.labels, self.labels, "the fleet", "the losses")
        if order == sorted(order):
            return self
        matrix = self.quadratic[np.ix_(order, order)]
        return Losses(matrix, self.linear[order], self.constant, labels=fleet.labels)

    def __call__(self, output: ArrayLike) -> float:
        """Return the power lost, in MW, for one dispatch in the order of `B`. See `for_fleet`."""
        p = np.asarray(output, dtype=float)
        return float((self.quadratic @ p + self.linear) @ p) + self.constant


def economic_dispatch(
    fleet: Fleet | str | PathLike[str],
    demand: float,
    *,
    losses: Losses | None = None,
    name: str | None = None,
    optimum: float | None = None,
) -> Problem:
    """Return the problem of meeting `demand` at the least cost. `x` holds the outputs in MW.

    Without losses the power balance is a linear equality, so that every evaluation meets the
    demand. With them it is a nonlinear equality, met to 1e-6 MW.

    Args:
        fleet: The units, or the path of a file for `Fleet.from_csv`.
        demand: The power to deliver, in MW.
        losses: Transmission losses, which the fleet must supply too. Their units are
            matched to the fleet's by label.
        name: The problem's name in studies.
        optimum: The best known cost, for studies.

    Raises:
        InfeasibleError: The fleet cannot meet the demand.
    """
    if isinstance(fleet, str | PathLike):
        fleet = Fleet.from_csv(fleet)
    if not isinstance(fleet, Fleet):
        raise TypeError(
            f"fleet must be a Fleet or the path of a CSV file, not {type(fleet).__name__}; "
            "build one with Fleet(p_min=..., p_max=..., quadratic=..., linear=...)"
        )
    lower, upper = fleet.limits
    if losses is not None and not isinstance(losses, Losses):
        raise TypeError(f"losses must be Losses(B, B0, B00), not {type(losses).__name__}")
    losses = None if losses is None else losses.for_fleet(fleet)
    demand = float(_numbers(demand, "demand", ()))
    _check_demand(fleet, demand, losses)
    balance = (
        LinearEquality(np.ones(len(lower)), demand)
        if losses is None
        else Equality(partial(_surplus, losses, demand))
    )
    return Problem(
        fleet.cost,
        list(zip(lower.tolist(), upper.tolist(), strict=True)),
        [balance],
        name=f"{len(lower)} units, {demand:g} MW" if name is None else name,
        optimum=optimum,
    )


def _surplus(losses: Losses, demand: float, output: Array) -> float:
    return float(output.sum()) - losses(output) - demand


def _check_demand(fleet: Fleet, demand: float, losses: Losses | None) -> None:
    lower, upper = fleet.limits
    least, most = float(lower.sum()), float(upper.sum())
    slack = 1e-12 * max(abs(least), abs(most))
    notes = ""
    if np.any(lower > fleet.p_min) or np.any(upper < fleet.p_max):
        notes += " within its ramp limits"
    if losses is not None:
        notes += " after losses"
        if losses(upper) > _LARGE_LOSS * most:
            notes += " (which are large: is B per unit? It must be in 1/MW)"
        least, most = _delivered_range(losses, lower, upper)
    if not least - slack <= demand <= most + slack:
        limit = f"at most {most:.10g}" if demand > most else f"at least {least:.10g}"
        raise InfeasibleError(
            f"the fleet cannot meet a demand of {demand:.10g} MW: it delivers {limit} MW{notes}"
        )


def _delivered_range(losses: Losses, lower: Array, upper: Array) -> tuple[float, float]:
    """Return the least and most power delivered.

    These lie at the two extreme corners unless a unit can lose more than it adds.
    """

    def signed(output: Array, sign: float) -> float:
        return sign * _surplus(losses, 0.0, output)

    def extreme(sign: float) -> float:
        runs = (minimize(signed, x, (sign,), bounds=Bounds(lower, upper)) for x in (lower, upper))
        return sign * min(float(run.fun) for run in runs)

    return extreme(1.0), extreme(-1.0)
