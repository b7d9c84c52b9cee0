"""Namespaces, their usual prefixes, and how messages spell names and places."""

import functools
from collections.abc import Mapping

from lxml import etree

from esm_bindings import PREFIXES

XML = "http://www.w3.org/XML/1998/namespace"
XSI = "http://www.w3.org/2001/XMLSchema-instance"
XSI_TYPE = f"{{{XSI}}}type"
SCHEMA_LOCATION = f"{{{XSI}}}schemaLocation"
WHITESPACE = " \t\r\n"

USUAL_PREFIXES = {
    **PREFIXES,
    XSI: "xsi",
    "http://www.w3.org/2001/XMLSchema": "xs",
    "http://www.w3.org/2000/svg": "svg",
    "http://purl.org/dc/elements/1.1/": "dc",
    "http://www.opengis.net/sensorml/2.0": "sml",
}


@functools.lru_cache(maxsize=4096)
def split(name: str) -> tuple[str, str]:
    """Split `{namespace}local` in two. The namespace is empty if there is none."""
    namespace, _, local = name.rpartition("}")
    return namespace[1:], local


def expand(name: str, element: etree._Element) -> str | None:
    """Turn a `prefix:local` found in an element into `{namespace}local`, if it is declared."""
    prefix, _, local = name.strip(WHITESPACE).rpartition(":")
    if namespace := element.nsmap.get(prefix or None):
        return f"{{{namespace}}}{local}"
    return None if prefix else local


def prefixed(name: str) -> str:
    """Spell `{namespace}local` for people, with the usual prefix if there is one."""
    namespace, local = split(name)
    prefix = USUAL_PREFIXES.get(namespace)
    return f"{prefix}:{local}" if prefix else name


def stated_schemas(element: etree._Element | Mapping[str, str]) -> dict[str, str]:
    """Return the `xsi:schemaLocation` of an element or among some attributes, by namespace."""
    words = element.get(SCHEMA_LOCATION, "").split()
    return dict(zip(words[::2], words[1::2], strict=False))


def location(source: str, line: int | None) -> str:
    """Spell a place in a document."""
    if not line:
        return source
    return f"{source}:{line}" if source else f"line {line}"
