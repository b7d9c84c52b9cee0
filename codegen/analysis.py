"""Runs xsdata over the schemas, as far as its result is still faithful to them.

xsdata parses the files, inlines groups, and reduces simple types to built-in ones. Its later steps
are where element order, names and import cycles go wrong, so the passes take over from there.
"""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from lxml import etree
from xsdata.codegen import handlers
from xsdata.codegen.container import ClassContainer, Steps
from xsdata.codegen.exceptions import CodegenError as XsdataError
from xsdata.codegen.mappers import SchemaMapper
from xsdata.codegen.models import Attr, AttrType, Class, Extension, Restrictions
from xsdata.codegen.parsers import SchemaParser
from xsdata.exceptions import ParserError
from xsdata.logger import logger
from xsdata.models import xsd
from xsdata.models.config import GeneratorConfig
from xsdata.models.enums import DataType, Tag
from xsdata.models.mixins import ElementBase
from xsdata.utils.namespaces import target_uri

from esm_model.xml.schemas.store import XS, Store

from .config import CodegenError, Config, Package

# Elements and types have separate names in XSD but not in xsdata, which confuses equal ones.
ELEMENT_MARK = "#element"
# The same goes for the anonymous types of an attribute and of a child.
_ATTRIBUTE_MARK = "#attribute"


def analyse(store: Store, config: Config, extension: Sequence[Package]) -> list[Class]:
    """Return xsdata's classes for every namespace that has a package."""
    settings = GeneratorConfig()
    settings.output.ignore_patterns = True  # it would apply one member's pattern to a whole union
    container = ClassContainer(settings)
    container.processors[Steps.FLATTEN] = [
        _KeepComplexBases(container),
        handlers.SanitizeEnumerationClass(container),
        _ResolveTypes(container),
    ]
    standard = {package.namespace for package in config.packages.values()}
    extended = standard | {package.namespace for package in extension}
    with _strictly():
        # Groups are told apart by `id()`, so all the schemas must be alive at once.
        schemas = list(_parse(store, [*config.packages.values(), *extension]))
        for schema in schemas:
            container.extend(_Mapper.map(schema))
        for item in container:
            _open_foreign_types(item, standard if item.target_namespace in standard else extended)
        container.process_classes(Steps.UNGROUP)
        container.remove_groups()
        container.process_classes(Steps.FLATTEN)
    return list(container)


def _parse(store: Store, packages: Sequence[Package]) -> Iterator[xsd.Schema]:
    for package in packages:
        if package.namespace not in store.locations:
            raise CodegenError(f"schemas/project/all.xsd does not import {package.namespace}")
        names = [store.locations[package.namespace]]
        for name in names:
            tree = store.load(name)
            if tree.find(XS + "redefine") is not None:
                raise CodegenError("xs:redefine is not supported", file=store.place(name))
            for link in tree.iterchildren(XS + "include"):
                if link.attrib["schemaLocation"] not in names:
                    names.append(link.attrib["schemaLocation"])
            # In a file that takes its includer's namespace, a name with no prefix does so too.
            kind = _Parser if tree.get("targetNamespace") else SchemaParser
            parser = kind(location=name, target_namespace=package.namespace or None)
            yield parser.from_bytes(etree.tostring(tree), xsd.Schema)


def _open_foreign_types(item: Class, namespaces: set[str]) -> None:
    """Replace the types of namespaces that were not loaded by `xs:anyType`."""
    for each in item.types():
        if not (each.native or each.forward or (target_uri(each.qname) or "") in namespaces):
            each.qname, each.native = str(DataType.ANY_TYPE), True


class _Parser(SchemaParser):
    """xsdata would put a name with no prefix and no default namespace in the target namespace."""

    @classmethod
    def set_namespace_map(cls, obj: Any, ns_map: dict[str | None, str] | None) -> None:
        super().set_namespace_map(obj, ns_map)
        if hasattr(obj, "ns_map"):
            obj.ns_map.setdefault(None, "")


class _Mapper(SchemaMapper):
    """Keeps global elements apart from types, and leaves references to them unresolved."""

    @classmethod
    def build_class(
        cls, obj: ElementBase, container: str, location: str, target_namespace: str | None
    ) -> Class:
        item = super().build_class(obj, container, location, target_namespace)
        if isinstance(obj, xsd.SimpleType) and obj.restriction and obj.restriction.length:
            for attr in item.attrs:  # xsdata drops the length of a list that is defined in place
                attr.restrictions.length = obj.restriction.length.value
        if isinstance(obj, xsd.Element):
            item.qname += ELEMENT_MARK
            if not (obj.type or obj.complex_type or obj.simple_type):
                item.attrs, item.extensions = [], []
                item.local_type = True  # its type is that of its head, or else anyType
        return item

    @classmethod
    def build_class_attribute(
        cls, target: Class, obj: ElementBase, parent_restrictions: Restrictions
    ) -> None:
        known = len(target.inner)
        super().build_class_attribute(target, obj, parent_restrictions)
        attr = target.attrs[-1]
        if isinstance(obj, xsd.Attribute):
            for inner in target.inner[known:]:
                inner.qname += _ATTRIBUTE_MARK
            for each in attr.types:
                each.qname += _ATTRIBUTE_MARK * each.forward
        elif isinstance(obj, xsd.Any):  # xsdata makes every wildcard optional
            attr.restrictions.min_occurs = obj.min_occurs
        elif isinstance(obj, xsd.Element) and obj.ref:
            attr.substitution = attr.types[0].qname
            attr.types = [AttrType(qname=str(DataType.STRING), native=True)]


class _KeepComplexBases(handlers.FlattenClassExtensions):
    """Flattens simple bases only. xsdata would drop some complex ones, with their attributes."""

    @classmethod
    def process_complex_extension(cls, source: Class, target: Class, ext: Extension) -> None:
        ext.type.reference = source.ref

    @classmethod
    def process_native_extension(cls, target: Class, extension: Extension) -> None:
        if extension.type.datatype != DataType.ANY_TYPE:
            super().process_native_extension(target, extension)
        elif extension.tag == Tag.RESTRICTION:
            target.extensions.remove(extension)


class _ResolveTypes(handlers.ProcessAttributeTypes):
    """Resolves types.

    xsdata would forget `nillable` on an element with a named simple type, and would make a default
    of the value of an enumeration that has only one.
    """

    def process_types(self, target: Class, attr: Attr) -> None:
        nillable = attr.restrictions.nillable
        super().process_types(target, attr)
        attr.restrictions.nillable = nillable

    def process_inner_type(self, target: Class, attr: Attr, attr_type: AttrType) -> None:
        inner = None if attr_type.circular else self.container.find_inner(target, attr_type.qname)
        if inner and inner.is_enumeration:
            attr_type.reference = inner.ref
        else:
            super().process_inner_type(target, attr, attr_type)


class _Refuse(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        raise CodegenError(f"xsdata would have to guess: {record.getMessage()}")


@contextmanager
def _strictly() -> Iterator[None]:
    """Turn xsdata's warnings, each of which means a wrong binding, into errors."""
    handler = _Refuse(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield
    except (XsdataError, ParserError) as error:
        raise CodegenError(f"xsdata cannot process the schemas: {error}") from error
    finally:
        logger.removeHandler(handler)
