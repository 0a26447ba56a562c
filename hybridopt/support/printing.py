"""Laying out the code that builds a component."""

import attrs

_WIDTH = 88


def indented(value: object, name: str = "", depth: int = 0) -> str:
    """Return `name` and the `repr` of `value`. If it is long, each setting gets its own line."""
    margin, text, kind = "    " * depth, repr(value), type(value)
    if len(margin + name + text) <= _WIDTH:
        return margin + name + text
    if isinstance(value, tuple):
        opening, parts = "(", [("", each) for each in value]
    elif attrs.has(kind):
        opening = text.partition("(")[0] + "("
        parts = [(f"{f.name}=", getattr(value, f.name)) for f in attrs.fields(kind) if f.repr]
    else:
        return margin + name + text
    lines = "".join(f"{indented(part, key, depth + 1)},\n" for key, part in parts)
    return f"{margin}{name}{opening}\n{lines}{margin})"
