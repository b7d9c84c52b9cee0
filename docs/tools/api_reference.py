"""Print the API reference, docs/api.md, from the public names' docstrings and annotations.

Annotations are read from the source. Many name types that are imported only for a type checker,
and their text is then the same in every version of Python.
"""

import ast
import functools
import importlib
import inspect
import re
import sys
from collections.abc import Iterator
from dataclasses import is_dataclass
from typing import Any

MODULES = ("esm_model", "esm_model.annotations", "esm_model.content")

_HEAD = """\
# API reference

This page lists every public name. [Using the library](python.md) introduces them with examples.
`make docs` generates the page from the code, so `help()` on a name gives the same text.

Most classes are frozen pydantic models, which take their attributes as keyword arguments. The
Type column shows what the constructor accepts. `replace(**changes)` returns a changed copy.

In the types, `CrsObject` is a CRS of pyproj or rasterio, and `HasGeoInterface` is any object with
`__geo_interface__`, such as a Shapely geometry."""

_SECTION = re.compile(r"^(Args|Attributes|Returns|Raises):\n", re.M)
_ENTRY = re.compile(r"^ {4}(\w+): (.*(?:\n {8}.*)*)", re.M)


def markdown() -> str:
    """Return the page."""
    parts = [_HEAD]
    for module in map(importlib.import_module, MODULES):
        groups: dict[str, dict[str, Any]] = {}
        for name in sorted(module.__all__, key=str.lower):
            groups.setdefault(_group(getattr(module, name)), {})[name] = getattr(module, name)
        prefix = module.__name__.removeprefix("esm_model").lstrip(".") or "esm"
        parts += [f"## `{module.__name__}`", _parsed(module)[0]]
        for group in sorted(groups, key=_GROUPS.index):
            links = (f"[`{name}`](#{prefix}{name.lower()})" for name in groups[group])
            parts.append(f"**{group}:** {', '.join(links)}")
        for group in sorted(groups, key=_GROUPS.index):
            for name, thing in groups[group].items():
                parts += [f"### `{prefix}.{name}`", *_described(name, thing)]
    return "\n\n".join(part for part in parts if part)


_GROUPS = ("Functions", "Classes", "Exceptions", "Other names")


def _group(thing: object) -> str:
    if inspect.isclass(thing):
        return "Exceptions" if issubclass(thing, Exception) else "Classes"
    return "Functions" if inspect.isfunction(thing) else "Other names"


def _described(name: str, thing: Any) -> Iterator[str]:
    if inspect.isfunction(thing):
        node = _names(thing.__module__)[name]
        assert isinstance(node, ast.FunctionDef)
        yield from _function(thing, node, thing.__module__)
    elif inspect.isclass(thing):
        yield from _class(thing)
    elif name == "__version__":
        yield "The installed release, as a string."
    else:
        yield f"For your type annotations: `{' | '.join(t.__name__ for t in thing.__args__)}`."


def _function(function: object, node: ast.FunctionDef, module: str) -> Iterator[str]:
    summary, sections = _parsed(function)
    positional = [each for each in node.args.args if each.arg not in ("self", "cls")]
    defaults = [*[None] * (len(positional) - len(node.args.defaults)), *node.args.defaults]
    arguments = [
        *zip(positional, defaults, strict=True),
        *zip(node.args.kwonlyargs, node.args.kw_defaults, strict=True),
    ]
    keywords = _keywords(node.args.kwarg, module)
    meanings = _entries(sections.get("Args", ""))
    meanings = {name: text for name, text in meanings.items() if name not in keywords}
    if meanings and (odd := meanings.keys() ^ {each.arg for each, _ in arguments}):
        raise ValueError(f"the docstring of {node.name} and its signature differ in {odd}")
    shown = [each.arg if meanings else _argument(each, value, module) for each, value in arguments]
    if node.args.kwonlyargs or keywords:
        shown[len(positional) :] = ["*", *(["..."] if meanings else shown[len(positional) :])]
    if node.args.kwarg and not keywords:
        shown.append(f"**{node.args.kwarg.arg}")
    yield f"`{node.name}({', '.join(shown)}) -> {_type(node.returns, module)}`"
    yield summary
    rows = [
        (each.arg, _type(each.annotation, module), _default(value), meanings.get(each.arg, ""))
        for each, value in arguments
    ]
    described = _entries(sections.get("Args", ""))
    rows += (
        (name, hint, "`False`" if hint == "bool" else "`None`", described[name])
        for name, hint in keywords.items()
    )
    if meanings:
        yield _table("Argument", rows)
    if "Returns" in sections:
        yield f"**Returns:** {_line(sections['Returns'])}"
    if raised := _entries(sections.get("Raises", "")):
        yield "**Raises:**"
        yield "\n".join(f"- `{name}`: {cause}" for name, cause in raised.items())


