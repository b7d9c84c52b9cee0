"""Tells which classes and fields differ between two sets of generated files."""

import ast
import difflib
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Literal, NamedTuple

_MOST_LISTED = 100
"""If more names than this come or go, a package that does so as a whole gets one line."""


class Difference(NamedTuple):
    """One thing that differs.

    Attributes:
        name: A package, `package.Class`, `package.AnyGroup` or `package.Class.field`.
        lost: The members, types and limits that it no longer has.
        gained: Those that it has now. Of a new field, only whether it is required.
    """

    verb: Literal["added", "removed", "changed"]
    name: str
    lost: tuple[str, ...] = ()
    gained: tuple[str, ...] = ()


class _Entry(NamedTuple):
    """What a package, a class or a group is made of, and the same for each of its fields."""

    members: list[str]
    fields: dict[str, list[str]]


def describe_changes(
    old: Mapping[str, str],
    new: Mapping[str, str],
    rows_touched: Callable[[Difference], Iterable[tuple[str, Iterable[str]]]] = lambda _: (),
) -> list[str]:
    """Return a line for each difference, and under it the details and the rows that it touches."""
    lines: list[str] = []
    for each in _differences(old, new):
        lines.append(f"{each.verb:7} {each.name}")
        for label, items in (("-", each.lost), ("+", each.gained), *rows_touched(each)):
            wrapper = textwrap.TextWrapper(100, f"    {label} ", " " * 6, break_on_hyphens=False)
            lines += wrapper.wrap(", ".join(items))
    return lines


def _differences(old: Mapping[str, str], new: Mapping[str, str]) -> Iterator[Difference]:
    differing = sorted(path for path in {*old, *new} if old.get(path) != new.get(path))
    before, after = (
        _outline({p: files[p] for p in differing if p in files}) for files in (old, new)
    )
    names, told = sorted({*before, *after}), ""
    for name in names:
        was, now = before.get(name), after.get(name)
        if told and name.startswith(told):
            continue
        if was and now:
            yield from _compare(name, was.members, now.members)
            yield from _compare_fields(name, was.fields, now.fields)
        elif f"{name.replace('.', '/')}/__init__.py" not in differing:
            yield Difference("added" if now else "removed", name)
        elif len(before.keys() ^ after.keys()) > _MOST_LISTED:
            told = f"{name}."
            yield Difference("added" if now else "removed", name)


def _compare_fields(
    owner: str, was: dict[str, list[str]], now: dict[str, list[str]]
) -> Iterator[Difference]:
    for field in {**was, **now}:
        name = f"{owner}.{field}"
        if field not in now:
            yield Difference("removed", name)
        elif field not in was:
            yield Difference("added", name, gained=("required",) * ("required" in now[field]))
        else:
            yield from _compare(name, was[field], now[field])
    order = [field for field in now if field in was]
    for line in difflib.ndiff([field for field in was if field in now], order):
        if line.startswith("+ "):
            place = order.index(field := line[2:])
            where = f"after {order[place - 1]}" if place else "first"
            yield Difference("changed", f"{owner}.{field}", gained=(f"comes {where}",))


def _compare(name: str, was: list[str], now: list[str]) -> Iterator[Difference]:
    lost, gained = (tuple(m for m in a if m not in b) for a, b in ((was, now), (now, was)))
    if lost or gained:
        yield Difference("changed", name, lost, gained)


def _outline(files: Mapping[str, str]) -> dict[str, _Entry]:
    outline = {}
    for path, text in files.items():
        package = path.rpartition("/")[0].replace("/", ".")
        try:
            statements = ast.parse(text).body if package else []
        except SyntaxError:  # damaged by hand, and about to be replaced
            continue
        for node in statements:
            match node:
                case ast.ClassDef():
                    outline[f"{package}.{node.name}"] = _class(node, package)
                case ast.AnnAssign(target=ast.Name(group), value=ast.expr() as union):
                    outline[f"{package}.{group}"] = _Entry(ast.unparse(union).split(" | "), {})
                case ast.Assign(targets=[ast.Name("NAMESPACE")], value=ast.Constant(str(uri))):
                    outline[package] = _Entry([uri], {})
    return outline


def _class(node: ast.ClassDef, package: str) -> _Entry:
    # A base is qualified or not according to its module, which is no change to users.
    bases = [ast.unparse(base).removeprefix(f"{package}.") for base in node.bases]
    fields = {
        ast.unparse(each.target): _declaration(each.value)
        for each in node.body
        if isinstance(each, ast.AnnAssign) and isinstance(each.value, ast.Call)
    }
    return _Entry([*bases, *_keywords(node.keywords)], fields)


def _declaration(call: ast.Call) -> list[str]:
    """Return a field's kind, its name in XML, and each of its types and limits."""
    words = [word for each in call.args for word in ast.unparse(each).strip("'").split()]
    limits = [each for each in call.keywords if not (each.arg or "").startswith("default")]
    presence = "required" if limits == call.keywords else "optional"
    return [ast.unparse(call.func).removeprefix("xs."), *words, *_keywords(limits), presence]


def _keywords(keywords: list[ast.keyword]) -> Iterator[str]:
    for each in keywords:
        if isinstance(each.value, ast.Tuple) and each.arg != "occurs":  # values, or rules
            yield from map(ast.unparse, each.value.elts)
        else:
            yield ast.unparse(each)
