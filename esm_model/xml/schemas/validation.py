"""XSD validation, by libxml2."""

import functools
import re
import threading
from typing import Any

from lxml import etree

from esm_model.errors import SetupError
from esm_model.findings import Finding
from esm_model.xml.schemas.store import ENTRY_POINT, Store, default_store

_SCHEME = "schema:///"
_EXPANDED_NAME = re.compile(r"\{[^{}\s]+\}[\w.-]+")
# A compiled schema has one error log, which threads would otherwise share.
_lock = threading.Lock()


def xsd_findings(root: etree._Element, source: str = "") -> list[Finding]:
    """Validate an element and all that it holds, ignoring any `xsi:schemaLocation`.

    Args:
        root: The root of a GML document, a metadata record or an IPR box, or of one inside another.
        source: The document's name, for the findings' locations.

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
        schema = compile_schemas(default_store())
        schema.validate(root)
        faults = list(schema.error_log.filter_from_errors())
    return [
        Finding("xml/xsd", "error", spelt(fault.message).rstrip("."), location(source, fault.line))
        for fault in faults
    ]


@functools.lru_cache(maxsize=2)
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
        raise resolver.failure or SetupError(f"the schemas are not valid: {error}") from error
    if resolver.failure:
        raise resolver.failure
    return schema


class _Resolver(etree.Resolver):
    """Answers all of libxml2's requests from a store, so that it never looks elsewhere."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.failure: SetupError | None = None

    def text(self, name: str) -> bytes:
        schema = self.store.load(name)
        for link in schema.iterfind("*[@schemaLocation]"):
            link.set("schemaLocation", _SCHEME + link.attrib["schemaLocation"])
        return etree.tostring(schema)

    def resolve(self, url: str | None, public_id: str | None, context: Any, /) -> Any:
        try:
            text = self.text((url or "").removeprefix(_SCHEME))
        except SetupError as error:
            # lxml would swallow the exception, and libxml2 may go on without the import.
            self.failure = self.failure or error
            text = b"<missing/>"
        return self.resolve_string(text, context, base_url=url)
