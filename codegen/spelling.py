"""How the templates spell classes and fields in Python."""

from typing import cast

from .model import UNBOUNDED, Class, Field, Model, Simple, Substitutes

# A schema can name a class `Decimal`, as ISO 19139 does, so Python's is never spelt bare.
_PYTHON_TYPES = {"boolean": "bool", "decimal": "xs.Decimal", "double": "float", "float": "float"}
_INTEGERS = ("integer", "int", "long", "short", "byte")


def reference(target: Class | Substitutes) -> str:
    """Return the name of a class or a group, through its lazy package."""
    return f"{package_of(target)}.{target.name}"


def package_of(target: Class | Substitutes) -> str:
    """Return the package that exposes a class or a group."""
    return target.package if isinstance(target, Class) else target.head.package


def name_in(cls: Class, package: str) -> str:
    """Return the name of a class as a package's stub sees it."""
    return cls.name if cls.package == package else reference(cls)


def places(head: Class, model: Model) -> list[str]:
    """Return the ways in which a standard field can name a standard element."""
    if group := model.groups.get(head.tag):
        return [reference(group)]
    return [] if head.abstract else [reference(head), head.tag]


def targets(field: Field) -> list[Class | Substitutes]:
    """Return the classes and groups that a field refers to."""
    return [field.type] if isinstance(field.type, Class) else field.options


def summary(cls: Class) -> str:
    """Return a docstring. It is made of names alone: the schemas' prose is not ours."""
    within = f", as declared in `{cls.owner.name}`" if cls.owner else ""
    abstract = "abstract " if cls.abstract else ""
    return f"The {abstract}{'element' if cls.is_element else 'type'} `{cls.tag}`{within}."


def class_arguments(cls: Class) -> str:
    """Return what goes between the brackets of a class statement."""
    arguments = [
        base.name if (base.package, base.module) == (cls.package, cls.module) else reference(base)
        for base in cls.bases
    ] or ["xs.Binding"]
    arguments.append(f"{'element' if cls.is_element else 'type'}={cls.tag!r}")
    rules = tuple(
        "".join(piece if isinstance(piece, str) else piece.name for piece in rule)
        for rule in cls.rules
    )
    for key, value in {"local": bool(cls.owner), "nillable": cls.nillable, "rules": rules}.items():
        if value:
            arguments.append(f"{key}={value!r}")
    return ", ".join(arguments + ["ordered=False"] * (not cls.ordered))


def annotation(field: Field) -> str:
    """Return a field's type. Even a required value may be None, after a lenient read."""
    if field.kind == "attributes":
        return "dict[str, str]"
    if isinstance(field.type, Simple):
        item = " | ".join(dict.fromkeys(map(_python_type, field.type.types)))
        if values := _enumeration(field.type):
            item = f"xs.Literal[{', '.join(map(repr, values))}]"
        item = f"list[{item}]" if field.type.tokens else item
    else:
        item = " | ".join(map(reference, targets(field))) or "xs.Open"
    if _is_list(field):
        return f"list[{item}]"
    if any(map(_is_global_element, targets(field))):
        return f"xs.Substitutable[{item}]"
    return item if _empty_text(field) else f"{item} | None"


def _is_global_element(target: Class | Substitutes) -> bool:
    return isinstance(target, Substitutes) or (target.is_element and not target.owner)


def _enumeration(simple: Simple) -> tuple[str, ...]:
    return cast(tuple[str, ...], dict(simple.facets).get("enumeration", ()))


def declaration(field: Field, cls: Class) -> str:
    """Return the call that declares a field."""
    arguments = []
    if field.kind in ("element", "attribute"):
        arguments.append(repr(field.tag))
    elif field.kind == "wildcard":
        arguments.append(repr(_namespaces(field.tag, cls)))
    if isinstance(field.type, Simple):
        arguments.append(repr(" ".join(field.type.types)))
        arguments += ["tokens=True"] * field.type.tokens
        arguments += [f"{key}={value!r}" for key, value in field.type.facets]
    elif targets(field):
        arguments.append(repr(" ".join(map(reference, targets(field)))))
    if field.max_occurs > 1:
        most = None if field.max_occurs == UNBOUNDED else int(field.max_occurs)
        arguments.append(f"occurs=({field.min_occurs}, {most})")
    return f"xs.{field.kind}({', '.join(arguments + _default(field))})"


def _default(field: Field) -> list[str]:
    """Return the default, which is always "absent": the schema's would end up in the output."""
    if field.kind == "text":
        if isinstance(field.type, Simple) and _enumeration(field.type):
            return [_empty_text(field) or "default=None"]
        return [_empty_text(field)] if _empty_text(field) else []
    if field.required:
        return []
    if field.kind == "attributes":
        return ["default_factory=dict"]
    return ["default_factory=list" if _is_list(field) else "default=None"]


def _empty_text(field: Field) -> str:
    """Return the default of a text field whose type has an empty value."""
    if field.kind != "text" or not isinstance(field.type, Simple):
        return ""
    if field.type.tokens:
        return "default_factory=list"
    is_text = set(map(_python_type, field.type.types)) == {"str"}
    return "default=''" if is_text and not _enumeration(field.type) else ""


def _is_list(field: Field) -> bool:
    return field.max_occurs > 1 or field.kind in ("wildcard", "mixed")


def _python_type(builtin: str) -> str:
    if builtin.lower().endswith(_INTEGERS):
        return "int"
    return _PYTHON_TYPES.get(builtin, "str")


def _namespaces(constraint: str, cls: Class) -> str:
    if constraint == "##other":
        return f"!{cls.package}"
    return "##any" if "##" in constraint else constraint
