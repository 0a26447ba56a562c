"""Changing a copy of a frozen object."""

import copy
from typing import TypeVar

import attrs

T = TypeVar("T")


@attrs.frozen
class _Frozen:
    """All frozen attrs classes share the `__setattr__` of this one."""


def is_frozen(value: object) -> bool:
    """Say whether `value` is an instance of a frozen attrs class."""
    return attrs.has(type(value)) and type(value).__setattr__ is _Frozen.__setattr__


def altered(frozen: T, **changes: object) -> T:
    """Copy an object with other fields. Unlike `attrs.evolve`, this does not build it again."""
    twin = copy.copy(frozen)
    for name, value in changes.items():
        object.__setattr__(twin, name, value)
    return twin
