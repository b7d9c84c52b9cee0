"""Passes that decide which content is left as plain XML."""

from ..config import CodegenError
from ..model import UNBOUNDED, Child, Class, Field, Group, Model, Particle, Wildcard


def cut_far_references(model: Model) -> None:
    """Make open content of references to unbound namespaces, and of those into ISO metadata."""
    packages = model.config.packages | {package.name: package for package in model.packages}

    def is_far(target: Class | None, cls: Class) -> bool:
        if target is None or target is model.any_type:
            return target is None
        return packages[target.package].metadata and not packages[cls.package].metadata

    def cut(item: Particle, cls: Class) -> Particle:
        if not isinstance(item, Child):
            return item
        if item.type is None and is_far(model.elements.get(item.tag), cls):
            # Its substitutes may be in yet other namespaces.
            return Wildcard("##other", min_occurs=item.min_occurs, max_occurs=item.max_occurs)
        if isinstance(item.type, Class) and is_far(item.type, cls):
            item.type = model.any_type
        return item

    for cls in model.classes:
        if cls.is_element and cls.base and is_far(cls.base, cls):
            cls.base = model.any_type
        for group in list(cls.content.walk()):
            if isinstance(group, Group):
                group.items = [cut(item, cls) for item in group.items]


def open_mixed_content(model: Model) -> None:
    """Give a type that mixes text and elements one list for both, which keeps their order."""
    for cls in model.bases_first():
        inherited = bool(cls.base and cls.base.mixed and not cls.restricts)
        if cls.mixed and not inherited:
            cls.fields.insert(0, Field("mixed"))
        if cls.mixed or inherited:
            cls.mixed, cls.content = True, Group()


def add_expected_children(model: Model) -> None:
    """Add the children that the settings list, where a schema can only say "anything"."""
    for tag, children in () if model.standard else model.config.expected_children.items():
        if unknown := [each for each in (tag, *children) if each not in model.elements]:
            raise CodegenError(f"expected_children names {unknown[0]}, which no schema declares")
        cls = model.elements[tag]
        cls.ordered = False
        cls.content.items[:0] = [
            Child(child, min_occurs=0, max_occurs=UNBOUNDED) for child in children
        ]
