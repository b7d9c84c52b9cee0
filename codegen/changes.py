"""Tells which classes and fields differ between two sets of generated files."""

import ast
from collections.abc import Iterator, Mapping

# For each class or group: what it is, and the same for each of its fields.
_Outline = dict[str, tuple[str, dict[str, str]]]


def describe_changes(old: Mapping[str, str], new: Mapping[str, str]) -> list[str]:
    """Return a line for each class, group and field that was added, removed or changed."""
    differing = sorted(path for path in {*old, *new} if old.get(path) != new.get(path))
    before, after = (
        _outline({p: files[p] for p in differing if p in files}) for files in (old, new)
    )
    lines: list[str] = []
    for name in sorted({*before, *after}):
        was, now = before.get(name), after.get(name)
        lines += _compare(name, was and was[0], now and now[0])
        if was and now:
            for field in {**was[1], **now[1]}:
                lines += _compare(f"{name}.{field}", was[1].get(field), now[1].get(field))
            if [f for f in was[1] if f in now[1]] != [f for f in now[1] if f in was[1]]:
                lines.append(f"changed {name}: the order of its fields is {', '.join(now[1])}")
    return lines


def _compare(name: str, was: str | None, now: str | None) -> Iterator[str]:
    if was is None:
        yield f"added   {name}"
    elif now is None:
        yield f"removed {name}"
    elif was != now:
        yield f"changed {name}\n    was {was}\n    now {now}"


def _outline(files: Mapping[str, str]) -> _Outline:
    outline: _Outline = {}
    for path, text in files.items():
        folder, in_package, _ = path.rpartition("/")
        package = folder.replace("/", ".")
        try:
            statements = ast.parse(text).body if in_package else []
        except SyntaxError:  # damaged by hand, and about to be replaced
            continue
        for node in statements:
            if isinstance(node, ast.ClassDef):
                # A base is qualified or not according to its module, which is no change to users.
                bases = [ast.unparse(base).removeprefix(f"{package}.") for base in node.bases]
                header = ", ".join([*bases, *map(ast.unparse, node.keywords)])
                outline[f"{package}.{node.name}"] = header, _assignments(node.body)
        for name, union in _assignments(statements).items():
            outline[f"{package}.{name}"] = union, {}
    return outline


def _assignments(statements: list[ast.stmt]) -> dict[str, str]:
    return {
        ast.unparse(node.target): ast.unparse(node).partition(": ")[2]
        for node in statements
        if isinstance(node, ast.AnnAssign) and node.value
    }
