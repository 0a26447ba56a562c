"""The classic engineering designs, in continuous and in mixed variables.

Each function returns the cost, and then constraints that must be at most 0.
"""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hybridopt.problems.suites.choosing import chosen_names
from hybridopt.statement import Inequality, Problem
from hybridopt.support.types import Array


def engineering_designs(names: str | Iterable[str] | None = None) -> list[Problem]:
    """Return the classic designs in continuous variables, with their best known values.

    Every constraint is a black box, as in the papers that use them.

    Args:
        names: Any of `"welded beam"`, `"spring"`, `"pressure vessel"`, `"speed reducer"`,
            `"three-bar truss"`, `"cantilever"`, `"I-beam"` and `"bulkhead"`. The default is all.
    """
    return _problems("The suite of engineering designs", names, _CONTINUOUS)


def mixed_designs(names: str | Iterable[str] | None = None) -> list[Problem]:
    """Return the classic designs with integer variables, with their best known values.

    Every constraint is a black box. The vessel's first two variables count sixteenths of an inch.

    Args:
        names: Any of `"gear train"`, `"stepped vessel"`, `"toothed reducer"`, `"synthesis 2"`,
            `"synthesis 5"` (both Kocis and Grossmann's) and `"synthesis 7"` (Yuan's). The default
            is all.
    """
    return _problems("The suite of mixed designs", names, _MIXED)


class Design(NamedTuple):
    """A model that returns the cost, then `equalities` values that must be 0, then the rest."""

    model: Callable[[Array], list[Any]]
    bounds: Sequence[tuple[float, float]]
    optimum: float
    integers: Sequence[int] = ()
    equalities: int = 0


def _problems(
    suite: str, names: str | Iterable[str] | None, designs: dict[str, Design]
) -> list[Problem]:
    """Return the designs of these names, or all."""
    problems = []
    for name in chosen_names(suite, designs if names is None else names, designs):
        model, bounds, optimum, integers, equalities = designs[name]
        cost, values = (functools.partial(_outputs, model, which) for which in (0, slice(1, None)))
        count = len(values(np.mean(bounds, axis=1)))
        limits = np.where(np.arange(count) < equalities, 0.0, -np.inf) if equalities else None
        constraints = Inequality(values, lower=limits, upper=0) if count else ()
        whole = np.isin(range(len(bounds)), integers)
        problems.append(
            Problem(cost, bounds, constraints, integrality=whole, name=name, optimum=optimum)
        )
    return problems


def _outputs(model: Callable[[Array], list[Any]], which: int | slice, x: ArrayLike) -> Any:
    with np.errstate(all="ignore"):  # Some bounds allow a section of no area.
        return np.array(model(np.asarray(x, dtype=np.float64)))[which]


def _welded_beam(x: Array) -> list[Any]:
    weld, seam, height, width = x
    load, span, young, rigidity = 6000, 14, 30e6, 12e6
    arm = ((weld + height) / 2) ** 2
    radius = np.sqrt(seam**2 / 4 + arm)
    area = np.sqrt(2) * weld * seam
    direct = load / area
    torsion = load * (span + seam / 2) * radius / (2 * area * (seam**2 / 12 + arm))
    shear = np.sqrt(direct**2 + direct * torsion * seam / radius + torsion**2)
    buckling = 4.013 * young * height * width**3 / (6 * span**2)
    buckling *= 1 - height / (2 * span) * np.sqrt(young / (4 * rigidity))
    bar = 0.04811 * height * width * (span + seam)
    return [
        1.10471 * weld**2 * seam + bar,
        shear - 13_600,
        6 * load * span / (width * height**2) - 30_000,
        weld - width,
        0.10471 * weld**2 + bar - 5,
        0.125 - weld,
        4 * load * span**3 / (young * height**3 * width) - 0.25,
        load - buckling,
    ]


def _spring(x: Array) -> list[Any]:
    wire, coil, turns = x
    shear = (4 * coil**2 - wire * coil) / (12_566 * (coil * wire**3 - wire**4))
    return [
        (turns + 2) * coil * wire**2,
        1 - coil**3 * turns / (71_785 * wire**4),
        shear + 1 / (5108 * wire**2) - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (coil + wire) / 1.5 - 1,
    ]


def _pressure_vessel(x: Array) -> list[Any]:
    shell, head, radius, length = x
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    return [
        material + shell**2 * (3.1661 * length + 19.84 * radius),
        0.0193 * radius - shell,
        0.00954 * radius - head,
        1_296_000 - np.pi * radius**2 * (length + 4 / 3 * radius),
        length - 240,
    ]


def _speed_reducer(x: Array) -> list[Any]:
    face, module, teeth, length1, length2, shaft1, shaft2 = x
    pitch = module * teeth
    gears = 0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
    hubs = 7.4777 * (shaft1**3 + shaft2**3) - 1.508 * face * (shaft1**2 + shaft2**2)
    return [
        gears + hubs + 0.7854 * (length1 * shaft1**2 + length2 * shaft2**2),
        27 / (face * module * pitch) - 1,
        397.5 / (face * pitch**2) - 1,
        1.93 * length1**3 / (pitch * shaft1**4) - 1,
        1.93 * length2**3 / (pitch * shaft2**4) - 1,
        np.sqrt((745 * length1 / pitch) ** 2 + 16.9e6) / (110 * shaft1**3) - 1,
        np.sqrt((745 * length2 / pitch) ** 2 + 157.5e6) / (85 * shaft2**3) - 1,
        pitch / 40 - 1,
        5 * module / face - 1,
        face / (12 * module) - 1,
        (1.5 * shaft1 + 1.9) / length1 - 1,
        (1.1 * shaft2 + 1.9) / length2 - 1,
    ]


