"""What a function's code says, reads and writes: the raw material of a fingerprint."""

import ast
import copy
import dis
import functools
import linecache
import warnings
from collections.abc import Iterator
from types import CodeType

_MUTATORS = frozenset(
    {"add", "append", "appendleft", "clear", "extend", "insert", "pop", "setdefault", "update"}
)
_STORES = frozenset({"STORE_GLOBAL", "STORE_ATTR", "STORE_DEREF"})
_LOADS = ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_ATTR", "LOAD_FAST")


def nested(code: CodeType) -> Iterator[CodeType]:
    """Yield `code` and all the code defined inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def names_used(code: CodeType) -> frozenset[str]:
    """Return the global and attribute names that the code mentions."""
    return frozenset(name for part in nested(code) for name in part.co_names)


@functools.lru_cache(maxsize=4096)
def globals_read(code: CodeType) -> frozenset[str]:
    """Return the names of the globals that the code reads."""
    return frozenset(
        step.argval
        for part in nested(code)
        for step in dis.get_instructions(part)
        if step.opname == "LOAD_GLOBAL"
    )


@functools.lru_cache(maxsize=4096)
def names_written(code: CodeType) -> frozenset[str]:
    """Return the variables and attributes that the code assigns to or changes in place.

    An item with a literal key, as in `state["calls"] += 1`, is reported as `[calls]`, so that
    the rest of its dictionary still counts as configuration. A container of which unknown items
    are overwritten, as in `parameters[name] = value`, is reported as `~parameters`.
    """
    written: set[str] = set()
    for part in nested(code):
        steps = [step for step in dis.get_instructions(part) if step.opname != "EXTENDED_ARG"]
        for index, step in enumerate(steps):
            if step.opname in _STORES:
                if step.opname != "STORE_DEREF" or step.argval in code.co_freevars:
                    written.add(step.argval)
            elif step.opname in ("LOAD_METHOD", "LOAD_ATTR") and step.argval in _MUTATORS:
                mark = "~" if step.argval == "update" else ""
                written.update(mark + name for name in _loaded(steps[index - 1]))
            elif step.opname in ("STORE_SUBSCR", "STORE_SLICE"):
                written.update(_container(steps, index))
    local = set(code.co_varnames[code.co_argcount + code.co_kwonlyargcount :]) - names_used(code)
    return frozenset(name for name in written if name.lstrip("~") not in local)


def _loaded(step: dis.Instruction) -> list[str]:
    if not step.opname.startswith(_LOADS):
        return []
    return [step.argval] if isinstance(step.argval, str) else list(step.argval)


def _container(steps: list[dis.Instruction], store: int) -> list[str]:
    """Name what an item assignment changes: the last load that starts where its target starts."""
    for index in range(store - 1, -1, -1):
        if _loaded(steps[index]) and _start(steps[index]) == _start(steps[store]):
            key = steps[index + 1]
            if key.opname == "LOAD_CONST" and isinstance(key.argval, str):
                return [f"[{key.argval}]"]
            mark = "" if steps[store - 1].opname == "SWAP" else "~"  # SWAP ends `a[i] += b`
            return [mark + name for name in _loaded(steps[index])]
    return []


def _start(step: dis.Instruction) -> tuple[int, int]:
    place = step.positions
    return (place.lineno or 0, place.col_offset or 0) if place else (0, 0)


def text_of(code: CodeType) -> str:
    """Return text that changes with what the code does, but not with its layout or comments.

    That is the normalised source, which is the same in every version of Python, or the
    instructions where the source is missing or has been edited since it was loaded.
    """
    return _text_of(code, code.co_filename)


@functools.lru_cache(maxsize=4096)
def _text_of(code: CodeType, filename: str) -> str:
    linecache.checkcache(filename)
    tree, compiled = _parse("".join(linecache.getlines(filename)))
    nodes = [node for node in ast.walk(tree) if _defines(node, code)] if code in compiled else []
    if len(nodes) != 1:
        return _instructions(code)
    node = copy.deepcopy(nodes[0])
    for part in ast.walk(node):
        if isinstance(part, ast.FunctionDef):
            part.returns = None
            if ast.get_docstring(part) is not None:
                del part.body[0]
        elif isinstance(part, ast.arg):
            part.annotation = None
    return ast.unparse(node)


@functools.lru_cache(maxsize=16)
def _parse(source: str) -> tuple[ast.Module, frozenset[CodeType]]:
    try:
        with warnings.catch_warnings(action="ignore"):
            module = compile(source, "<source>", "exec", dont_inherit=True)
            return ast.parse(source), frozenset(nested(module))
    except (SyntaxError, ValueError):
        return ast.parse(""), frozenset()


def _defines(node: ast.AST, code: CodeType) -> bool:
    if isinstance(node, ast.FunctionDef):
        first = min([node.lineno, *(part.lineno for part in node.decorator_list)])
        return node.name == code.co_name and first == code.co_firstlineno
    if isinstance(node, ast.Lambda) and code.co_name == "<lambda>":
        body = node.body
        return (body.lineno, body.end_lineno, body.col_offset, body.end_col_offset) in set(
            code.co_positions()
        )
    return False


def _instructions(code: CodeType) -> str:
    lines = [repr(code.co_varnames)]
    for step in dis.get_instructions(code):
        argument = step.argval
        if isinstance(argument, CodeType):
            argument = _instructions(argument)
        elif isinstance(argument, frozenset):
            argument = sorted(map(repr, argument))
        elif step.opname == "KW_NAMES" and step.arg is not None:
            argument = code.co_consts[step.arg]
        lines.append(f"{step.opname} {argument!r}")
    return "\n".join(lines)