def _keywords(rest: ast.arg | None, module: str) -> dict[str, str]:
    """Return the name and the type of each keyword that `**options: Unpack[...]` stands for."""
    match rest and rest.annotation:
        case ast.Subscript(value=ast.Name(id="Unpack"), slice=ast.Name(id=name)):
            kind = getattr(importlib.import_module(module), name)
        case _:
            return {}
    classes = (each for each in _names(kind.__module__).values() if isinstance(each, ast.ClassDef))
    return {
        ast.unparse(node.target): _type(node.annotation, kind.__module__)
        for definition in classes
        for node in definition.body
        if isinstance(node, ast.AnnAssign) and ast.unparse(node.target) in kind.__annotations__
    }


def _argument(argument: ast.arg, default: ast.expr | None, module: str) -> str:
    value = f" = {ast.unparse(default)}" if default else ""
    return f"{argument.arg}: {_type(argument.annotation, module)}{value}"


def _class(kind: type) -> Iterator[str]:
    summary, sections = _parsed(kind)
    if issubclass(kind, Exception):
        summary += f" A subclass of {' and '.join(f'`{b.__name__}`' for b in kind.__bases__)}."
    yield summary
    inherited = _parsed(kind.__mro__[1])[1] if is_dataclass(kind.__mro__[1]) else {}
    meanings = _entries(inherited.get("Attributes", "")) | _entries(sections.get("Attributes", ""))
    rows = {name: (name, "", "", meaning) for name, meaning in meanings.items()}
    methods = {}
    for name, node, module in _members(kind):
        if isinstance(node, ast.AnnAssign):
            annotation = _type(node.annotation, module)
            is_tag = node.value is not None and annotation == ast.unparse(node.value)
            meaning = meanings.get(name, "Names the class in JSON." if is_tag else "")
            rows[name] = (name, annotation, _default(node.value), meaning)
        elif any("property" in ast.unparse(each) for each in node.decorator_list):
            meaning = _line(inspect.getdoc(getattr(kind, name)) or "")
            rows[name] = (name, _type(node.returns, module), "read-only", meaning)
        else:
            methods[name] = (node, module)
    yield _table("Attribute", list(rows.values()))
    for name, (node, module) in methods.items():
        yield f"#### `{kind.__name__}.{name}`"
        yield from _function(getattr(kind, name), node, module)


def _members(kind: type) -> Iterator[tuple[str, ast.AnnAssign | ast.FunctionDef, str]]:
    """Yield the public attributes and methods of a class, those that it inherits first."""
    for base in reversed(kind.__mro__):
        if not base.__module__.startswith("esm_model.") or base.__name__ == "Model":
            continue
        definition = _names(base.__module__)[base.__name__]
        assert isinstance(definition, ast.ClassDef)
        for node in definition.body:
            if isinstance(node, ast.AnnAssign | ast.FunctionDef):
                name = node.name if isinstance(node, ast.FunctionDef) else ast.unparse(node.target)
                if not name.startswith(("_", "model_")):
                    yield name, node, base.__module__


