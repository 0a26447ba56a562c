"""Settings that `Hybrid.resolve` chooses, unless the user has written them."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import attrs

from hybridopt.support.validation import Validator

T = TypeVar("T")


class _Automatic:
    """Marks a default. In all but its `repr` it acts as the ordinary value `_plain`.

    The mark is on the value, so `attrs.evolve` of the owner passes it on. A changed copy of the
    value is made from `__class__`, and so counts as written.
    """

    _plain: Any

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return type(self._plain)

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return _marked, (self._plain,)

    def __repr__(self) -> str:
        return "'auto'"

    def __str__(self) -> str:
        return str(self._plain) if isinstance(self._plain, int | float) else repr(self)


@functools.lru_cache(maxsize=None, typed=True)
def _marked(value: Any) -> Any:
    base = int if isinstance(value, bool) else type(value)
    kind = type(base.__name__, (_Automatic, base), {"_plain": value})
    if not attrs.has(base):
        return kind(value)
    return kind(**{each.alias: getattr(value, each.name) for each in attrs.fields(base)})


def is_automatic(value: object) -> bool:
    """Say whether `value` is the default of an `automatic` field, and not a written value."""
    return isinstance(value, _Automatic)


def plain(value: T) -> T:
    """Return `value` as if the user had written it."""
    return value._plain if isinstance(value, _Automatic) else value


def automatic(
    default: T,
    validator: Validator,
    *,
    converter: Callable[[Any], Any] | None = None,
    rule: Callable[[Any, Any], Any] | None = None,
) -> T:
    """Declare an attrs field that prints as `'auto'` until `Hybrid.resolve` chooses its value.

    A value that the user writes is never replaced, even if it equals `default`. A component reads
    the field from `context.resolve(self)`.

    Args:
        default: A flag, number, tuple or frozen component. The field acts as this until it is
            resolved, and keeps it if no rule applies.
        validator: Checks a written value.
        converter: Converts a written value.
        rule: A function `rule(component, call)` that returns the value. `call` has the attributes
            `problem`, `max_evaluations` and `batch_size`.
    """
    if default is None:
        raise TypeError("automatic needs a default other than None. The rule may return None.")
    marked = _marked(default)

    def convert(value: Any) -> Any:
        asked = is_automatic(value) or (isinstance(value, str) and value == "auto")
        return marked if asked else value if converter is None else converter(value)

    field: T = attrs.field(
        default=marked,
        converter=convert,
        validator=validator,
        eq=lambda value: (is_automatic(value), value),
        metadata={"automatic": True, "rule": rule},
    )
    return field
