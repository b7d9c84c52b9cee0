"""Passes for substitution groups."""

from ..model import Class, Model, Substitutes


def collect_substitution_groups(model: Model) -> None:
    """List, once for each head, the elements of all packages that may stand for it.

    An extension cannot change a standard group, so it notes which of its elements join one.
    """

    def heads_of(element: Class) -> list[Class]:
        direct = [model.elements[tag] for tag in element.heads if tag in model.elements]
        return direct + [far for head in direct for far in heads_of(head)]

    for element in model.elements.values():
        for head in heads_of(element) if model.owns(element) and not element.abstract else ():
            if model.owns(head):
                itself = [] if head.abstract else [head]
                group = model.groups.setdefault(head.tag, Substitutes(head, itself))
                group.members.append(element)
            else:
                model.joins.setdefault(element, []).append(head)


def drop_abstract_elements(model: Model) -> None:
    """Drop the classes of elements that no document can hold, unless others inherit from them."""
    if model.standard:
        gone = set(model.standard.elements.values()) - set(model.standard.classes)
        for cls in model.classes:
            while cls.base in gone:  # an element with no type of its own has that of its head
                cls.base = cls.base.base
    bases = {cls.base for cls in model.classes} | {cls.owner for cls in model.classes}
    model.classes = [
        cls for cls in model.classes if cls in bases or not (cls.is_element and cls.abstract)
    ]