@functools.cache
def _names(module: str) -> dict[str, ast.AST]:
    """Return what defines or imports each name at the top of a module."""
    names: dict[str, ast.AST] = {}
    for top in ast.parse(inspect.getsource(importlib.import_module(module))).body:
        for node in top.body if isinstance(top, ast.If) else [top]:
            match node:
                case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
                    names[name] = node
                case (
                    ast.Assign(targets=[ast.Name(id=name)], value=value)
                    | ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as value)
                ):
                    names[name] = value
                case ast.ImportFrom(module=str(source)) if source.startswith("esm_model"):
                    names |= {alias.name: node for alias in node.names}
    return names


def _type(node: ast.expr | None, module: str) -> str:
    return " | ".join(dict.fromkeys(_choices(node, module))) if node else ""


def _choices(node: ast.AST, module: str) -> list[str]:
    """Return the members of a union, with aliases spelled out and validators left out."""
    match node:
        case ast.Constant(value=str(text)):
            return _choices(ast.parse(text, mode="eval").body, module)
        case ast.BinOp(left=left, right=right):
            return _choices(left, module) + _choices(right, module)
        case ast.Name(id=name) if name != "AnyCoverage":
            found = _names(module).get(name)
            if isinstance(found, ast.ImportFrom):
                return _choices(node, str(found.module))
            if isinstance(found, ast.Call):  # a TypeVar, which stands for any of its choices
                bounds = found.args[1:] or [each.value for each in found.keywords[:1]]
                return [choice for each in bounds for choice in _choices(each, module)] or [name]
            if isinstance(found, ast.BinOp | ast.Subscript | ast.Constant | ast.Name):
                return _choices(found, module)
        case ast.List(elts=items):
            return [f"[{', '.join(_type(item, module) for item in items)}]"]
        case ast.Subscript(value=generic, slice=inside):
            items = inside.elts if isinstance(inside, ast.Tuple) else [inside]
            name = ast.unparse(generic)
            if name in ("Annotated", "Accepts"):
                return _choices(items[name == "Accepts"], module)
            if name == "_Tables":
                return [f"Sequence[{_type(inside, module)} | Mapping[str, object]]"]
            if name == "Literal":
                return [
                    choice
                    for item in items
                    for choice in (
                        _choices(item, module)
                        if isinstance(item, ast.Name)
                        else [ast.unparse(item)]
                    )
                ]
            return [f"{name}[{', '.join(_type(item, module) for item in items)}]"]
    return [ast.unparse(node).lstrip("_")]


def _default(node: ast.expr | None) -> str:
    match node:
        case None:
            return "required"
        case ast.Call(func=ast.Name(id="default"), args=[value]):
            return _default(value)
        case ast.Call(func=ast.Name(id="Field" | "field"), keywords=keywords):
            given = {keyword.arg: keyword.value for keyword in keywords}
            if factory := given.get("default_factory"):
                name = ast.unparse(factory)
                return "empty" if name in ("Frozen", "dict", "list") else f"`{name}()`"
            return _default(given.get("default"))
    return f"`{ast.unparse(node)}`"


def _parsed(thing: object) -> tuple[str, dict[str, str]]:
    """Split a Google-style docstring into its opening text and its sections."""
    summary, *rest = _SECTION.split(inspect.getdoc(thing) or "")
    return summary.strip(), dict(zip(rest[::2], rest[1::2], strict=True))


def _entries(section: str) -> dict[str, str]:
    return {name: _line(text) for name, text in _ENTRY.findall(section)}


def _line(text: str) -> str:
    return " ".join(text.split())


def _table(heading: str, rows: list[tuple[str, str, str, str]]) -> str:
    cells = [
        (f"`{name}`", annotation and f"`{annotation}`", default, meaning)
        for name, annotation, default, meaning in rows
    ]
    lines = [" | ".join(cell.replace("|", "\\|") for cell in row) for row in cells]
    head = [f"| {heading} | Type | Default | Meaning |", "|---|---|---|---|"]
    return "\n".join([*head, *(f"| {line} |" for line in lines)]) if rows else ""


if __name__ == "__main__":
    sys.stdout.buffer.write(f"{markdown()}\n".encode())
