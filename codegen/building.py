"""Turns xsdata's classes into the model that the passes work on."""

import sys
from collections.abc import Sequence
from pathlib import PurePosixPath

from xsdata.codegen import models as xsdata
from xsdata.models.enums import DataType, Tag
from xsdata.utils.namespaces import split_qname

from .analysis import ELEMENT_MARK
from .config import Config, Package
from .model import UNBOUNDED, Child, Class, Field, Group, Model, Particle, Simple, Wildcard

_BOUNDS = ("min_inclusive", "max_inclusive", "min_exclusive", "max_exclusive")
_ANY_TEXT = {"string", "token", "anyURI"}
_LENGTHS = ("length", "min_length", "max_length")


def build_model(sources: list[xsdata.Class], config: Config, extension: Sequence[Package]) -> Model:
    """Return a class for each complex type and global element, with its content model."""
    return _Builder(sources, config, [*config.packages.values(), *extension]).build()


class _Builder:
    def __init__(
        self, sources: list[xsdata.Class], config: Config, packages: list[Package]
    ) -> None:
        open_fields = [Field("mixed", name="content"), Field("attributes", name="attributes")]
        any_type = Class("xs:anyType", False, "", mixed=True, fields=open_fields, name="AnyType")
        self.model = Model(config, any_type, packages)
        self.packages = {each.namespace: each for each in packages}
        self.sources = sources
        self.by_reference = {source.ref: source for source in sources}
        self.classes: dict[int, Class] = {}

    def build(self) -> Model:
        wanted = [
            source
            for source in self.sources
            if source.is_complex_type
            and not self.packages[source.target_namespace or ""].attributes_only
        ]
        for source in wanted:
            cls = self.declare(source, None)
            if cls.is_element:
                self.model.elements[cls.tag] = cls
        for source in wanted:
            self.fill(source)
        for source in wanted:
            if source.local_type:
                self.classes[source.ref].base = self.type_of_head(self.classes[source.ref])
        return self.model

    def tag(self, qname: str, *, is_global: bool = True) -> str:
        namespace, local = split_qname(qname.removesuffix(ELEMENT_MARK))
        if not (namespace or is_global):
            return str(local)
        package = self.packages.get(namespace or "")
        return f"{package.name if package else '?'}:{local}"

    def declare(self, source: xsdata.Class, owner: Class | None) -> Class:
        cls = self.classes[source.ref] = Class(
            self.tag(source.qname),
            source.is_element,
            owner.module if owner else PurePosixPath(source.location).stem,
            owner=owner,
            abstract=source.abstract,
            nillable=source.nillable,
            mixed=source.mixed,
            heads=[self.tag(head) for head in source.substitutions],
        )
        self.model.classes.append(cls)
        return cls

    def type_of_head(self, cls: Class) -> Class:
        head = self.model.elements.get(cls.heads[0]) if cls.heads else None
        return head or self.model.any_type

    def fill(self, source: xsdata.Class) -> None:
        cls = self.classes[source.ref]
        for extension in source.extensions:
            cls.base = self.classes.get(extension.type.reference, self.model.any_type)
            cls.restricts = extension.tag == Tag.RESTRICTION
        if source.is_enumeration:
            cls.fields.append(Field("text", type=_enumeration([source])))
            return
        groups: dict[tuple[object, ...], Group] = {}
        for attr in source.attrs:
            occurs = attr.restrictions
            if attr.tag == Tag.ANY_ATTRIBUTE:
                cls.fields.append(Field("attributes", attr.namespace or "##any"))
            elif attr.tag == Tag.ATTRIBUTE:
                tag = self.tag(attr.qname, is_global=False)
                field = Field("attribute", tag, self.simple(attr, source))
                field.required = occurs.min_occurs == 1
                field.max_occurs = 0 if attr.is_prohibited else 1
                cls.fields.append(field)
            elif attr.tag not in (Tag.ELEMENT, Tag.ANY):
                cls.fields.append(Field("text", type=self.simple(attr, source)))
            elif not attr.is_prohibited:
                particle = self.particle(attr, source)
                particle.min_occurs = occurs.min_occurs or 0
                particle.max_occurs = _upper(occurs.max_occurs or 1)
                _group_at(occurs.path, cls, groups).items.append(particle)

    def particle(self, attr: xsdata.Attr, source: xsdata.Class) -> Particle:
        if attr.tag == Tag.ANY:
            return Wildcard(attr.namespace or "##any")
        if attr.substitution:
            return Child(self.tag(attr.substitution))
        child = Child(self.tag(attr.qname, is_global=False), nillable=attr.is_nillable)
        first = attr.types[0]
        target = self.find(first, source)
        if first.datatype == DataType.ANY_TYPE:
            child.type = self.model.any_type
        elif target is None or target.is_enumeration:
            child.type = self.simple(attr, source)
        elif first.forward and target.ref not in self.classes:
            child.type = self.declare(target, self.classes[source.ref])
            child.type.tag, child.type.is_element = child.tag, True
            self.fill(target)
        else:
            child.type = self.classes.get(target.ref, self.model.any_type)
        return child

    def find(self, attr_type: xsdata.AttrType, source: xsdata.Class) -> xsdata.Class | None:
        if attr_type.forward:
            named = [inner for inner in source.inner if inner.qname == attr_type.qname]
            if not named and source.parent:  # a group that holds itself, by way of this element
                return self.find(attr_type, source.parent)
            return next((inner for inner in named if inner.ref == attr_type.reference), named[0])
        return None if attr_type.native else self.by_reference[attr_type.reference]

    def simple(self, attr: xsdata.Attr, source: xsdata.Class) -> Simple:
        enumerations = [found for each in attr.types if (found := self.find(each, source))]
        if len(enumerations) == len(attr.types):
            listed = _enumeration(enumerations)
            return Simple(listed.types, attr.is_tokens, listed.facets + _if_empty(attr))
        types = _union([each.name if each.native else "token" for each in attr.types])
        facets = {key: getattr(attr.restrictions, key) for key in _LENGTHS if attr.is_tokens}
        # xsdata merges the facets of a union's members, after which none can be trusted.
        if len(attr.types) == 1:
            facets = {key: getattr(attr.restrictions, key) for key in _BOUNDS + _LENGTHS}
        if attr.fixed and types[0] in _ANY_TEXT and not attr.is_tokens:
            facets = {"enumeration": (attr.default,)}
        kept = tuple((key, value) for key, value in facets.items() if value is not None)
        return Simple(types, attr.is_tokens, kept + _if_empty(attr))


