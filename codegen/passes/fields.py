"""The pass that turns content models into fields without losing the order of elements.

An element gets a field of its own wherever the order of the fields fixes the order in the document.
Where elements can alternate, in a repeated group, they share one list and each has its own class.
"""

from dataclasses import replace

from ..model import Child, Class, Field, Group, Model, Particle, Simple, Substitutes, Wildcard


def lay_out_fields(model: Model) -> None:
    """Give each class the fields for its children, and rules for the choices among them."""
    for cls in list(model.classes):
        layout = _Layout(model, cls)
        content = _simplify(cls.content)
        for part in content.items if _is_plain_sequence(content) else [content]:
            rule = layout.place(part, required=True)
            if isinstance(part, Group) and part.max_occurs == 1 and part.items:
                cls.rules.append(rule)
        cls.fields[:0] = layout.fields


def _is_plain_sequence(particle: Particle) -> bool:
    return (
        isinstance(particle, Group)
        and not particle.is_choice
        and particle.min_occurs == particle.max_occurs == 1
    )


def _simplify(group: Group) -> Group:
    """Dissolve the groups within a group that hold one item, or that change nothing."""
    items: list[Particle] = []
    for item in group.items:
        if isinstance(item, Group):
            item = _simplify(item)
            if len(item.items) == 1:
                only = item.items[0]
                low, high = only.min_occurs * item.min_occurs, only.max_occurs * item.max_occurs
                item = replace(only, min_occurs=low, max_occurs=high)
        once = item.min_occurs == item.max_occurs == 1
        if isinstance(item, Group) and once and item.is_choice == group.is_choice:
            items.extend(item.items)
        elif items and not group.is_choice and _are_alike(items[-1], item):
            low, high = (
                items[-1].min_occurs + item.min_occurs,
                items[-1].max_occurs + item.max_occurs,
            )
            items[-1] = replace(item, min_occurs=low, max_occurs=high)
        else:
            items.append(item)
    return replace(group, items=items)


def _are_alike(one: Particle, other: Particle) -> bool:
    wildcards = [each for each in (one, other) if isinstance(each, Wildcard)]
    return len(wildcards) == 2 and wildcards[0].namespaces == wildcards[1].namespaces


def _fewest(particle: Particle) -> int:
    """Return the least number of elements that satisfies a particle."""
    if not isinstance(particle, Group):
        return particle.min_occurs
    counts = [_fewest(item) for item in particle.items]
    return particle.min_occurs * (min(counts) if particle.is_choice else sum(counts))


def _most(particle: Particle) -> float:
    """Return the greatest number of elements that a particle admits."""
    if not isinstance(particle, Group):
        return particle.max_occurs
    counts = [_most(item) for item in particle.items]
    return particle.max_occurs * (max(counts) if particle.is_choice else sum(counts))


class _Layout:
    def __init__(self, model: Model, cls: Class) -> None:
        self.model = model
        self.cls = cls
        self.fields: list[Field] = []
        self.reached = 0  # how many of the fields a document has passed, at the part being placed

    def place(self, particle: Particle, required: bool) -> list[str | Field]:
        """Add the fields for a particle, and return a pattern of those that may be present."""
        if isinstance(particle, Group) and particle.max_occurs == 1:
            pattern: list[str | Field] = ["("]
            start = end = self.reached
            for number, item in enumerate(particle.items):
                pattern += [" | " if particle.is_choice else " "] if number else []
                self.reached = start if particle.is_choice else end
                pattern += self.place(item, required=False)
                end = max(end, self.reached)
            self.reached = end
            return [*pattern, ")" if particle.min_occurs else ")?"]
        fewest, most = _fewest(particle), _most(particle)
        if field := self.of_earlier_branch(particle):
            field.min_occurs = min(field.min_occurs, max(fewest, 1))
            field.max_occurs = max(field.max_occurs, most)
        else:
            field = self.field(particle)
            field.required = required and fewest > 0
            field.min_occurs, field.max_occurs = max(fewest, 1), most
            self.fields.append(field)
        self.reached = self.fields.index(field) + 1
        return [field] if fewest else [field, "?"]

    def of_earlier_branch(self, particle: Particle) -> Field | None:
        """In `(a b? | b)`, a reader takes a lone `b` for the first, so both must be one field."""
        tag = particle.tag if isinstance(particle, Child) else None
        return next((field for field in self.fields[self.reached :] if field.tag == tag), None)

    def field(self, particle: Particle) -> Field:
        if isinstance(particle, Wildcard):
            return Field("wildcard", particle.namespaces)
        if isinstance(particle, Group):
            return self.shared_list(particle)
        assert isinstance(particle, Child)
        if particle.type is None:
            return self.reference(self.model.elements[particle.tag])
        if particle.nillable:
            return Field("element", particle.tag, self.class_of(particle))
        return Field("element", particle.tag, particle.type)

    def reference(self, element: Class) -> Field:
        options = self.options(element)
        if not options:  # only an application schema can supply this element
            return Field("wildcard", "##other")
        if options != [element]:
            return Field("choice", element.tag, options=options)
        plain = not (element.base or element.nillable or element.content.items)
        if plain and [field.kind for field in element.fields] == ["text"]:
            return Field("element", element.tag, element.fields[0].type)
        return Field("element", element.tag, element)

    def options(self, element: Class) -> list[Class | Substitutes]:
        """Return what may stand where a schema refers to a global element."""
        joined = [each for each, heads in self.model.joins.items() if element in heads]
        if group := self.model.groups.get(element.tag):
            return [group, *joined]
        return [*joined] if element.abstract else [element, *joined]

    def shared_list(self, group: Group) -> Field:
        leaves = [item for item in group.walk() if not isinstance(item, Group)]
        children = {item.tag: item for item in leaves if isinstance(item, Child)}
        if any(isinstance(item, Wildcard) for item in leaves):
            return Field("wildcard", "##any")
        options: list[Class | Substitutes] = []
        for tag, child in children.items():
            is_global = child.type is None
            options += (
                self.options(self.model.elements[tag]) if is_global else [self.class_of(child)]
            )
        if not options:
            return Field("wildcard", "##other")
        return Field("choice", "|" + next(iter(children)), options=options)

    def class_of(self, child: Child) -> Class:
        """Return a class that stands for this local element alone, making one if need be."""
        if isinstance(child.type, Class) and child.type.owner:
            child.type.nillable = child.nillable
            return child.type
        made = Class(child.tag, True, self.cls.module, owner=self.cls, nillable=child.nillable)
        if isinstance(child.type, Simple):
            made.fields.append(Field("text", type=child.type))
        else:
            made.base = child.type
        self.model.classes.append(made)
        return made
