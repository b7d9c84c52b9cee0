"""Passes for substitution groups."""

from codegen.model import Class, Model, Substitutes


def collect_substitution_groups(model: Model) -> None:
    """List, once for each head, the elements of all packages that may stand for it."""

    def heads_of(element: Class) -> list[Class]:
        direct = [model.elements[tag] for tag in element.heads if tag in model.elements]
        return direct + [far for head in direct for far in heads_of(head)]

    for element in model.elements.values():
        for head in heads_of(element):
            if not element.abstract:
                itself = [] if head.abstract else [head]
                group = model.groups.setdefault(head.tag, Substitutes(head, itself))
                group.members.append(element)


def drop_abstract_elements(model: Model) -> None:
    """Drop the classes of elements that no document can hold, unless others inherit from them."""
    bases = {cls.base for cls in model.classes} | {cls.owner for cls in model.classes}
    model.classes = [
        cls for cls in model.classes if cls in bases or not (cls.is_element and cls.abstract)
    ]
