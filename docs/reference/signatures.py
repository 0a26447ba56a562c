"""A Griffe extension that takes signatures from the imported package.

Griffe reads source, where it cannot see the `__init__` that attrs writes, nor a constant's value.
It also gives an attribute whose type it cannot find the type of the attribute before it.
"""

import ast
import inspect
import re
import textwrap
from typing import Any

import attrs
import griffe

import hybridopt as ho
from hybridopt.core.component import Component

_DOI = re.compile(r"\bdoi:(10\.\S+[^\s.,;)])")
_PRIVATE_NAME = re.compile(r"(?<![\w.])_\w+")


class Signatures(griffe.Extension):
    """Gives each class its constructor, and each parameter its type, default and description."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = _DOI.sub(r"[doi:\1](https://doi.org/\1)", obj.docstring.value)

    def on_package(self, *, pkg: griffe.Module, **_: Any) -> None:
        # Only what is exported gets imported, since other modules may need an extra.
        modules = [pkg, *pkg.modules.values()]
        paths = {module[name].canonical_path for module in modules for name in module.exports or ()}
        for path in sorted(paths):
            _complete(pkg.modules_collection[path], griffe.dynamic_import(path))


def _complete(obj: Any, live: Any) -> None:
    if obj.is_function:
        for name, parameter in inspect.signature(live).parameters.items():
            shown = obj.parameters[name]
            shown.annotation = _spelled_out(shown.annotation, obj)
            shown.default = _default(parameter.default, obj)
        obj.returns = _spelled_out(obj.returns, obj)
    elif obj.is_class:
        for attribute in obj.attributes.values():
            attribute.annotation = _spelled_out(attribute.annotation, attribute)
        _type_attributes(obj, live)
        for name, method in obj.functions.items():
            if not name.startswith("_"):
                _complete(method, getattr(live, name))
        described = _descriptions(obj)
        is_record = Component not in live.__mro__ and "Attributes:" in (live.__doc__ or "")
        # The library makes the other classes, such as `Context`: their constructors are private.
        if described or (attrs.has(live) and not is_record):
            parameters = _constructor(obj, live)
            obj.set_member("__init__", griffe.Function("__init__", parameters=parameters))
            _describe(obj, parameters, described)
        else:
            for each in (obj, *obj.mro()):
                each.members.pop("__init__", None)


def _constructor(cls: griffe.Class, live: Any) -> griffe.Parameters:
    """Return the parameters of a call of the class, without the state in private attrs fields."""
    owner = next(base for base in live.__mro__ if "__init__" in vars(base))
    generated = "__attrs_attrs__" in vars(owner) and "__attrs_init__" not in vars(owner)
    fields = {field.alias: field for field in attrs.fields(owner)} if generated else {}
    parameters = []
    for name, parameter in list(inspect.signature(live.__init__).parameters.items())[1:]:
        if not generated:
            source, default = cls.all_members["__init__"].parameters[name], parameter.default
        elif fields[name].name.startswith("_"):
            continue
        else:
            source, default = cls.all_members[fields[name].name], _field_default(fields[name])
        annotation = _accepted(fields[name], source) if generated else source.annotation
        parameters.append(
            griffe.Parameter(
                name,
                annotation=_spelled_out(annotation, cls),
                kind=griffe.ParameterKind[parameter.kind.name.lower()],
                default=_default(default, cls),
            )
        )
    return griffe.Parameters(*parameters)


def _accepted(field: Any, source: Any) -> Any:
    """Return the type that a constructor takes for a field, which may be wider than the field's."""
    if field.metadata.get("automatic"):
        return _expression(f"{source.annotation} | Literal['auto']", source)
    converter = source.module.functions.get(getattr(field.converter, "__name__", ""))
    taken = converter and converter.parameters[0].annotation
    return source.annotation if str(taken) in ("None", "Any", "object") else taken