def _if_empty(attr: xsdata.Attr) -> tuple[tuple[str, object], ...]:
    """Return an element's default, which in XSD is its value when it is present but empty."""
    return (("if_empty", attr.default),) if attr.default and not attr.is_attribute else ()


def _union(members: list[str]) -> tuple[str, ...]:
    """Order a union's members so that text, which fits anything, is tried last."""
    if len(set(members)) == 1:
        return (members[0],)
    specific = tuple(dict.fromkeys(each for each in members if each not in _ANY_TEXT))
    if _ANY_TEXT.isdisjoint(members):
        return specific
    # Dates stay text, and a year such as 2001 must not turn into a number.
    return ("token",) if "gYear" in specific else (*specific, "token")


def _enumeration(sources: list[xsdata.Class]) -> Simple:
    values = dict.fromkeys(attr.default for source in sources for attr in source.attrs)
    return Simple(("token",), facets=(("enumeration", tuple(values)),))


def _upper(max_occurs: int) -> float:
    return UNBOUNDED if max_occurs >= sys.maxsize else max_occurs


def _group_at(
    path: list[tuple[str, int, int, int]], cls: Class, groups: dict[tuple[object, ...], Group]
) -> Group:
    """Rebuild the nesting that xsdata records as a path on each element."""
    group = cls.content
    for depth, (kind, _, low, high) in enumerate(path, 1):
        key = tuple(path[:depth])
        if key not in groups:
            groups[key] = Group(kind == "c", min_occurs=low, max_occurs=_upper(high))
            group.items.append(groups[key])
        group = groups[key]
        cls.ordered = cls.ordered and kind != "a"
    return group