def _three_bar_truss(x: Array) -> list[Any]:
    outer, middle = x
    root, load, stress = np.sqrt(2), 2, 2
    stiffness = root * outer**2 + 2 * outer * middle
    return [
        100 * (2 * root * outer + middle),
        load * (root * outer + middle) / stiffness - stress,
        load * middle / stiffness - stress,
        load / (outer + root * middle) - stress,
    ]


def _cantilever(x: Array) -> list[Any]:
    return [0.0624 * x.sum(), np.sum(np.array([61, 37, 19, 7, 1]) / x**3) - 1]


def _i_beam(x: Array) -> list[Any]:
    width, height, web, flange = x
    inner = height - 2 * flange
    strong = web * inner**3 + 2 * width * flange * (4 * flange**2 + 3 * height * inner)
    weak = inner * web**3 + 2 * flange * width**3
    return [
        60_000 / strong,
        2 * width * flange + web * inner - 300,
        180_000 * height / strong + 15_000 * width / weak - 6,
    ]


def _bulkhead(x: Array) -> list[Any]:
    width, depth, length, plate = x
    pitch = width + np.sqrt(np.abs(length**2 - depth**2))
    return [
        5.885 * plate * (width + length) / pitch,
        8.94 * pitch - plate * depth * (0.4 * width + length / 6),
        2.2 * (8.94 * pitch) ** (4 / 3) - plate * depth**2 * (0.2 * width + length / 12),
        0.0156 * width + 0.15 - plate,
        0.0156 * length + 0.15 - plate,
        1.05 - plate,
        depth - length,
    ]


def _gear_train(x: Array) -> list[Any]:
    return [(1 / 6.931 - x[0] * x[1] / (x[2] * x[3])) ** 2]


def _stepped_vessel(x: Array) -> list[Any]:
    return _pressure_vessel(x / [16, 16, 1, 1])


def _synthesis_2(x: Array) -> list[Any]:
    flow, built = x
    return [2 * flow + built, 1.25 - flow**2 - built, flow + built - 1.6]


def _synthesis_5(x: Array) -> list[Any]:
    flows, built = x[:2], x[2:]
    return [
        flows @ [2, 3] + built @ [1.5, 2, -0.5],
        flows[0] ** 2 + built[0] - 1.25,
        flows[1] ** 1.5 + 1.5 * built[1] - 3,
        flows[0] + built[0] - 1.6,
        1.333 * flows[1] + built[1] - 3,
        built[2] - built[0] - built[1],
    ]


def _synthesis_7(x: Array) -> list[Any]:
    flows, built = x[:3], x[3:]
    return [
        np.sum((x[:6] - [1, 2, 3, 1, 2, 1]) ** 2) - np.log(1 + built[3]),
        x[:6].sum() - 5,
        flows @ flows + built[2] ** 2 - 5.5,
        *(flows[[0, 1, 2, 0]] + built - [1.2, 1.8, 2.5, 1.2]),
        *(flows[[1, 2, 2]] ** 2 + built[[1, 2, 1]] ** 2 - [1.64, 4.25, 4.64]),
    ]


_CONTINUOUS = {
    "welded beam": Design(_welded_beam, [(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)], 1.7248523086),
    "spring": Design(_spring, [(0.05, 2), (0.25, 1.3), (2, 15)], 0.01266523279),
    "pressure vessel": Design(_pressure_vessel, [(0, 99)] * 2 + [(10, 200)] * 2, 5885.3327736),
    "speed reducer": Design(
        _speed_reducer,
        [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)],
        2994.4710661,
    ),
    "three-bar truss": Design(_three_bar_truss, [(0, 1)] * 2, 263.89584338),
    "cantilever": Design(_cantilever, [(0.01, 100)] * 5, 1.3399563606),
    "I-beam": Design(_i_beam, [(10, 50), (10, 80), (0.9, 5), (0.9, 5)], 0.0130741189),
    "bulkhead": Design(_bulkhead, [(0, 100)] * 3 + [(0, 5)], 6.8429580101),
}
_SWITCH = (0, 1)
_MIXED = {
    "gear train": Design(_gear_train, [(12, 60)] * 4, 2.7008571488865134e-12, range(4)),
    "stepped vessel": Design(_stepped_vessel, [(1, 99)] * 2 + [(10, 200)] * 2, 6059.714335, [0, 1]),
    "toothed reducer": _CONTINUOUS["speed reducer"]._replace(integers=[2]),
    "synthesis 2": Design(_synthesis_2, [(0, 1.6), _SWITCH], 2.0, [1]),
    "synthesis 5": Design(_synthesis_5, [(0, 10)] * 2 + [_SWITCH] * 3, 7.66718007, [2, 3, 4], 2),
    "synthesis 7": Design(
        _synthesis_7, [(0, 1.2), (0, 1.8), (0, 2.5)] + [_SWITCH] * 4, 4.5795824, [3, 4, 5, 6]
    ),
}