def _type_attributes(cls: griffe.Class, live: Any) -> None:
    """Give each entry of `Attributes` the type in its brackets, or else its own annotation."""
    for section in cls.docstring.parsed if cls.docstring else ():
        for item in section.value if isinstance(section, griffe.DocstringSectionAttributes) else ():
            if not re.search(rf"^ +{item.name} \(", cls.docstring.value, re.MULTILINE):
                member = cls.all_members.get(item.name)
                item.annotation = getattr(member, "annotation", None) or _assigned(cls, live, item)
            item.annotation = _spelled_out(item.annotation, cls)


def _assigned(cls: griffe.Class, live: Any, item: Any) -> Any:
    """Return the type in a line `self.name: type = ...` of any method."""
    for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(live)))):
        if isinstance(node, ast.AnnAssign) and ast.unparse(node.target) == f"self.{item.name}":
            return _expression(ast.unparse(node.annotation), cls)
    return None


def _descriptions(cls: griffe.Class) -> dict[str, str]:
    """Collect the `Args` of the class and of its bases, the nearest of which wins."""
    return {
        item.name: item.description
        for each in reversed([cls, *cls.mro()])
        if each.docstring
        for section in each.docstring.parse("google", warnings=False)
        if isinstance(section, griffe.DocstringSectionParameters)
        for item in section.value
    }


def _describe(cls: griffe.Class, parameters: griffe.Parameters, described: dict[str, str]) -> None:
    """Put a list of all the parameters in the place of the class's own `Args`."""
    if not cls.docstring or not len(parameters):
        return
    rows = [
        griffe.DocstringParameter(
            each.name,
            description=described.get(each.name, ""),
            annotation=each.annotation,
            value=each.default,
        )
        for each in parameters
    ]
    sections = cls.docstring.parsed
    sections[:] = [s for s in sections if not isinstance(s, griffe.DocstringSectionParameters)]
    sections.insert(1, griffe.DocstringSectionParameters(rows))


def _spelled_out(annotation: Any, owner: griffe.Object) -> Any:
    """Replace the private names in a type, which have no entry.

    An alias of the owner's module gives way to its value. A stand-in such as `_Repair`, which
    spares a module an import, gives way to the public name.
    """
    aliases = owner.module.attributes

    def value(name: re.Match[str]) -> str:
        if name[0] not in aliases:
            return name[0][1:] if name[0][1:] in ho.__all__ else name[0]
        is_type_variable = isinstance(alias := aliases[name[0]].value, griffe.ExprCall)
        return name[0] if is_type_variable else _PRIVATE_NAME.sub(value, str(alias))

    text = _PRIVATE_NAME.sub(value, str(annotation))
    return _linked(annotation if text == str(annotation) else _expression(text, owner), owner)


def _linked(expression: Any, owner: griffe.Object) -> Any:
    """Let each public name that the owner's module does not import lead to its entry."""
    for name in expression.iterate(flat=True) if isinstance(expression, griffe.Expr) else ():
        is_public = isinstance(name, griffe.ExprName) and name.name in ho.__all__
        if is_public and name.canonical_path == name.name:
            name.parent = owner.package
    return expression


def _field_default(field: Any) -> object:
    if isinstance(field.default, attrs.Factory):
        return ... if field.default.takes_self else field.default.factory()
    return inspect.Parameter.empty if field.default is attrs.NOTHING else field.default


def _default(value: object, owner: griffe.Object) -> Any:
    return None if value is inspect.Parameter.empty else _expression(_code(value), owner)


def _code(value: Any) -> str:
    """Write `value` as a user would, giving a component only the settings that it changes."""
    if attrs.has(type(value)) and repr(value) != repr("auto"):
        changed = (
            f"{field.alias}={_code(getattr(value, field.name))}"
            for field in attrs.fields(type(value))
            if field.init and _code(getattr(value, field.name)) != _code(_field_default(field))
        )
        return f"{type(value).__name__}({', '.join(changed)})"
    if type(value) is tuple:
        return f"({', '.join(map(_code, value))}{',' * (len(value) == 1)})"
    return getattr(value, "__name__", None) or repr(value)


def _expression(code: str, owner: griffe.Object) -> Any:
    """Parse `code` in the owner's scope, so that its names become links."""
    return griffe.safe_get_expression(
        ast.parse(code, mode="eval").body, owner.module, parse_strings=False
    )
