"""Turning numbers, as people give them, into read-only float arrays."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hybridopt.support.limits import check_size
from hybridopt.support.types import Array

T = TypeVar("T", bound=np.generic)


def read_only(array: NDArray[T]) -> NDArray[T]:
    """Return a view of `array` that cannot be written to."""
    view = array.view()
    view.flags.writeable = False
    return view


def floats(name: str, value: Any, *, none: float | None = None) -> Array:
    """Copy `value` into a float array without NaN; `none` is what a `None` entry stands for."""
    if sparse.issparse(value):
        check_size(value.shape[-1], value.shape[0] if value.ndim > 1 else 1)
        value = value.toarray()
    try:
        raw = np.asarray(value)
        if raw.dtype.kind not in "biufO":
            raise TypeError(f"its entries have type {raw.dtype}")
        if raw.dtype == object and none is not None:
            filled = [none if entry is None else entry for entry in raw.flat]
            raw = np.reshape(filled, raw.shape)
        array = np.array(raw, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"{name} must be real numbers in a regular array, but {error}. Got {value!r:.200}."
        ) from None
    if np.isnan(array).any():
        cure = "Use None or inf for no limit" if none is not None else "Give every entry a value"
        raise ValueError(f"{name} has NaN or a missing value{_where(np.isnan(array))}. {cure}.")
    return read_only(array)


def finite(name: str, value: Any) -> Array:
    """Like `floats`, and infinite entries are refused too."""
    array = floats(name, value)
    if np.isinf(array).any():
        raise ValueError(f"{name} must be finite, but is infinite{_where(np.isinf(array))}.")
    return array


def vector(name: str, array: Array, length: int | None, unit: str) -> Array:
    """Flatten a row or column, and spread a lone number over `length` entries."""
    if sum(extent != 1 for extent in array.shape) > 1:
        raise ValueError(f"{name} must be a flat list of numbers, but has shape {array.shape}.")
    flat = array.reshape(-1)
    if length is None:
        return flat
    if flat.size not in (1, length):
        raise ValueError(
            f"{name} has {flat.size} entries. Give one for each {unit} ({length}), or one for all."
        )
    return read_only(np.broadcast_to(flat, length).copy())


def _where(mask: NDArray[np.bool_]) -> str:
    return f" at index {np.argwhere(mask)[0].tolist()}" if mask.ndim else ""
