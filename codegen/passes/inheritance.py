"""Passes that choose base classes."""

from dataclasses import replace

from ..model import Class, Field, Model
from ..spelling import annotation

_MIXIN = "xlink:SimpleLink"
_LINK = {
    f"xlink:{name}" for name in ("type", "href", "role", "arcrole", "title", "show", "actuate")
}


def rebase_restrictions(model: Model) -> None:
    """Derive a restricted type from the nearest ancestor that it only adds to.

    A subclass can neither drop nor reorder fields. Left under its XSD base, a restriction would
    accept elements that it forbids, and write its own in the wrong place.
    """
    for cls in model.bases_first():
        if not (cls.restricts and cls.base):
            continue
        content = [field for field in cls.fields if field.is_content]
        others = {
            (field.kind, field.tag): field
            for field in cls.base.all_fields() + cls.fields
            if not field.is_content and (field.kind != "attributes" or field in cls.fields)
        }
        others = {key: field for key, field in others.items() if field.max_occurs}
        for ancestor in [*cls.ancestors(), None]:
            inherited = ancestor.all_fields() if ancestor else []
            start = [field for field in inherited if field.is_content]
            if [*map(_shape, start)] == [*map(_shape, content[: len(start)])] and all(
                field.is_content or (field.kind, field.tag) in others for field in inherited
            ):
                break
        cls.base = ancestor
        own = content[len(start) :]
        narrowed = [field for field in others.values() if field not in inherited]
        cls.fields = own + [_overriding(field, inherited) for field in narrowed]
        cls.rules = [rule for rule in cls.rules if any(piece in own for piece in rule)]


def _overriding(field: Field, inherited: list[Field]) -> Field:
    """Copy a field. XSD lets `int` restrict `decimal`, but a subclass must keep the Python type."""
    base = next((f for f in inherited if (f.kind, f.tag) == (field.kind, field.tag)), field)
    return replace(field, type=field.type if annotation(field) == annotation(base) else base.type)


def _shape(field: Field) -> tuple[object, ...]:
    occurs = field.required, field.min_occurs, field.max_occurs
    return field.kind, field.tag, field.type, field.options, occurs


def share_link_attributes(model: Model) -> None:
    """Move XLink's seven attributes, which hundreds of types repeat, into one mixin."""
    existing = (cls for cls in (model.standard or model).classes if cls.tag == _MIXIN)
    mixin = next(existing, None) or Class(_MIXIN, False, "xlink")
    for cls in model.bases_first():
        links = [field for field in cls.fields if field.tag in _LINK and not field.required]
        if len(links) == len(_LINK):
            mixin.fields = mixin.fields or links
            cls.fields = [field for field in cls.fields if field not in links]
            if not any(ancestor.mixins for ancestor in cls.ancestors()):
                cls.mixins.append(mixin)
    if mixin.fields and not model.standard:
        model.classes.insert(0, mixin)
