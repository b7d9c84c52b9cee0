"""What the passes work on: classes, their content models and, in the end, their fields.

XML names are spelt `package:local`. A name in a namespace with no package is `?:local`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

from .config import Config, Package

UNBOUNDED = math.inf


@dataclass(frozen=True)
class Simple:
    """A simple type: built-in XSD types to try in turn, and the facets that the binder checks."""

    types: tuple[str, ...]
    tokens: bool = False
    facets: tuple[tuple[str, object], ...] = ()


@dataclass(eq=False)
class Particle:
    """A part of a content model, and how often it may occur."""

    min_occurs: int = field(default=1, kw_only=True)
    max_occurs: float = field(default=1, kw_only=True)


@dataclass(eq=False)
class Child(Particle):
    """An element in a content model. It has no type if it refers to a global element."""

    tag: str
    type: Class | Simple | None = None
    nillable: bool = False


@dataclass(eq=False)
class Wildcard(Particle):
    """Any element of some namespaces, given as `xs:any` gives them."""

    namespaces: str


@dataclass(eq=False)
class Group(Particle):
    """A sequence or a choice."""

    is_choice: bool = False
    items: list[Particle] = field(default_factory=list)

    def walk(self) -> Iterator[Particle]:
        """Yield this group and all that it holds, in schema order."""
        yield self
        for item in self.items:
            yield from item.walk() if isinstance(item, Group) else [item]


@dataclass(eq=False)
class Substitutes:
    """The elements that may stand for the head of a substitution group, and their union's name."""

    head: Class
    members: list[Class]
    name: str = ""


@dataclass(eq=False)
class Field(Particle):
    """A field of a class. `kind` is also the function that declares it in the output.

    Attributes:
        tag: The XML name, or the namespaces of a wildcard. Of a choice, what to name it after.
        required: Whether it must be given. `min_occurs` applies whenever it is.
    """

    kind: Literal["element", "choice", "wildcard", "mixed", "text", "attribute", "attributes"]
    tag: str = ""
    type: Class | Simple | None = None
    options: list[Class | Substitutes] = field(default_factory=list)
    required: bool = False
    name: str = ""

    @property
    def is_content(self) -> bool:
        """Whether it holds child elements."""
        return self.kind in ("element", "choice", "wildcard", "mixed")


@dataclass(eq=False)
class Class:
    """A complex type or an element.

    Attributes:
        owner: For one that is declared inside another, that other.
        rules: Which fields may be present together: regular expressions, in pieces.
    """

    tag: str
    is_element: bool
    module: str
    owner: Class | None = None
    base: Class | None = None
    mixins: list[Class] = field(default_factory=list)
    restricts: bool = False
    abstract: bool = False
    nillable: bool = False
    mixed: bool = False
    ordered: bool = True
    heads: list[str] = field(default_factory=list)
    content: Group = field(default_factory=Group)
    fields: list[Field] = field(default_factory=list)
    rules: list[list[str | Field]] = field(default_factory=list)
    name: str = ""

    @property
    def package(self) -> str:
        """The package that it belongs in."""
        return self.owner.package if self.owner else self.tag.partition(":")[0]

    @property
    def bases(self) -> list[Class]:
        """The classes that it inherits from directly."""
        return [*([self.base] if self.base else []), *self.mixins]

    def ancestors(self) -> list[Class]:
        """Return its base, its base's base and so on."""
        return [self.base, *self.base.ancestors()] if self.base else []

    def all_fields(self) -> list[Field]:
        """Return the inherited fields and then its own. Attributes and text can be overridden."""
        inherited = [each for base in self.bases for each in base.all_fields()]
        merged = {
            each if each.is_content else (each.kind, each.tag): each
            for each in inherited + self.fields
        }
        return list(merged.values())


@dataclass
class Model:
    """The classes of some packages.

    Attributes:
        standard: For an extension, the finished model of the bindings that it extends.
        any_type: The class for `xs:anyType`, which is part of the bindings' core.
        elements: The global elements, by tag. An extension has the standard ones too.
        groups: The substitution groups, by the tag of their head. The same goes for these.
        joins: An extension's elements that may stand for standard ones, and those heads.
    """

    config: Config
    any_type: Class
    packages: Sequence[Package]
    standard: Model | None = None
    classes: list[Class] = field(default_factory=list)
    elements: dict[str, Class] = field(default_factory=dict)
    groups: dict[str, Substitutes] = field(default_factory=dict)
    joins: dict[Class, list[Class]] = field(default_factory=dict)

    def part(self, packages: Sequence[Package], standard: Model | None = None) -> Model:
        """Return the model of some of the packages, which may extend another part."""
        names = {package.name for package in packages}
        classes = [cls for cls in self.classes if cls.package in names]
        elements = {tag: cls for tag, cls in self.elements.items() if cls.package in names}
        if standard is None:
            return Model(self.config, self.any_type, packages, None, classes, elements)
        elements, groups = standard.elements | elements, dict(standard.groups)
        return Model(self.config, self.any_type, packages, standard, classes, elements, groups)

    def owns(self, cls: Class) -> bool:
        """Tell whether a class is in one of this model's packages, and so may be changed."""
        return any(package.name == cls.package for package in self.packages)

    def bases_first(self) -> list[Class]:
        """Return the classes, each after all that it inherits from."""
        return sorted(self.classes, key=lambda cls: len(cls.ancestors()) + bool(cls.mixins))


def local_name(tag: str) -> str:
    """Return a tag without its package."""
    return tag.rpartition(":")[2]
