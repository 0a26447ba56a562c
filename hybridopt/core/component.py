"""The base of every component, which catches common mistakes in building one."""

import difflib
from typing import Any, Protocol, Self

import attrs


class Component(Protocol):
    """The base of every component. It names the cause if one is wrongly declared or called."""

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        kind: Any = cls
        if attrs.has(kind):
            _check_declaration(kind)
            if arguments or keywords:
                _check_call(kind, len(arguments), keywords)
        return object.__new__(cls)


def _check_declaration(kind: Any) -> None:
    """Refuse settings that attrs does not know of: copies, and so workers, would lose them."""
    for base in kind.__mro__:
        own = vars(base)
        if "__attrs_attrs__" in own:
            return
        names = own.keys() & {"__init__", *attrs.fields_dict(kind)}
        if names:
            raise TypeError(
                f"{base.__name__} has settings of its own ({', '.join(sorted(names))}), but its "
                "base is a frozen attrs class. Decorate it with @attrs.frozen(kw_only=True), in "
                "place of __init__ or @dataclass, and write each as `name: type = default`."
            )


def _check_call(kind: Any, positional: int, keywords: dict[str, Any]) -> None:
    if hasattr(kind, "__attrs_init__"):  # Its author wrote an __init__ with other parameters.
        return
    fields = [field for field in attrs.fields(kind) if field.init]
    names = [field.alias for field in fields]
    settings = ", ".join(f"{field.alias}=" for field in fields if field.repr) or "none"
    if positional > sum(not field.kw_only for field in fields):
        raise TypeError(f"{kind.__name__} takes its settings by keyword: {settings}.")
    for keyword in keywords.keys() - names:
        close = difflib.get_close_matches(keyword, names, 1, 0.5)
        hint = f"Did you mean {close[0]}?" if close else f"It has: {settings}."
        raise TypeError(f"{kind.__name__} has no setting {keyword!r}. {hint}")
