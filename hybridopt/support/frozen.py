"""Changing a copy of a frozen object."""

import copy
from typing import TypeVar

T = TypeVar("T")


def altered(frozen: T, **changes: object) -> T:
    """Copy an object with other fields. Unlike `attrs.evolve`, this does not build it again."""
    twin = copy.copy(frozen)
    for name, value in changes.items():
        object.__setattr__(twin, name, value)
    return twin
