"""Passes that name classes and fields after the schema, and never with a counter."""

import keyword
import re

from codegen.config import CodegenError
from codegen.model import Class, Field, Model, local_name

# A field with one of these names would hide it from the annotations and declarations below it.
_RESERVED = {"bool", "dict", "float", "int", "list", "str", "xs", *keyword.kwlist}
_FIXED_NAMES = {"text": "value", "wildcard": "content", "mixed": "content"}


def snake_case(name: str) -> str:
    """Spell `srsName` as `srs_name` and `MD_Metadata` as `md_metadata`."""
    words = re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", "_", name)
    return re.sub(r"[\W_]+", "_", words).strip("_").lower()


def name_classes(model: Model) -> None:
    """Keep the schema's names, with a capital letter.

    Where GML has both `Point` and `point`, the second is `PointProperty`. An element declared
    inside a type is named after both: `field` in `DataRecordType` is `DataRecordField`.
    """
    taken: set[tuple[str, str]] = set()

    def claim(package: str, tag: str, *names: str) -> str:
        for name in names:
            if (package, name) not in taken and not keyword.iskeyword(name):
                taken.add((package, name))
                return name
        raise CodegenError(f"found no class name for {tag}: {', '.join(names)} are taken")

    def precedence(cls: Class) -> tuple[bool, bool, bool]:
        is_local = cls.owner is not None
        return is_local, not is_local and local_name(cls.tag)[0].islower(), not cls.is_element

    for cls in sorted(model.classes, key=precedence):
        name = _capitalised(cls.tag)
        if cls.owner:
            name = re.sub("_?Type$", "", cls.owner.name) + name
        suffixes = ("", "Property", "Element") if cls.is_element else ("", "Type")
        cls.name = claim(cls.package, cls.tag, *(name + suffix for suffix in suffixes))
    for group in sorted(model.groups.values(), key=lambda group: precedence(group.head)):
        full = _capitalised(group.head.tag)
        short = "Any" + full.removeprefix("Abstract")
        names = [short, f"Any{full}", f"{short}Property"]
        rivals = {f"{group.head.package}:{mark}{full}" for mark in ("Abstract", "_")}
        if rivals & model.groups.keys():  # the short name is the abstract head's
            names = [f"{short}Element"]
        group.name = claim(group.head.package, group.head.tag, *names)


def _capitalised(tag: str) -> str:
    name = re.sub(r"\W", "_", local_name(tag))
    if name.startswith("_"):  # GML 3.1's mark of an abstract element
        return "Abstract" + _capitalised(name[1:])
    return name[0].upper() + name[1:]


def name_fields(model: Model) -> None:
    """Name a field after its element or attribute, and a substitution group after its head."""
    reserved = _RESERVED | model.config.packages.keys()
    for cls in model.bases_first():
        inherited = [field for base in cls.bases for field in base.all_fields()]
        overridden = {(each.kind, each.tag): each for each in inherited if not each.is_content}
        taken = {field.name for field in inherited}
        for field in cls.fields:
            if earlier := overridden.get((field.kind, field.tag)):
                field.name = earlier.name
                continue
            names = [name + "_" * (name in reserved) for name in _field_names(field, model)]
            field.name = next((name for name in names if name not in taken), "")
            if not field.name:
                raise CodegenError(f"found no field name for {field.tag} in {cls.tag}")
            taken.add(field.name)


def _field_names(field: Field, model: Model) -> list[str]:
    """Return the names that would suit a field, best first."""
    if field.kind == "attributes":
        return ["attributes", "other_attributes"]
    if name := _FIXED_NAMES.get(field.kind):
        return [name, f"other_{name}"]
    package, _, local = field.tag.lstrip("|").rpartition(":")
    name = snake_case(local)
    if field.tag.startswith("|"):
        return [model.config.choice_names.get(local, "items"), f"{name}_items"]
    if field.kind == "attribute":
        qualified = package == "xlink" and name != "href"
        return [f"xlink_{name}" if qualified else name, f"{name}_attribute"]
    return [name.removeprefix("abstract_"), f"{name}_element", f"other_{name}"]
