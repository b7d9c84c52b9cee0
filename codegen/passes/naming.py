"""Passes that name classes and fields after the schema, and never with a counter.

They also keep each name from hiding another that the generated code needs.
"""

import keyword
import re
import unicodedata
from collections.abc import Container

from ..model import Class, Field, Model, local_name

# A field with one of these names would hide it from the annotations and declarations below it.
_RESERVED = {"bool", "dict", "float", "int", "list", "str", "xs", *keyword.kwlist}
# Every class has these fields, and every package these names.
_XSI = {"xsi_type", "xsi_nil", "xsi_schema_location", "xsi_no_namespace_schema_location"}
_IN_PACKAGE = {"NAMESPACE", "TypeAlias", *keyword.kwlist}
_FIXED_NAMES = {"text": "value", "wildcard": "content", "mixed": "content"}


def snake_case(name: str) -> str:
    """Spell `srsName` as `srs_name` and `MD_Metadata` as `md_metadata`."""
    words = re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", "_", name)
    return re.sub("_+", "_", _identifier(words.lower())).strip("_")


def _identifier(name: str) -> str:
    """Spell a name as Python reads it, with `_` for each character that it does not allow."""
    normal = unicodedata.normalize("NFKC", name)
    return "".join(each if f"a{each}".isidentifier() else "_" for each in normal)


def _first_free(names: list[str], taken: Container[str]) -> str:
    """Return the first name that is free or, failing all, the best with enough underscores."""
    name = next((name for name in names if name not in taken), names[0])
    while name in taken:
        name += "_"
    return name


def name_classes(model: Model) -> None:
    """Keep the schema's names, with a capital letter.

    Where GML has both `Point` and `point`, the second is `PointProperty`. An element declared
    inside a type is named after both: `field` in `DataRecordType` is `DataRecordField`.
    """
    taken = {package.name: set(_IN_PACKAGE) for package in model.packages}

    def claim(package: str, names: list[str]) -> str:
        taken[package].add(name := _first_free(names, taken[package]))
        return name

    def precedence(cls: Class) -> tuple[bool, bool, bool]:
        is_local = cls.owner is not None
        return is_local, not is_local and local_name(cls.tag)[0].islower(), not cls.is_element

    for cls in sorted(model.classes, key=precedence):
        name = _capitalised(cls.tag)
        if cls.owner:
            name = re.sub("_?Type$", "", cls.owner.name) + name
        suffixes = ("", "Property", "Element") if cls.is_element else ("", "Type")
        cls.name = claim(cls.package, [name + suffix for suffix in suffixes])
    groups = [group for group in model.groups.values() if model.owns(group.head)]
    for group in sorted(groups, key=lambda group: precedence(group.head)):
        full = _capitalised(group.head.tag)
        short = "Any" + full.removeprefix("Abstract")
        names = [short, f"Any{full}", f"{short}Property"]
        rivals = {f"{group.head.package}:{mark}{full}" for mark in ("Abstract", "_")}
        if rivals & model.groups.keys():  # the short name is the abstract head's
            names = [f"{short}Element"]
        group.name = claim(group.head.package, names)


def _capitalised(tag: str) -> str:
    name = _identifier(local_name(tag))
    if name.startswith("_"):  # GML 3.1's mark of an abstract element
        return "Abstract" + _capitalised(name[1:])
    return _identifier(name[:1].upper()) + name[1:]


def name_fields(model: Model) -> None:
    """Name a field after its element or attribute, and a substitution group after its head."""
    packages = {*model.config.packages, *(each.name.partition(".")[0] for each in model.packages)}
    reserved = _RESERVED | packages
    for cls in model.bases_first():
        inherited = [field for base in cls.bases for field in base.all_fields()]
        overridden = {(each.kind, each.tag): each for each in inherited if not each.is_content}
        taken = _XSI | reserved | {field.name for field in inherited}
        for field in cls.fields:
            if earlier := overridden.get((field.kind, field.tag)):
                field.name = earlier.name
                continue
            names = [name + "_" * (name in reserved) for name in _field_names(field, model)]
            field.name = _first_free(names, taken)
            taken.add(field.name)


def _field_names(field: Field, model: Model) -> list[str]:
    """Return the names that would suit a field, best first."""
    if field.kind == "attributes":
        return ["attributes", "other_attributes"]
    if name := _FIXED_NAMES.get(field.kind):
        return [name, f"other_{name}"]
    package, _, local = field.tag.lstrip("|").rpartition(":")
    name = snake_case(local)
    name = name if name.isidentifier() else f"field_{name}"  # `_1st` and `_` are XML names
    if field.tag.startswith("|"):
        return [model.config.choice_names.get(local, "items"), f"{name}_items"]
    if field.kind == "attribute":
        qualified = package == "xlink" and name != "href"
        return [f"xlink_{name}" if qualified else name, f"{name}_attribute"]
    return [name.removeprefix("abstract_"), f"{name}_element", f"other_{name}"]
