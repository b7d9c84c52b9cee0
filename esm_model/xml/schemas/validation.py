"""XSD validation, by libxml2."""

import functools
import os
import re
import threading
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from lxml import etree

from esm_model.errors import SetupError
from esm_model.findings import Finding
from esm_model.xml.schemas.application import Application, read_application
from esm_model.xml.schemas.store import ENTRY_POINT, XS, Store, default_store

_SCHEME = "schema:///"
_EXPANDED_NAME = re.compile(r"\{[^{}\s]+\}[\w.-]+")
# A compiled schema has one error log, which threads would otherwise share.
_lock = threading.Lock()


def xsd_findings(
    root: etree._Element, source: str = "", store: Store | None = None
) -> list[Finding]:
    """Validate an element and all that it holds, ignoring any `xsi:schemaLocation`.

    Args:
        root: The root of a GML document, a metadata record or an IPR box, or of one inside another.
        source: The document's name, for the findings' locations.
        store: The schemas, if not just the official ones: see `with_application`.

    Returns:
        An `xml/xsd` error for each fault.

    Raises:
        SetupError: A schema file is missing or altered.
    """
    # Not at the top: it needs the bindings, and their generator needs this module.
    from esm_model.xml.names import location, prefixed

    def spelt(message: str) -> str:
        """GML 3.1.1 and 3.2 share a prefix, so a message that has both keeps their namespaces."""
        names = set(_EXPANDED_NAME.findall(message))
        if len(set(map(prefixed, names))) < len(names):
            return message
        return _EXPANDED_NAME.sub(lambda name: prefixed(name[0]), message)

    with _lock:
        schema = compile_schemas(_fit_for(root, store or default_store()))
        schema.validate(root)
        faults = list(schema.error_log.filter_from_errors())
    return [
        Finding("xml/xsd", "error", spelt(fault.message).rstrip("."), location(source, fault.line))
        for fault in faults
    ]


def _fit_for(root: etree._Element, store: Store) -> Store:
    """Add the schemas that load on demand. Without them, what they govern is open content."""
    tags = [f"{{{namespace}}}*" for namespace in store.on_demand]
    first = next(root.iter(*tags), None) if tags else None
    if first is None or not (first is root or store.has(etree.QName(first).namespace or "")):
        return store
    return replace(store, whole=True)


def with_application(
    paths: Iterable[str | os.PathLike[str]], imports: str | os.PathLike[str] | None = None
) -> Application:
    """Return the official schemas together with an agency's own, for `xsd_findings`.

    Args:
        paths: The agency's XSDs.
        imports: A folder with copies of the schemas that they import from elsewhere.

    Raises:
        ReadError: One of the agency's files, or one that they need, cannot be read.
        SetupError: The official schemas are not installed, or the agency's are not valid.
    """
    application = read_application(paths, default_store(), Path(imports) if imports else None)
    with _lock:
        compile_schemas(application)
    return application


@functools.lru_cache(maxsize=4)
def compile_schemas(store: Store) -> etree.XMLSchema:
    """Compile the entry point, with everything that it imports.

    Raises:
        SetupError: A file is missing or altered, or the schemas are not valid.
    """
    resolver = _Resolver(store)
    parser = etree.XMLParser(no_network=True, resolve_entities=False)
    parser.resolvers.add(resolver)
    try:
        schema = etree.XMLSchema(etree.fromstring(resolver.text(ENTRY_POINT), parser))
    except etree.XMLSchemaParseError as error:
        raise resolver.failure or _invalid(store, error) from error
    if resolver.failure:
        raise resolver.failure
    return schema


def _invalid(store: Store, error: etree.XMLSchemaParseError) -> SetupError:
    """Tell of libxml2's first complaint, at its line in the file as its author sees it."""
    for fault in error.error_log.filter_from_errors():
        if fault.filename.startswith(_SCHEME):
            name = _name(fault.filename)
            original = store.load(name)
            given = etree.fromstring(etree.tostring(original))
            pairs = zip(given.iter(), original.iter(), strict=True)
            line = next((old.sourceline for new, old in pairs if new.sourceline == fault.line), 1)
            cause = f"the schema is not valid: {fault.message.replace(XS, 'xs:').rstrip('.')}"
            return SetupError(cause, f"{store.place(name)}:{line}", store.place(name))
    return SetupError(f"the schemas are not valid: {error}")


def _name(url: str) -> str:
    return unquote(url.removeprefix(_SCHEME))


class _Resolver(etree.Resolver):
    """Answers all of libxml2's requests from a store, so that it never looks elsewhere."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.failure: SetupError | None = None

    def text(self, name: str) -> bytes:
        schema = self.store.load(name)
        for link in schema.iterfind("*[@schemaLocation]"):
            link.set("schemaLocation", _SCHEME + quote(link.attrib["schemaLocation"]))
        return etree.tostring(schema)

    def resolve(self, url: str | None, public_id: str | None, context: Any, /) -> Any:
        try:
            text = self.text(_name(url or ""))
        except SetupError as error:
            # lxml would swallow the exception, and libxml2 may go on without the import.
            self.failure = self.failure or error
            text = b"<missing/>"
        return self.resolve_string(text, context, base_url=url)
